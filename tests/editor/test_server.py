"""`falconc lsp` through a real client. FALCONC names the executable."""

import asyncio
import os
import pathlib
import random

import pytest
import pytest_lsp
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pytest_lsp import ClientServerConfig, LanguageClient, client_capabilities

PROJECT = pathlib.Path(__file__).parents[2]
FALCONC = os.environ["FALCONC"]
#: Of each of the library's sources.
PREFIXES = int(os.environ.get("FALCON_TEST_PREFIXES", "12"))

pytestmark = pytest.mark.asyncio

PATHS = """struct route {
    int length;
};

// Counts edges.
void hops(Graph g, Point source, int g.level) {
    foreach (p In g.points) p.level = INVALID;
    source.level = 0;
    for (int changed = 1; changed;) {
        changed = 0;
        foreach (e In g.edges) MIN(e.dst.level, e.src.level + 1, changed);
    }
}
"""
MAIN = """import "paths.fal";
import std.bfs;
#define FIRST 0

int main(int argc, char *argv[]) {
    Graph g;
    g.addPointProperty(depth, int);
    g.addProperty(routes, struct route, 2);
    g.read(argv[1]);
    Collection queue[Point(g)];
    hops(g, g.points[FIRST], g.depth);
    bfs(g, g.points[FIRST], g.depth);
    int total = g.nroutes + g.routes[0].length;
    foreach (p In g.points) {
        /* 🦅 */ total += p.depth;
    }
    return total;
}
"""


class Editor:
    def __init__(self, client, folder):
        self.client, self.folder, self.texts, self.version = client, folder, {}, 0
        self.has_new_hints = asyncio.Event()

        @client.feature(types.WORKSPACE_INLAY_HINT_REFRESH)
        def refresh(_):
            self.has_new_hints.set()

    def uri(self, name):
        return (self.folder / name).as_uri()

    async def diagnostics(self, name):
        uri = self.uri(name)
        self.client.diagnostics.pop(uri, None)
        while uri not in self.client.diagnostics:
            await self.client.wait_for_notification(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        return [(each.range.start.line, each.message) for each in self.client.diagnostics[uri]]

    def type(self, name, text):
        self.version += 1
        if name in self.texts:
            document = types.VersionedTextDocumentIdentifier(version=self.version, uri=self.uri(name))
            change = types.TextDocumentContentChangeWholeDocument(text)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        else:
            item = types.TextDocumentItem(self.uri(name), "falcon", self.version, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.texts[name] = text

    async def show(self, name, text):
        self.type(name, text)
        return await self.diagnostics(name)

    def at(self, name, before):
        """The place just after the first `before`."""
        lines = self.texts[name][: self.texts[name].index(before) + len(before)].split("\n")
        position = types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        return {"text_document": types.TextDocumentIdentifier(self.uri(name)), "position": position}

    async def hover(self, name, before):
        return (await self.client.text_document_hover_async(types.HoverParams(**self.at(name, before)))).contents.value

    async def definitions(self, name, before):
        return await self.client.text_document_definition_async(types.DefinitionParams(**self.at(name, before)))

    async def completions(self, name, before):
        items = await self.client.text_document_completion_async(types.CompletionParams(**self.at(name, before)))
        return {item.label for item in items}

    async def hints(self, name, at_least=0):
        """As an editor does, it asks again when the server says so."""
        whole = types.Range(types.Position(0, 0), types.Position(1000, 0))
        asked = types.InlayHintParams(types.TextDocumentIdentifier(self.uri(name)), whole)
        while len(hints := await self.client.text_document_inlay_hint_async(asked)) < at_least:
            await asyncio.wait_for(self.has_new_hints.wait(), 120)
            self.has_new_hints.clear()
        return hints

    async def renamed(self, name, before, new):
        edit = await self.client.text_document_rename_async(types.RenameParams(new_name=new, **self.at(name, before)))
        return {uri.rsplit("/")[-1]: self.edited(uri.rsplit("/")[-1], edits) for uri, edits in edit.changes.items()}

    def edited(self, name, edits):
        text = self.texts.get(name) or (self.folder / name).read_text()
        lines = [line.encode("utf-16-le") for line in text.split("\n")]
        for edit in reversed(edits):
            start, end = edit.range.start, edit.range.end
            middle = edit.new_text.encode("utf-16-le")
            lines[start.line : end.line + 1] = [
                lines[start.line][: 2 * start.character] + middle + lines[end.line][2 * end.character :]
            ]
        return "\n".join(line.decode("utf-16-le") for line in lines)


@pytest_lsp.fixture(config=ClientServerConfig(server_command=[FALCONC, "lsp"]))
async def client(lsp_client: LanguageClient, tmp_path):
    capabilities = client_capabilities("visual-studio-code")
    await lsp_client.initialize_session(types.InitializeParams(capabilities, root_uri=tmp_path.as_uri()))
    yield
    await lsp_client.shutdown_session()


@pytest.fixture
def editor(client, tmp_path):
    folder = tmp_path / "a b\u00e9"
    folder.mkdir()
    (folder / "paths.fal").write_text(PATHS)
    (folder / "main.fal").write_text(MAIN)
    return Editor(client, folder)


def places(locations):
    return sorted((each.uri.rsplit("/")[-1], each.range.start.line) for each in locations)


async def test_diagnostics_follow_the_text_and_its_imports(editor):
    assert await editor.show("main.fal", MAIN) == []
    ((line, message),) = await editor.show("main.fal", MAIN.replace("p.depth", "p.dept"))
    assert line == 14 and "did you mean `depth`" in message
    found = editor.client.diagnostics[editor.uri("main.fal")][0].range.start
    assert found == editor.at("main.fal", "total += p.")["position"]

    racing = MAIN.replace("total += p.depth;", "foreach (t In p.outnbrs) if (p.depth < t.depth) t.depth = p.depth;")
    assert "MIN" in (await editor.show("main.fal", racing))[0][1]
    await editor.show("main.fal", MAIN)
    editor.type("paths.fal", PATHS.replace("source.level", "sorce.level"))
    ((line, message),) = await editor.diagnostics("main.fal")
    assert line == 0 and message.startswith("paths.fal:8: unknown name `sorce`")


async def test_the_races_of_a_large_program_follow(editor):
    racing = "    g.addPointProperty(low, int);\n    foreach (e In g.edges) if (e.src < e.dst.low) e.dst.low = e.src;\n"
    text = (
        (PROJECT / "stdlib/dmr.fal")
        .read_text()
        .replace("    Mesh g;\n", f'    Mesh g;\n{racing}    puts(g.points[0].low ? "" : "a");\n')
    )
    assert "MIN" in (await editor.show("large.fal", text) or await editor.diagnostics("large.fal"))[0][1]


async def test_a_module_without_main_is_checked(editor):
    assert await editor.show("alone.fal", PATHS) == []
    assert [line for line, _ in await editor.show("alone.fal", PATHS.replace("e.src.level", "e.src.levl"))] == [10]


@pytest.mark.parametrize(
    "broken",
    ["int x = ;", 'puts("open', "total @ 3;", "if (total) {", "}", "foreach (p In g.", "#ifdef X", "g.read(argv[1]"],
)
async def test_an_error_shows_beside_a_broken_line(editor, broken):
    text = MAIN.replace("    Collection queue[Point(g)];", f"    {broken}").replace("return total", "return totl")
    found = await editor.show("main.fal", text)
    assert any(line == 16 and "totl" in message for line, message in found) and 2 <= len(found) <= 3, found


async def test_a_broken_function_leaves_the_others_checked(editor):
    found = await editor.show(
        "main.fal", "int twice(int x, {\n    return x;\n}\nint main() {\n    twice(1);\n    return y;\n}\n"
    )
    assert [line for line, _ in found] == [0, 5], found


async def test_hover_shows_types(editor):
    editor.type("main.fal", MAIN)
    for before, expected in [
        ("total += p.dep", "int depth // a property of each point"),
        ("total += p", "Point(g) p"),
        ("Collection que", "Collection queue[Point(g)]"),
        ("    hop", "void hops(Graph g, Point source, int g.level)\n```\n\nCounts edges."),
        ("].len", "int length"),
        ("[FIR", "#define FIRST 0"),
        ("char *arg", "char **argv"),
    ]:
        assert expected in await editor.hover("main.fal", before)


async def test_definitions_and_references_cross_modules(editor):
    editor.type("main.fal", MAIN)
    for before, expected in [
        ("    hop", ("paths.fal", 5)),
        ("].len", ("paths.fal", 1)),
        ("p.dep", ("main.fal", 6)),
        ("[FIR", ("main.fal", 2)),
    ]:
        assert places(await editor.definitions("main.fal", before)) == [expected]
    (inside,) = await editor.definitions("main.fal", "    bf")
    assert (
        pathlib.Path(inside.uri.removeprefix("file://"))
        .read_text()
        .splitlines()[inside.range.start.line]
        .startswith("void bfs(")
    )

    editor.client.text_document_did_close(
        types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(editor.uri("main.fal")))
    )
    editor.type("paths.fal", PATHS)
    for declares, expected in [(True, [("main.fal", 10), ("paths.fal", 5)]), (False, [("main.fal", 10)])]:
        asked = types.ReferenceParams(context=types.ReferenceContext(declares), **editor.at("paths.fal", "void hop"))
        assert places(await editor.client.text_document_references_async(asked)) == expected


async def test_rename(editor):
    editor.type("main.fal", MAIN)
    editor.type("paths.fal", PATHS)
    for name, before, old, files in [
        ("main.fal", "p.dep", "depth", ["main.fal"]),
        ("main.fal", "g.nrou", "routes", ["main.fal"]),
        ("main.fal", "int tot", "total", ["main.fal"]),
        ("main.fal", "[FIR", "FIRST", ["main.fal"]),
        ("main.fal", "].len", "length", ["main.fal", "paths.fal"]),
        ("paths.fal", "void hop", "hops", ["main.fal", "paths.fal"]),
        ("paths.fal", "source.lev", "level", ["paths.fal"]),
    ]:
        assert await editor.renamed(name, before, "fresh") == {
            file: editor.texts[file].replace(old, "fresh") for file in files
        }
    for before, new, reason in [
        ("int tot", "p", "clash"),
        ("int tot", "queue", "clash"),
        ("int tot", "for", "cannot be a name"),
        ("    bf", "search", "library"),
        ("g.rea", "load", "no name of the program's own"),
    ]:
        with pytest.raises(JsonRpcException, match=reason):
            await editor.renamed("main.fal", before, new)
    editor.type("main.fal", MAIN.replace("#define FIRST 0", "#define FIRST argc"))
    with pytest.raises(JsonRpcException, match="main.fal:3"):
        await editor.renamed("main.fal", "int arg", "count")


@pytest.mark.parametrize(
    ("typed", "wanted", "unwanted"),
    [
        ("p.", {"depth", "label", "outnbrs", "getOutDegree"}, {"routes", "weight"}),
        ("total += p.de", {"depth"}, {"src"}),
        ("MIN(g.points[1 + 1].", {"depth"}, {"npoints"}),
        ("foreach (t In p.", {"outnbrs"}, {"points"}),
        ("foreach (t In p.outnbrs) (t.", {"depth"}, set()),
        ("foreach (t In p.outnbrs) if (g.getEdge(p, t).", {"weight", "dst"}, {"depth"}),
        ("g.", {"depth", "routes", "npoints", "addEdge"}, {"label"}),
        ("g.routes[0].", {"length"}, {"depth"}),
        ("queue.", {"add", "size"}, {"depth"}),
        ("paths.", {"hops"}, {"main"}),
        ("tot", {"total", "hops", "bfs", "foreach", "printf", "FIRST"}, {"changed"}),
    ],
)
async def test_completion(editor, typed, wanted, unwanted):
    editor.type("main.fal", MAIN.replace("total += p.depth;", typed))
    found = await editor.completions("main.fal", f"*/ {typed}")
    assert wanted <= found and not unwanted & found


async def test_formatting(editor):
    editor.type("main.fal", MAIN.replace("/* \U0001f985 */ ", "").replace("    ", "\t").replace(" = ", "="))
    asked = types.DocumentFormattingParams(
        types.TextDocumentIdentifier(editor.uri("main.fal")), types.FormattingOptions(2, True)
    )
    assert editor.edited("main.fal", await editor.client.text_document_formatting_async(asked)) == MAIN.replace(
        "/* \U0001f985 */ ", ""
    )


@pytest.mark.parametrize("text", [PATHS, (PROJECT / "examples/sssp_relax.fal").read_text()], ids=["module", "program"])
async def test_each_parallel_loop_has_a_hint(editor, text):
    editor.type("own.fal", text)
    loops = [number for number, line in enumerate(text.splitlines()) if " In g" in line]
    hints = await editor.hints("own.fal", at_least=1)
    assert [hint.position.line for hint in hints] == loops
    assert hints[-1].label.startswith("parallel: ") and "raised: " in hints[-1].tooltip


async def test_a_large_programs_hints_follow_their_lines_until_new_ones_come(editor):
    text = (PROJECT / "stdlib/dmr.fal").read_text()
    editor.type("own.fal", text)
    lines = [hint.position.line for hint in await editor.hints("own.fal", at_least=1)]
    editor.type("own.fal", f"// \u00e9\n\n{text}")
    assert [hint.position.line - 2 for hint in await editor.hints("own.fal")] == lines
    head, tail = text.rsplit("return 0;", 1)
    editor.type("own.fal", f"{head}int total = 0;\nforeach (p In g.points) total++;\nreturn total;{tail}")
    hints = await editor.hints("own.fal", at_least=len(lines) + 1)
    assert [hint.position.line for hint in hints] == [*lines, head.count("\n") + 1]


async def test_a_client_that_cannot_be_told_of_new_hints_waits_for_them(tmp_path):
    client = pytest_lsp.make_test_lsp_client()
    await client.start_io(FALCONC, "lsp")
    await client.initialize_session(types.InitializeParams(types.ClientCapabilities()))
    editor = Editor(client, tmp_path)
    editor.type("own.fal", (PROJECT / "stdlib/dmr.fal").read_text())
    assert await editor.hints("own.fal")
    await client.shutdown_session()
    await client.stop()


async def test_the_repositorys_programs_have_no_diagnostics(editor):
    told = {}
    for path in [*PROJECT.glob("stdlib/*.fal"), *PROJECT.glob("examples/**/*.fal")]:
        told[path] = await editor.show(path, path.read_text())
        editor.client.text_document_did_close(
            types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(path.as_uri()))
        )
        await editor.diagnostics(path)
    assert {path: found for path, found in told.items() if found} == {}


async def test_no_prefix_of_the_library_makes_it_fail(editor):
    chance = random.Random(1)
    for path in sorted(PROJECT.glob("stdlib/*.fal")):
        text = path.read_text()
        for length in chance.sample(range(len(text)), min(PREFIXES, len(text))):
            # A failure is answered with an error, which the client raises.
            editor.type("prefix.fal", text[:length])
            place = editor.at("prefix.fal", text[:length])
            await editor.client.text_document_hover_async(types.HoverParams(**place))
            assert await editor.client.text_document_completion_async(types.CompletionParams(**place)) is not None


async def test_a_client_may_count_bytes_and_send_changes_in_parts():
    client = pytest_lsp.make_test_lsp_client()
    await client.start_io(FALCONC, "lsp")
    general = types.GeneralClientCapabilities(position_encodings=["utf-16", "utf-8"])
    started = await client.initialize_session(types.InitializeParams(types.ClientCapabilities(general=general)))
    assert started.capabilities.position_encoding == "utf-8"
    client.text_document_did_open(
        types.DidOpenTextDocumentParams(
            types.TextDocumentItem("untitled:a", "falcon", 1, "int main() {\r\n/*\u00e9*/ return 0; }")
        )
    )
    await client.wait_for_notification(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
    zero = types.Range(types.Position(1, 14), types.Position(1, 15))
    change = types.TextDocumentContentChangePartial(zero, "x")
    client.text_document_did_change(
        types.DidChangeTextDocumentParams(types.VersionedTextDocumentIdentifier(2, "untitled:a"), [change])
    )
    await client.wait_for_notification(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
    assert [each.range for each in client.diagnostics["untitled:a"]] == [zero]
    await client.shutdown_session()
    await client.stop()
