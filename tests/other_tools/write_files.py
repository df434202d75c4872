"""Writes seeded graphs into a folder with NetworkX, igraph, pandas and SciPy, and prints what each file holds as JSON."""

import bz2
import json
import lzma
import random
import sys
import zipfile
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import scipy

FOLDER = Path(sys.argv[1])
AWKWARD = ["São Paulo", 'say "hi"', "a,b;c", "<x> & y", "007", "=1+1", "source", "it's", "#1", "[0]", "{k}", "日本"]
PLAIN = ["ash", "birch", "São", "007", "source", "target", "a&b", "<x>", "=1", "日本", "it's", "z"]
FILES = []


def seeded(names: list, is_directed: bool) -> nx.Graph:
    """The last point has no edges."""
    chance = random.Random(len(names) + is_directed)
    graph = nx.DiGraph() if is_directed else nx.Graph()
    graph.add_nodes_from((name, {"age": 20 + index}) for index, name in enumerate(names))
    for index, source in enumerate(names[:-1]):
        for target in [names[(index + 1) % (len(names) - 1)], chance.choice(names[:-1])]:
            graph.add_edge(source, target, weight=chance.randrange(1, 400) / 4, kind=chance.choice(AWKWARD[:4]))
    return graph


def path(name: str, graph: nx.Graph, keeps: str) -> str:
    """`keeps` names what the format has a place for. Without `direction`, the edges are directed as they are listed."""
    kept = set(keeps.split())
    name = f"{len(FILES)}-{name}"
    is_directed = graph.is_directed() or "direction" not in kept
    edges = (graph if is_directed else graph.to_directed()).edges(data=True)
    points = [point for point in graph if "isolated" in kept or graph.degree(point) > 0]
    FILES.append(
        {
            "name": name,
            "is_directed": is_directed,
            "points": [[str(point), str(graph.nodes[point]["age"]) if "age" in kept else ""] for point in points],
            "edges": [
                [str(source), str(target), repr(data["weight"] if "weight" in kept else 1.0)]
                + [data["kind"] if "kind" in kept else ""]
                for source, target, data in edges
            ],
        }
    )
    return str(FOLDER / name)


ALL = "direction isolated weight kind age"


def with_networkx(graph: nx.Graph, plain: nx.Graph) -> None:
    nx.write_graphml(graph, path("nx.graphml", graph, ALL))
    nx.write_graphml(graph, path("nx.graphml.bz2", graph, ALL))
    nx.write_gexf(graph, path("nx.gexf", graph, ALL))
    nx.write_gml(graph, path("nx.gml", graph, ALL))
    nx.write_pajek(plain, path("nx.net", plain, "direction isolated weight kind"))
    for form in [nx.node_link_data, nx.adjacency_data, nx.cytoscape_data]:
        Path(path(f"{form.__name__}.json", graph, ALL)).write_text(json.dumps(form(graph)))
    nx.write_adjlist(plain, path("nx-adjacency.txt", plain, "isolated"))
    nx.write_multiline_adjlist(plain, path("nx-multiline.txt", plain, "isolated weight kind"))
    nx.write_edgelist(plain, path("nx.edgelist", plain, "weight kind"))


def with_igraph(graph: nx.Graph, plain: nx.Graph) -> None:
    def converted(graph: nx.Graph) -> igraph.Graph:
        return igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")

    converted(graph).write_graphml(path("ig.graphml", graph, ALL))
    converted(graph).write_gml(path("ig.gml", graph, ALL))
    converted(graph).write_dot(path("ig.dot", graph, ALL))
    converted(graph).write_pajek(path("ig.net", graph, "direction isolated weight"))
    if plain.is_directed():
        plain = nx.relabel_nodes(plain, {"São": "Sao", "日本": "Japan"})
        converted(plain).write_lgl(path("ig.lgl", plain, "isolated weight"))
        converted(plain).write_ncol(path("ig.ncol", plain, "weight"))


def with_pandas(graph: nx.Graph) -> None:
    table = nx.to_pandas_edgelist(graph)
    for compression in ["snappy", "zstd", "gzip", "lz4", "brotli"]:
        table.to_parquet(
            path(f"{compression}.parquet", graph, "weight kind"), compression=compression, row_group_size=7
        )
    table.astype({"source": "category", "kind": "category"}).to_feather(path("g.feather", graph, "weight kind"))
    with pa.ipc.new_stream(path("g.arrows", graph, "weight kind"), pa.Table.from_pandas(table).schema) as stream:
        stream.write_table(pa.Table.from_pandas(table), max_chunksize=5)
    table.to_json(path("g.jsonl", graph, "weight kind"), orient="records", lines=True)
    table.to_csv(path("g.csv", graph, "weight kind"), sep=";", decimal=",", quoting=2)
    text = table.to_csv(index=False, quoting=1).encode()
    Path(path("g.csv.xz", graph, "weight kind")).write_bytes(lzma.compress(text))
    Path(path("g.csv.bz2", graph, "weight kind")).write_bytes(bz2.compress(text[:99]) + bz2.compress(text[99:]))
    with zipfile.ZipFile(path("g.zip", graph, "weight kind"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("g/readme.html", "<html>")
        archive.writestr("g/edges.csv", text)
    nx.to_pandas_adjacency(graph).to_csv(path("matrix.csv", graph, "isolated weight"), quoting=2)


def with_scipy(graph: nx.Graph) -> None:
    for form in ["csr", "csc", "coo"]:
        matrix = nx.to_scipy_sparse_array(graph, format=form)
        scipy.sparse.save_npz(path(f"{form}.npz", graph, "isolated weight"), matrix, compressed=form != "csc")
    np.save(path("dense.npy", graph, "isolated weight"), np.asfortranarray(matrix.toarray().astype(">f4")))
    np.savetxt(path("dense.txt", graph, "isolated weight"), matrix.toarray())


def with_late_faults() -> None:
    """Tables whose second group of rows has a fault. The list of files leaves them out."""
    for name, sources, weights in [
        ("no-source", [0, 1, 2, None], [1, 2, 3, 4]),
        ("half", [0, 1, 2, 3], [1, 2, 3, 0.5]),
    ]:
        table = pa.table({"weight": weights, "source": sources, "target": [1, 2, 3, 0]})
        pyarrow.parquet.write_table(table, FOLDER / f"{name}.parquet", row_group_size=2)


with_late_faults()
for is_directed in [False, True]:
    with_networkx(seeded(AWKWARD, is_directed), seeded(PLAIN, is_directed))
    with_igraph(seeded(AWKWARD, is_directed), seeded(PLAIN, is_directed))
for names in [AWKWARD, list(range(12)), [10**12 * index for index in range(12)]]:
    with_pandas(seeded(names, True))
with_scipy(seeded(list(range(12)), True))
print(json.dumps(FILES))
