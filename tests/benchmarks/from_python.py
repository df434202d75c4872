"""The Python package against NetworKit, igraph and rustworkx, on two threads. Each side starts from its own loaded graph."""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.update(FALCON_THREADS="2", OMP_NUM_THREADS="2", RAYON_NUM_THREADS="2")

import falconc
import igraph
import networkit as nk
import networkx
import numpy as np
import rustworkx as rx
import scipy.sparse

#: A call is repeated, up to seven times, until it has taken this many seconds in all.
PATIENCE = 0.5
SAMPLES = 8


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    times: list[float] = []
    while len(times) < 7 and sum(times) < PATIENCE:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


class Graphs:
    """One graph in each library. If it is `acyclic`, each edge leads forward in a random order of the points."""

    def __init__(self, kind: str, scale: int, weighted: bool = False, acyclic: bool = False) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "graph.fgraph")
            subprocess.run(
                [sys.executable, "-m", "falconc", "graph", "gen", kind, path, f"--scale={scale}"], check=True
            )
            read = falconc.read(path)
            self.count, (sources, targets) = read.point_count, read.edges()
            places = np.random.default_rng(1).permutation(self.count) if acyclic else np.arange(self.count)
            kept = places[sources] < places[targets]
            self.ends, self.weights = (
                (sources[kept], targets[kept]),
                read.weights[kept].astype(float) if weighted else None,
            )
        self.directed, self.weight = acyclic, "weight" if weighted else None
        self.own = falconc.Graph(*self.ends, self.weights, directed=acyclic, point_count=self.count)

    @functools.cached_property
    def nk(self) -> Any:
        graph = nk.Graph(self.count, self.weights is not None, self.directed)
        ends = tuple(end.astype(np.uint64) for end in self.ends)
        graph.addEdges(ends if self.weights is None else (self.weights, ends))
        return graph

    @functools.cached_property
    def ig(self) -> Any:
        attributes = {} if self.weights is None else {"weight": self.weights.tolist()}
        return igraph.Graph(self.count, np.column_stack(self.ends), self.directed, edge_attrs=attributes)

    @functools.cached_property
    def nx(self) -> Any:
        return networkx.Graph(np.column_stack(self.ends).tolist())

    @functools.cached_property
    def rx(self) -> Any:
        graph = (rx.PyDiGraph if self.directed else rx.PyGraph)()
        graph.add_nodes_from(range(self.count))
        graph.add_edges_from_no_data(list(zip(*(end.tolist() for end in self.ends), strict=True)))
        return graph


def compare(name: str, g: Graphs, own: Callable[[], Any], **peers: Callable[[Any], Any]) -> None:
    seconds, result = timed(own)
    others = {peer: timed(functools.partial(call, getattr(g, peer))) for peer, call in peers.items()}
    fastest = min(others, key=lambda peer: others[peer][0])
    line = f"{name:<22}{seconds / others[fastest][0]:>6.2f} ({seconds:.3f}) against {fastest}"
    if name in ("louvain", "leiden"):
        scores = [falconc.modularity(g.own, numbers) for numbers in (result, others[fastest][1])]
        line += ", modularity {:.4f} against {:.4f}".format(*scores)
    print(line, flush=True)


def louvain(kind: str, scale: int) -> None:
    g = Graphs(kind, scale)
    compare(
        "louvain",
        g,
        lambda: falconc.louvain(g.own),
        nk=lambda it: nk.community.PLM(it).run().getPartition().getVector(),
    )


def conversion(kind: str, scale: int) -> None:
    graph = Graphs(kind, scale).own
    matrix = scipy.sparse.csr_array(
        (np.ones(graph.edge_count), tuple(end.astype(np.int32) for end in graph.edges())), (graph.point_count,) * 2
    )
    source, made = int(graph.degrees().argmax()), falconc.Graph(matrix, directed=False)
    alone = timed(lambda: falconc.bfs(made, source))[0]
    for check in (True, False):
        whole = timed(lambda check=check: falconc.bfs(falconc.Graph(matrix, directed=False, check=check), source))[0]
        print(f"{f'matrix, {check=}':<22}{whole / alone:>6.2f} ({whole:.3f}) against bfs alone", flush=True)


def linear(kind: str, scale: int) -> None:
    g, centrality = Graphs(kind, scale, weighted=True), nk.centrality
    compare(
        "ppr",
        g,
        lambda: falconc.ppr(g.own),
        nk=lambda it: centrality.PageRank(
            it, tol=1e-9 / g.count**0.5, distributeSinks=centrality.SinkHandling.DistributeSinks
        ).run(),
        ig=lambda it: it.pagerank(weights="weight"),
    )
    g = Graphs(kind, scale)
    alpha = 1 / (1 + g.own.degrees().max())
    compare(
        "katz", g, lambda: falconc.katz(g.own, alpha), nk=lambda it: centrality.KatzCentrality(it, alpha, 1, 1e-9).run()
    )
    if kind != "road":
        compare(
            "eigenvector",
            g,
            lambda: falconc.eigenvector(g.own),
            nk=lambda it: centrality.EigenvectorCentrality(it).run(),
            ig=lambda it: it.eigenvector_centrality(),
        )
        compare("hits", g, lambda: falconc.hits(g.own), ig=lambda it: it.hub_score())
    compare(
        "leiden",
        g,
        lambda: falconc.leiden(g.own),
        nk=lambda it: nk.community.ParallelLeiden(it).run().getPartition().getVector(),
        ig=lambda it: it.community_leiden("modularity").membership,
    )
    compare(
        "sampled betweenness",
        g,
        lambda: falconc.betweenness(g.own, samples=SAMPLES),
        nk=lambda it: centrality.EstimateBetweenness(it, SAMPLES, False, True).run(),
    )
    compare("matching", g, lambda: falconc.matching(g.own), nk=lambda it: nk.matching.SuitorMatcher(it, False).run())
    g = Graphs(kind, scale, acyclic=True)
    compare(
        "toposort",
        g,
        lambda: falconc.toposort(g.own),
        nk=lambda it: nk.graphtools.topologicalSort(it),
        ig=lambda it: it.topological_sorting(),
        rx=rx.topological_sort,
    )


def quadratic(kind: str, scale: int) -> None:
    centrality = nk.centrality
    for weighted in (False, True):
        g, prefix = Graphs(kind, scale, weighted), "weighted " if weighted else ""

        def add(
            name: str, own: Callable[[], Any], g: Graphs = g, prefix: str = prefix, **peers: Callable[[Any], Any]
        ) -> None:
            # That of rustworkx takes no weights.
            compare(prefix + name, g, own, **{peer: call for peer, call in peers.items() if peer != "rx" or not prefix})

        own, weight = g.own, g.weight
        add(
            "closeness",
            functools.partial(falconc.closeness, own, weighted),
            nk=lambda it: centrality.Closeness(it, True, centrality.ClosenessVariant.GENERALIZED).run(),
            ig=functools.partial(igraph.Graph.closeness, weights=weight),
            rx=rx.closeness_centrality,
        )
        add(
            "harmonic",
            functools.partial(falconc.harmonic, own, weighted),
            nk=lambda it: centrality.HarmonicCloseness(it).run(),
            ig=functools.partial(igraph.Graph.harmonic_centrality, weights=weight),
        )
        add(
            "betweenness",
            functools.partial(falconc.betweenness, own, weighted=weighted),
            nk=lambda it: centrality.Betweenness(it).run(),
            ig=functools.partial(igraph.Graph.betweenness, weights=weight),
            rx=rx.betweenness_centrality,
        )
        add(
            "edge betw.",
            functools.partial(falconc.betweenness, own, weighted=weighted, of="edges"),
            ig=functools.partial(igraph.Graph.edge_betweenness, weights=weight),
            rx=rx.edge_betweenness_centrality,
        )


def truss(kind: str, scale: int) -> None:
    """Of the other libraries' Python packages, only NetworkX has it, and only for one k."""
    g = Graphs(kind, scale)
    compare("ktruss", g, lambda: falconc.ktruss(g.own), nx=lambda it: networkx.k_truss(it, 4, backend="networkx"))


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    parts = {part.__name__: part for part in (louvain, conversion, linear, quadratic, truss)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--scale", type=int, required=True)
    parser.add_argument("--graphs", default="kronecker,uniform,road")
    options = parser.parse_args()
    for kind in options.graphs.split(","):
        print(f"\n{kind}")
        parts[options.part](kind, options.scale)


if __name__ == "__main__":
    main()
