"""How long `falconc lsp` takes to answer after an edit of one file."""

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

    send("initialize", {"capabilities": {}}, id=0)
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
            "range": {"start": {"line": 0, "character": 0}, "end": {"line": text.count("\n"), "character": 0}}
        },
    }
    times: dict[str, list[float]] = {}
    for edit in range(9):
        start = time.perf_counter()
        send(
            "textDocument/didChange", {"textDocument": document, "contentChanges": [{"text": f"{text}int edit{edit};"}]}
        )
        assert receive()["params"]["diagnostics"] == []
        times.setdefault("diagnostics", []).append(time.perf_counter() - start)
        for name, parameters in requests.items():
            start = time.perf_counter()
            send(f"textDocument/{name}", {"textDocument": document, **parameters}, id=1)
            answer = receive()
            assert answer.get("result"), (name, answer)
            times.setdefault(name, []).append(time.perf_counter() - start)
    for name, seconds in times.items():
        print(f"{name:<12}{1000 * statistics.median(seconds):>6.1f} ms, at most {1000 * max(seconds):.1f}")
    send("shutdown", None, id=2)
    receive()
    send("exit", None)
    server.wait()


if __name__ == "__main__":
    main()
