"""Shortest paths, and what they reach."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from .. import _algorithms
from .._arrays import Array
from .._functions import library
from .._graph import Graph, Point
from .._native import INVALID
from ._converted import Converted, decline_if, in_type_of_weights, offered, require

Lengths = dict[Hashable, Any]
Search = Callable[[Graph, Point], tuple[Array, Array]]


def distances(graph: Graph, source: Point) -> tuple[Array, Array]:
    """The points that are reached, and their distances."""
    if graph.weights is None:
        levels = library.bfs(graph, source)
        return np.flatnonzero(levels != INVALID), levels[levels != INVALID]
    return _finite(graph, library.sssp(graph, source))


def _finite(graph: Graph, lengths: Array) -> tuple[Array, Array]:
    reached = np.flatnonzero(lengths != np.inf)
    return reached, in_type_of_weights(graph, lengths[reached])


def _with_negatives(graph: Graph, source: Point) -> tuple[Array, Array]:
    is_bounded, lengths = library.bellman_ford(graph, source)
    require(is_bounded)
    return _finite(graph, lengths)


def _for_bellman_ford(G: Converted, weight: Any, *, reverse: bool = False) -> tuple[Graph, Search]:
    graph = G.graph(weight, reverse=reverse)
    if graph.weights is None or (graph.weights >= 0).all():
        return graph, distances
    # The two settle a cycle that is negative only by rounding differently.
    decline_if(graph.weights.dtype.kind == "f", "negative weights that are floats")
    sources, targets = graph.edges()
    require((graph.weights[sources == targets] >= 0).all())
    return graph, _with_negatives


def _lengths(G: Converted, graph: Graph, source: Any, cutoff: Any = None, search: Search = distances) -> Lengths:
    """The source comes first, and the nearest next."""
    point = G.point(source)
    points, lengths = search(graph, point)
    order = np.lexsort((lengths, points != point))
    if cutoff is not None:
        order = order[(lengths[order] <= cutoff) | (points[order] == point)]
    return dict(zip(G.chosen(points[order]), lengths[order].tolist(), strict=True))


def _length(G: Converted, graph: Graph, source: Any, target: Any, search: Search = distances) -> Any:
    goal, (points, lengths) = G.point(target), search(graph, G.point(source))
    require(goal in points)
    return lengths[points == goal].item()


def _hops(cutoff: Any) -> Any:
    """NetworkX goes on while the level is below the cutoff."""
    return None if cutoff is None else np.ceil(cutoff)


@offered
def single_source_shortest_path_length(G: Converted, source: Any, cutoff: Any = None) -> Lengths:
    return _lengths(G, G.graph(), source, _hops(cutoff))


@offered
def single_target_shortest_path_length(G: Converted, target: Any, cutoff: Any = None) -> Lengths:
    return _lengths(G, G.graph(reverse=True), target, _hops(cutoff))


@offered
def all_pairs_shortest_path_length(G: Converted, cutoff: Any = None) -> Iterator[tuple[Hashable, Lengths]]:
    return ((node, single_source_shortest_path_length(G, node, cutoff)) for node in G.nodes)


@offered
def single_source_dijkstra_path_length(
    G: Converted, source: Any, cutoff: Any = None, weight: Any = "weight"
) -> Lengths:
    return _lengths(G, G.without_negatives(weight), source, cutoff)


@offered
def all_pairs_dijkstra_path_length(
    G: Converted, cutoff: Any = None, weight: Any = "weight"
) -> Iterator[tuple[Hashable, Lengths]]:
    graph = G.without_negatives(weight)
    return ((node, _lengths(G, graph, node, cutoff)) for node in G.nodes)


@offered
def dijkstra_path_length(G: Converted, source: Any, target: Any, weight: Any = "weight") -> Any:
    return _length(G, G.without_negatives(weight), source, target)


@offered
def single_source_bellman_ford_path_length(G: Converted, source: Any, weight: Any = "weight") -> Lengths:
    graph, search = _for_bellman_ford(G, weight)
    return _lengths(G, graph, source, search=search)


@offered
def all_pairs_bellman_ford_path_length(G: Converted, weight: Any = "weight") -> Iterator[tuple[Hashable, Lengths]]:
    graph, search = _for_bellman_ford(G, weight)
    # A negative cycle must be found before the first result is given.
    results = ((node, _lengths(G, graph, node, search=search)) for node in G.nodes)
    return results if search is distances else iter(list(results))


@offered
def bellman_ford_path_length(G: Converted, source: Any, target: Any, weight: Any = "weight") -> Any:
    require(source != target)
    graph, search = _for_bellman_ford(G, weight)
    return _length(G, graph, source, target, search)


@offered
def shortest_path_length(
    G: Converted, source: Any = None, target: Any = None, weight: Any = None, method: str = "dijkstra"
) -> Any:
    require(method in ("dijkstra", "bellman-ford"))
    if source is None and target is None:
        if method == "dijkstra":
            return all_pairs_dijkstra_path_length(G, weight=weight)
        return all_pairs_bellman_ford_path_length(G, weight)
    if source is not None and target is not None:
        return (dijkstra_path_length if method == "dijkstra" else bellman_ford_path_length)(G, source, target, weight)
    if method == "dijkstra":
        return _lengths(G, G.without_negatives(weight, reverse=source is None), target if source is None else source)
    graph, search = _for_bellman_ford(G, weight, reverse=source is None)
    return _lengths(G, graph, target if source is None else source, search=search)


@offered
def floyd_warshall_numpy(G: Converted, nodelist: Any = None, weight: Any = "weight") -> Array:
    graph = G.without_negatives(weight)
    if nodelist is None:
        return _algorithms.apsp(graph)
    require(len(nodelist) == len(G) == len(set(nodelist)))
    order = np.array([G.point(node) for node in nodelist], np.intp)
    return _algorithms.apsp(graph)[np.ix_(order, order)]


@offered
def has_path(G: Converted, source: Any, target: Any) -> bool:
    return bool(library.bfs(G.graph(), G.point(source))[G.point(target)] != INVALID)


@offered
def descendants(G: Converted, source: Any) -> set[Hashable]:
    return set(G.chosen(distances(G.graph(), G.point(source))[0])) - {source}


@offered
def ancestors(G: Converted, source: Any) -> set[Hashable]:
    return set(G.chosen(distances(G.graph(reverse=True), G.point(source))[0])) - {source}


@offered
def descendants_at_distance(G: Converted, source: Any, distance: int) -> set[Hashable]:
    points, lengths = distances(G.graph(), G.point(source))
    return set(G.chosen(points[lengths == distance]))
