"""Loading each format at two sizes, and large tables against the time that pyarrow and Polars need only to read them."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

os.environ.update(FALCON_THREADS="2", POLARS_MAX_THREADS="2", OMP_NUM_THREADS="2")

import numpy as np
import polars as pl
import pyarrow.csv
import pyarrow.parquet
import scipy

PROGRAM = """int main(int argc, char *argv[]) {
    Graph g;
    double start = rtclock();
    g.read(argv[1]);
    printf("%f %ld\\n", rtclock() - start, g.nedges);
    if (argc > 2) g.write(argv[2]);
}"""

# A fresh process, because a child's peak memory starts from its parent's.
MEASURE = "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"

# The start, a point, what comes between, an edge, and the end.
TEXTS = {
    "mtx": ("%%MatrixMarket matrix coordinate integer general\n{n} {n} {m}\n", "", "", "{} {} {}\n", ""),
    "max": ("p max {n} {m}\n", "", "", "a {} {} {}\n", ""),
    "net": ("*Vertices {n}\n", "", "*Arcs\n", "{} {} {}\n", ""),
    "dl": ("dl n={n} format=edgelist1\ndata:\n", "", "", "{} {} {}\n", ""),
    "ncol": ("", "", "", "p{} p{} {}\n", ""),
    "lgl": ("", "", "", "# {}\n{} {}\n", ""),
    "dot": ("digraph {{\n", "", "", "{} -> {} [weight={}]\n", "}}\n"),
    "gml": ("graph [ directed 1\n", "node [ id {} ]\n", "", "edge [ source {} target {} weight {} ]\n", "]\n"),
    "jsonl": ("", "", "", '{{"source": {}, "target": {}, "weight": {}}}\n', ""),
    "gexf": (
        '<gexf><graph defaultedgetype="directed"><edges>\n',
        *("", ""),
        '<edge source="{}" target="{}" weight="{}"/>\n',
        "</edges></graph></gexf>\n",
    ),
    "graphml": (
        '<graphml><key id="w" attr.name="weight"/><graph edgedefault="directed">\n',
        *("", ""),
        '<edge source="{}" target="{}"><data key="w">{}</data></edge>\n',
        "</graph></graphml>\n",
    ),
}
OTHERS = ["adjlist", "pbbs", "matrix", "npz", "csv", "parquet", "feather"]


def write(kind: str, count: int, path: Path) -> None:
    """A uniform graph with 16 edges for each point, in no order. A matrix is full."""
    points, chance = count // 16, np.random.default_rng(1)
    ends = {end: chance.integers(1, points + 1, count) for end in ["source", "target"]}
    table = pl.DataFrame({**ends, "weight": chance.integers(1, 256, count)})
    if kind in TEXTS:
        start, point, between, edge, end = TEXTS[kind]
        all_points = "".join(map(point.format, range(1, points + 1))) if point else ""
        edges = table.select(pl.format(edge, "source", "target", "weight").str.join("")).item()
        path.write_text(start.format(n=points, m=count) + all_points + between + edges + end.format())
    elif kind == "adjlist":
        np.savetxt(path, np.column_stack([np.arange(1, points + 1), ends["target"].reshape(-1, 16)]), "%d")
    elif kind == "pbbs":
        numbers = np.concatenate([[points, count], np.arange(points) * 16, ends["target"] - 1])
        np.savetxt(path, numbers, "%d", header="AdjacencyGraph", comments="")
    elif kind == "matrix":
        side = int(np.ceil(count**0.5))
        np.savetxt(path, chance.integers(1, 256, (side, side)), "%d")
    elif kind == "npz":
        scipy.sparse.save_npz(path, scipy.sparse.coo_array((table["weight"], (ends["source"], ends["target"]))))
    elif kind == "parquet":
        pyarrow.parquet.write_table(table.to_arrow(), path)
    else:
        (table.write_csv if kind == "csv" else table.write_ipc)(path)


def load(executable: Path, path: Path, count: int) -> tuple[float, int]:
    """The seconds, and the peak bytes of the program or its converter."""
    command = [sys.executable, "-S", "-c", MEASURE, executable, path]
    seconds, edges, kilobytes = subprocess.run(command, check=True, capture_output=True).stdout.split()
    assert int(edges) >= count
    return float(seconds), 1024 * int(kilobytes)


def timed(read: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def against_readers(executable: Path, folder: Path, count: int) -> None:
    readers = {"mtx": [], "csv": [pyarrow.csv.read_csv, pl.read_csv]}
    readers["parquet"] = [pyarrow.parquet.read_table, pl.read_parquet]
    print("format     falconc  pyarrow   Polars")
    for kind, peers in readers.items():
        path = folder / f"graph.{kind}"
        write(kind, count, path)
        runs = [[load(executable, path, count)[0], *(timed(read, path) for read in peers)] for _ in range(5)]
        print(f"{kind:<9}", *(f"{statistics.median(times):>8.3f}" for times in zip(*runs, strict=True)))
        path.unlink()


def growth(executable: Path, folder: Path, count: int) -> None:
    print("format    ns/edge  ten times  bytes/edge  ten times")
    for kind in [*TEXTS, *OTHERS]:
        path, figures = folder / f"graph.{kind}", []
        for edges in [count, 10 * count]:
            write(kind, edges, path)
            seconds, peak = min(load(executable, path, edges) for _ in range(2))
            figures.append((1e9 * seconds / edges, peak / edges))
        print(f"{kind:<9}", *(f"{figure:>9.0f}" for pair in zip(*figures, strict=True) for figure in pair), flush=True)
        path.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--falconc", default="falconc", help="an installed one, which is optimised")
    parser.add_argument("--table-edges", type=int, default=16_000_000)
    parser.add_argument("--edges", type=int, default=400_000, help="the smaller of the two sizes; 0 leaves them out")
    options = parser.parse_args()
    os.environ["FALCON_CONVERTER"] = options.falconc
    with tempfile.TemporaryDirectory() as name:
        source, executable = Path(name) / "load.fal", Path(name) / "load"
        source.write_text(PROGRAM)
        subprocess.run([options.falconc, "build", source, "-o", executable], check=True)
        against_readers(executable, Path(name), options.table_edges)
        if options.edges:
            growth(executable, Path(name), options.edges)


if __name__ == "__main__":
    main()
