"""Components, triangles, cores, orders, matchings and communities."""

import random
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from .._arrays import Array
from .._functions import library
from .._graph import Graph
from .._native import INVALID
from ._converted import Converted, decline_if, offered, require

Group = set[Hashable]


def _count(firsts: Array) -> int:
    return int((firsts == np.arange(len(firsts))).sum())


@offered
def connected_components(G: Converted) -> Iterator[Group]:
    yield from G.groups(library.cc(G.graph()))


@offered
def weakly_connected_components(G: Converted) -> Iterator[Group]:
    return connected_components(G)


@offered
def strongly_connected_components(G: Converted) -> Iterator[Group]:
    # As from Tarjan's search, each component comes after those that it leads to.
    firsts = library.scc(G.graph())
    sources, targets = (firsts[ends] for ends in G.ends)
    condensed = Graph(targets[sources != targets], sources[sources != targets], point_count=len(G))
    groups, heights = G.groups(firsts), library.generations(condensed).generation[np.unique(firsts)]
    yield from (groups[position] for position in np.argsort(heights, kind="stable"))


@offered
def number_connected_components(G: Converted) -> int:
    return _count(library.cc(G.graph()))


@offered
def number_weakly_connected_components(G: Converted) -> int:
    return number_connected_components(G)


@offered
def number_strongly_connected_components(G: Converted) -> int:
    return _count(library.scc(G.graph()))


@offered
def is_connected(G: Converted) -> bool:
    require(len(G))
    return number_connected_components(G) == 1


@offered
def is_weakly_connected(G: Converted) -> bool:
    return is_connected(G)


@offered
def is_strongly_connected(G: Converted) -> bool:
    require(len(G))
    return number_strongly_connected_components(G) == 1


@offered
def node_connected_component(G: Converted, n: Any) -> Group:
    return set(G.chosen(np.flatnonzero(library.bfs(G.graph(), G.point(n)) != INVALID)))


@offered
def is_forest(G: Converted) -> bool:
    require(len(G))
    return len(G.ends[0]) == len(G) - number_connected_components(G)


@offered
def is_tree(G: Converted) -> bool:
    require(len(G))
    return len(G.ends[0]) == len(G) - 1 and is_connected(G)


@offered
def is_directed_acyclic_graph(G: Converted) -> bool:
    return G.is_directed() and library.generations(G.graph()).value


def _coefficients(G: Converted, weight: Any = None) -> Array:
    decline_if(G.is_directed() or G.is_multigraph() or weight is not None, "directions, multigraphs or weights here")
    coefficients: Array = library.lcc(G.graph())
    return coefficients


def _triangles_and_pairs(G: Converted) -> tuple[Array, Array]:
    coefficients, (sources, targets) = _coefficients(G), G.ends
    degrees = G.graph().degrees() - np.bincount(sources[sources == targets], minlength=len(G))
    pairs = degrees * (degrees - 1) // 2
    return np.rint(coefficients * pairs).astype(np.int64), pairs


def _of_nodes(G: Converted, values: Array, nodes: Any) -> Any:
    if nodes in G:
        return values[G.point(nodes)].item()
    return (
        {node: values[G.point(node)].item() for node in G.original.nbunch_iter(nodes)}
        if nodes is not None
        else G.by_node(values)
    )


@offered
def triangles(G: Converted, nodes: Any = None) -> Any:
    return _of_nodes(G, _triangles_and_pairs(G)[0], nodes)


@offered
def clustering(G: Converted, nodes: Any = None, weight: Any = None) -> Any:
    return _of_nodes(G, _coefficients(G, weight), nodes)


@offered
def average_clustering(G: Converted, nodes: Any = None, weight: Any = None, count_zeros: bool = True) -> float:
    counted: list[float] = [value for value in clustering(G, nodes, weight).values() if count_zeros or value > 0]
    return sum(counted) / len(counted)


@offered
def transitivity(G: Converted) -> float:
    closed, pairs = (int(counts.sum()) for counts in _triangles_and_pairs(G))
    return closed and closed / pairs


def _require_simple(G: Converted) -> None:
    require(not (G.ends[0] == G.ends[1]).any())
    decline_if(G.is_directed(), "directed graphs here")


@offered
def core_number(G: Converted) -> dict[Hashable, int]:
    _require_simple(G)
    return G.by_node(library.kcore(G.graph()))


@offered
def k_core(G: Converted, k: int | None = None, core_number: Any = None) -> Any:
    require(core_number is None and len(G))
    _require_simple(G)
    cores = library.kcore(G.graph())
    return G.original.subgraph(G.chosen(np.flatnonzero(cores >= (cores.max() if k is None else k)))).copy()


@offered
def k_truss(G: Converted, k: int) -> Any:
    _require_simple(G)
    found, truss = library.ktruss(G.graph()), G.original.copy()
    is_weak = G.in_order_of_edges(found.g, found.truss) < k
    truss.remove_edges_from(zip(*(G.chosen(ends[is_weak]) for ends in G.ends), strict=True))
    truss.remove_nodes_from([node for node, degree in truss.degree() if degree == 0])
    return truss


@offered
def maximal_matching(G: Converted) -> set[tuple[Hashable, Hashable]]:
    mates = library.matching(G.graph(), 0)
    firsts = np.flatnonzero((mates != INVALID) & (mates > np.arange(len(G))))
    return set(zip(G.chosen(firsts), G.chosen(mates[firsts]), strict=True))


@offered
def modularity(G: Converted, communities: Any, weight: Any = "weight", resolution: float = 1) -> Any:
    # An iterator could not be read a second time, by NetworkX.
    decline_if(iter(communities) is communities, "an iterator of communities; make it a list")
    graph, numbers, count = G.graph(weight), np.full(len(G), -1), 0
    for members in filter(None, map(list, communities)):
        points = [G.point(node) for node in members]
        numbers[points], count = points[0], count + len(points)
    require(
        count == len(G) and (numbers >= 0).all() and graph.edge_count and (graph.weights is None or graph.weights.sum())
    )
    return library.modularity(graph, numbers, resolution)


def _communities(G: Converted, method: Any, weight: Any, resolution: float, max_level: Any, seed: Any) -> list[Group]:
    if max_level is not None and max_level <= 0:
        raise ValueError("max_level argument must be a positive integer or None")
    decline_if(G.is_directed() or max_level is not None, "directed graphs or `max_level` here")
    return G.groups(method(G.without_negatives(weight), resolution, seed.randrange(2**30)))


@offered
def louvain_communities(
    G: Converted,
    weight: Any = "weight",
    resolution: float = 1,
    threshold: float = 1e-07,
    max_level: Any = None,
    seed: Any = None,
) -> list[Group]:
    # A seed asks for the very partition that NetworkX's own order of moves gives.
    is_seeded = seed is not getattr(random.random, "__self__", None)
    decline_if(is_seeded or threshold != 1e-07, "`seed` or `threshold`; falconc.louvain takes a seed")
    return _communities(G, library.louvain, weight, resolution, max_level, seed)


@offered
def leiden_communities(
    G: Converted, weight: Any = "weight", resolution: float = 1, max_level: Any = None, seed: Any = None
) -> list[Group]:
    return _communities(G, library.leiden, weight, resolution, max_level, seed)
