"""Times NetworKit, igraph and rustworkx for the `against_libraries` benchmark.

Takes a Matrix Market file, a number of threads and the algorithms. For each it prints the fastest library, its
median seconds, and a figure by which to check the answer.
"""

import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import igraph
import networkit
import numpy
import rustworkx

# A run that takes more seconds is not repeated.
LONG_RUN = 10

# What is timed, and the figure of its result.
Contender = tuple[Callable[[], Any], Callable[[Any], float]]


def contenders(path: str) -> dict[str, dict[str, Contender]]:
    with open(path) as file:
        directed = "general" in file.readline()
        points = int(file.readline().split()[0])
    lines = numpy.loadtxt(path, skiprows=2, dtype=numpy.int64)
    ends, weights = lines[:, :2] - 1, lines[:, 2].astype(float)

    kit = networkit.Graph(points, weighted=True, directed=directed)
    kit.addEdges((weights, (ends[:, 0].astype(numpy.uint64), ends[:, 1].astype(numpy.uint64))))
    ig, weight_list = igraph.Graph(points, ends, directed), weights.tolist()
    rx = rustworkx.PyDiGraph() if directed else rustworkx.PyGraph()
    rx.add_nodes_from(range(points))
    rx.extend_from_weighted_edge_list(zip(ends[:, 0].tolist(), ends[:, 1].tolist(), weight_list))

    side = round(points**0.5)
    blocks_left = [float(2 * (side - 1) - point // side - point % side) for point in range(points)]

    return {
        "louvain": {
            "NetworKit": (
                lambda: networkit.community.PLM(kit).run(),
                lambda it: int(1000 * networkit.community.Modularity().getQuality(it.getPartition(), kit)),
            )
        },
        "a_star": {
            "NetworKit": (
                lambda: networkit.distance.AStar(kit, blocks_left, 0, points - 1, False).run(),
                lambda it: it.getDistance(),
            )
        },
        "mst": {
            "NetworKit": (lambda: networkit.graph.KruskalMSF(kit).run(), lambda it: it.getForest().totalEdgeWeight()),
            "igraph": (lambda: ig.spanning_tree(weight_list, return_tree=False), lambda it: weights[it].sum()),
            "rustworkx": (lambda: rustworkx.minimum_spanning_edges(rx, float), lambda it: sum(e[2] for e in it)),
        },
        "mis": {"NetworKit": (lambda: networkit.independentset.Luby().run(kit), sum)},
        "scc": {
            "NetworKit": (
                lambda: networkit.components.StronglyConnectedComponents(kit).run(),
                lambda it: it.numberOfComponents(),
            ),
            "igraph": (ig.connected_components, len),
            "rustworkx": (lambda: rustworkx.strongly_connected_components(rx), len),
        },
        "kcore": {
            "NetworKit": (lambda: networkit.centrality.CoreDecomposition(kit).run(), lambda it: sum(it.scores())),
            "igraph": (ig.coreness, sum),
            "rustworkx": (lambda: rustworkx.core_number(rx), lambda it: sum(it.values())),
        },
        "coloring": {
            "igraph": (ig.vertex_coloring_greedy, lambda it: max(it) + 1),
            "rustworkx": (lambda: rustworkx.graph_greedy_color(rx), lambda it: max(it.values()) + 1),
        },
    }


def timed(contender: Contender) -> tuple[float, float]:
    start = time.perf_counter()
    result = contender[0]()
    return time.perf_counter() - start, contender[1](result)


def main() -> None:
    path, threads, *algorithms = sys.argv[1:]
    networkit.setNumberOfThreads(int(threads))
    table = contenders(path)
    for algorithm in algorithms:
        firsts = {library: timed(contender) for library, contender in table[algorithm].items()}
        fastest = min(firsts, key=firsts.__getitem__)
        runs = [firsts[fastest]]
        if runs[0][0] < LONG_RUN:
            runs += [timed(table[algorithm][fastest]) for _ in range(2)]
        print(fastest, statistics.median(seconds for seconds, _ in runs), runs[0][1])


if __name__ == "__main__":
    main()
