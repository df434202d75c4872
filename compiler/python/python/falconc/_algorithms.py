"""The library's functions by their modules' names, with defaults.

A point is given by its index, by `g.point(label)`, or by a label that is no integer. Results have a value for each point,
in the order of `g.labels`.
"""

from collections.abc import Iterable
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from ._arguments import per_point, point_index
from ._arrays import converted
from ._functions import Results, library
from ._graph import Graph
from ._native import RunError

__all__ = [
    "apsp",
    "bc",
    "bellman_ford",
    "betweenness",
    "bfs",
    "cc",
    "cdlp",
    "closeness",
    "coloring",
    "dfs",
    "eigenvector",
    "harmonic",
    "hits",
    "jaccard",
    "katz",
    "kcore",
    "ktruss",
    "lcc",
    "leiden",
    "louvain",
    "matching",
    "maxflow",
    "mis",
    "modularity",
    "mst",
    "pagerank",
    "ppr",
    "scc",
    "spmv",
    "sssp",
    "toposort",
    "triangles",
    "walk",
]

Reals = NDArray[np.float64]
Integers = NDArray[np.int32]
Points = NDArray[np.uint32]


def bfs(g: Graph, source: Any) -> Integers:
    """The fewest edges on a path from `source` to each point, or `INVALID` where there is none."""
    return cast(Integers, library.bfs(g, source))


def dfs(g: Graph, source: Any) -> Results:
    """Each point's place in depth-first `order`, and its `parent`. Both are `INVALID` for a point that is not reached."""
    return cast(Results, library.dfs(g, source))


def sssp(g: Graph, source: Any) -> Reals:
    """The least weight of a path from `source` to each point, or infinity. No weight may be negative."""
    return cast(Reals, library.sssp(g, source))


def bellman_ford(g: Graph, source: Any) -> Reals:
    """Like `sssp`, with negative weights. A negative cycle within reach is a RunError."""
    is_bounded, distances = library.bellman_ford(g, source)
    if not is_bounded:
        raise RunError("a cycle of negative weight can be reached from the source")
    return cast(Reals, distances)


def apsp(g: Graph) -> Reals:
    """A matrix of the distances from each point to each, with infinity where there is no path."""
    matrix = np.zeros(library.matrix_size(g))
    if g.weights is None or (g.weights >= 0).all():
        library.apsp_dijkstra(g, matrix)
    elif not library.apsp_floyd_warshall(g, matrix):
        raise RunError("the graph has a cycle of negative weight")
    return matrix.reshape(g.point_count, g.point_count)


def cc(g: Graph) -> Points:
    """For each point, the first point of its weakly connected component."""
    return cast(Points, library.cc(g))


def scc(g: Graph) -> Points:
    """For each point, the first point of its strongly connected component."""
    return cast(Points, library.scc(g))


def toposort(g: Graph) -> Integers:
    """Each point's place in an order in which all edges lead forward. A cycle is a RunError."""
    return cast(Integers, library.toposort(g))


def pagerank(g: Graph, damping: float = 0.85, *, preference: Any = None, weighted: bool = False) -> Reals:
    """PageRank, which sums to 1. Unless it is `weighted`, all of a point's edges are alike.

    With a `preference`, walks start anew at each point in proportion to that. It is an array, or a dict by label.
    """
    if damping == 0.85 and preference is None and not weighted:
        return cast(Reals, library.pagerank(g))
    return ppr(g if weighted else g.unweighted, damping, preference)


def ppr(g: Graph, damping: float = 0.85, preference: Any = None) -> Reals:
    """Weighted PageRank. `preference` is as for `pagerank`."""
    if not 0 <= damping <= 1:
        raise ValueError(f"the damping must be from 0 to 1, not {damping}")
    if preference is None:
        return cast(Reals, library.ppr(g, damping, np.ones(g.point_count)))
    shares = converted(
        g.point_data[preference] if isinstance(preference, str) else per_point(g, preference), float, "`preference`"
    )
    if not ((shares >= 0).all() and 0 < shares.sum() < np.inf):
        raise ValueError("the preferences must be finite and not negative, and one must be positive")
    return cast(Reals, library.ppr(g, damping, shares))


def hits(g: Graph, tolerance: float = 1e-6) -> Results:
    """Each point's score as a `hub` and as an `authority`. Each kind sums to 1."""
    return cast(Results, library.hits(g, tolerance))


def katz(g: Graph, alpha: float | None = None) -> Reals:
    """Katz centrality, whose squares sum to 1. The default `alpha` is small enough for any graph."""
    if alpha is not None and not alpha > 0:
        raise ValueError(f"alpha must be positive, not {alpha}")
    return cast(Reals, library.katz(g, alpha or 0))


def eigenvector(g: Graph, tolerance: float = 1e-6) -> Reals:
    """Eigenvector centrality by incoming edges, whose squares sum to 1."""
    return cast(Reals, library.eigenvector(g, tolerance))


def closeness(g: Graph, weighted: bool = False) -> Reals:
    """The reciprocal of the mean distance to each point from those that can reach it, times their share of all others."""
    return cast(Reals, library.closeness(g, weighted))


def harmonic(g: Graph, weighted: bool = False) -> Reals:
    """The sum of the reciprocals of the distances to each point."""
    return cast(Reals, library.harmonic(g, weighted))


def bc(g: Graph, sources: Iterable[Any] | None = None) -> Reals:
    """Betweenness centrality without weights, of the paths from these sources or from all. All threads share each search."""
    if sources is None:
        return cast(Reals, library.bc(g))
    return cast(
        Reals, library.bc_from(g, np.unique(np.array([point_index(g, source) for source in sources], np.int64)))
    )


def betweenness(
    g: Graph,
    *,
    weighted: bool = False,
    of: Literal["points", "edges"] = "points",
    samples: int | None = None,
    seed: int = 0,
) -> Reals:
    """The summed shares of all shortest paths that pass through each point, or along each edge of `g.edges()`.

    With `samples`, it is an estimate from that many sources. It is not normalised, and is halved in an undirected graph.
    """
    if of not in ("points", "edges") or (samples is not None and samples < 1):
        raise ValueError("`of` must be 'points' or 'edges', and `samples` at least 1")
    found = library.betweenness(g, samples or 0, seed, weighted, of == "edges")
    return cast(Reals, found.of_edge if of == "edges" else found.of_point)


def louvain(g: Graph, resolution: float = 1.0, seed: int = 0) -> Integers:
    """Each point's community, numbered from 0. A higher `resolution` makes them smaller. Directions are ignored."""
    return cast(Integers, library.louvain(g, resolution, seed))


def leiden(g: Graph, resolution: float = 1.0, seed: int = 0) -> Integers:
    """Like `louvain`, but every community is connected."""
    return cast(Integers, library.leiden(g, resolution, seed))


def modularity(g: Graph, community: Any, resolution: float = 1.0) -> float:
    """The share of the weight inside communities, less what chance would put there. Any values may name them."""
    names = g.point_data[community] if isinstance(community, str) else per_point(g, community)
    return cast(float, library.modularity(g, np.unique(names, return_inverse=True)[1], resolution))


def cdlp(g: Graph, rounds: int = 10) -> Points:
    """Each point's community by label propagation, as LDBC Graphalytics defines it."""
    return cast(Points, library.cdlp(g, rounds))


def triangles(g: Graph) -> int:
    """The number of triangles. Directions, loops and parallel edges are ignored."""
    return cast(int, library.triangles(g))


def lcc(g: Graph) -> Reals:
    """The share of the possible edges among each point's neighbours that exist."""
    return cast(Reals, library.lcc(g))


def kcore(g: Graph) -> Integers:
    """The largest k for which each point is in a subgraph of least degree k."""
    return cast(Integers, library.kcore(g))


def ktruss(g: Graph) -> Results:
    """The graph `g`, made simple and undirected, and for each of its edges the largest k of a k-`truss` that has it."""
    return cast(Results, library.ktruss(g))


def jaccard(g: Graph) -> Results:
    """The graph `g`, made simple and undirected, and for each of its edges the `similarity` of its ends' neighbours."""
    return cast(Results, library.jaccard(g))


def mst(g: Graph) -> Results:
    """The minimum spanning forest's weight as `value`, and which edges of `g`, made simple and undirected, are `in_forest`."""
    return cast(Results, library.mst(g))


def matching(g: Graph, seed: int = 0) -> Points:
    """Each point's partner in a maximal matching, or `INVALID`."""
    return cast(Points, library.matching(g, seed))


def mis(g: Graph, seed: int = 0) -> NDArray[np.bool_]:
    """Whether each point is in a maximal independent set."""
    return cast(NDArray[np.bool_], library.mis(g, seed))


def coloring(g: Graph) -> Integers:
    """For each point, a colour that no neighbour has."""
    return cast(Integers, library.coloring(g).color)


def maxflow(g: Graph, source: Any, sink: Any) -> Results:
    """The `value` of the largest flow, and whether each point `is_before_cut`, on the source's side of a least cut."""
    return cast(Results, library.maxflow(g, source, sink))


def walk(g: Graph, steps: int = 10, seed: int = 0) -> Points:
    """A row for each point, with the points of a random walk from it. `INVALID` follows a point without edges."""
    trails = np.zeros(library.trails_size(g, steps), np.uint32)
    library.walk(g, steps, seed, trails)
    return trails.reshape(g.point_count, steps)


def spmv(g: Graph, vector: Any) -> Reals:
    """The matrix of weights times a vector."""
    return cast(Reals, library.spmv(g, vector).product)
