"""How long `falconc lsp` takes to answer after an edit of one program. Its `main` comes last, and has a graph `g`."""

import argparse
import json
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("falconc")
    parser.add_argument("file", type=Path)
    options = parser.parse_args()
    server = subprocess.Popen([options.falconc, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def send(method: str, parameters: Any, **more: int) -> None:
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": parameters, **more}).encode()
        server.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        server.stdin.flush()

    def receive() -> Any:
        length = int(server.stdout.readline().split()[1])
        server.stdout.readline()
        return json.loads(server.stdout.read(length))

    send("initialize", {"capabilities": {"workspace": {"inlayHint": {"refreshSupport": True}}}}, id=0)
    receive()
    send("initialized", {})
    text, document = options.file.read_text(), {"uri": options.file.resolve().as_uri(), "version": 1}
    send("textDocument/didOpen", {"textDocument": {**document, "text": text}})
    receive()
    lines = text[: text.rindex(" g.") + 3].split("\n")
    member, graph = ({"line": len(lines) - 1, "character": len(lines[-1]) - back} for back in (0, 2))
    requests = {
        "hover": {"position": graph},
        "definition": {"position": graph},
        "references": {"position": graph},
        "rename": {"position": graph, "newName": "fresh"},
        "completion": {"position": member},
        "formatting": {},
        "inlayHint": {
            "range": {"start": {"line": 0, "character": 0}, "end": {"line": 2 * text.count("\n"), "character": 0}}
        },
    }
    times: dict[str, list[float]] = {}
    for edit in range(9):
        start = time.perf_counter()
        # A new loop changes the hints, so that the server tells when it has them.
        loops = "".join(f"foreach (p In g.points) total += {n};\n" for n in range(edit + 1))
        head, tail = text.rsplit("return 0;", 1)
        change = {"text": f"{head}int total = 0;\n{loops}return total;{tail}"}
        send("textDocument/didChange", {"textDocument": document, "contentChanges": [change]})
        assert receive()["params"]["diagnostics"] == []
        times.setdefault("diagnostics", []).append(time.perf_counter() - start)
        for name, parameters in requests.items():
            start = time.perf_counter()
            send(f"textDocument/{name}", {"textDocument": document, **parameters}, id=1)
            answer = receive()
            assert answer.get("result") or (name, edit) == ("inlayHint", 0), (name, answer)
            times.setdefault(name, []).append(time.perf_counter() - start)
        last_loop = head.count("\n") + 1 + edit
        if not any(hint["position"]["line"] == last_loop for hint in answer["result"]):
            assert receive()["method"] == "workspace/inlayHint/refresh"
        times.setdefault("new hints", []).append(time.perf_counter() - start)
    for name, seconds in times.items():
        print(f"{name:<12}{1000 * statistics.median(seconds):>6.1f} ms, at most {1000 * max(seconds):.1f}")
    send("shutdown", None, id=2)
    receive()
    send("exit", None)
    server.wait()


if __name__ == "__main__":
    main()
