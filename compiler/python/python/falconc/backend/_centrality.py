"""Link analysis and centrality."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from .._arrays import Array
from .._functions import library
from .._graph import Graph
from ._converted import Converted, decline_if, offered, require
from ._paths import distances

Scores = dict[Hashable, Any]

#: About how many products with the matrix one iteration of ARPACK makes, which NetworkX's `hits` counts.
ROUNDS_PER_RESTART = 20


def _rounds(max_iter: int) -> int:
    return max(0, min(max_iter, 2**31 - 1))


def _settled(outcome: tuple[bool, Array], max_iter: int) -> Array:
    if not outcome[0]:
        raise nx.PowerIterationFailedConvergence(max_iter)
    return outcome[1]


def _shares(G: Converted, given: Mapping[Hashable, float] | None) -> Array:
    values = np.ones(len(G)) if given is None else np.array([given.get(node, 0) for node in G.nodes], float)
    require(values.sum() != 0)
    shares: Array = values / values.sum()
    return shares


def _of_each(G: Converted, given: Any) -> Array:
    require(isinstance(given, Mapping) and given.keys() == set(G.nodes))
    return np.array([given[node] for node in G.nodes], float)


@offered
def pagerank(
    G: Converted,
    alpha: float = 0.85,
    personalization: Any = None,
    max_iter: int = 100,
    tol: float = 1e-06,
    nstart: Any = None,
    weight: Any = "weight",
    dangling: Any = None,
) -> Scores:
    require(len(G))
    guess, restart = _shares(G, nstart), _shares(G, personalization)
    escape = restart if dangling is None else _shares(G, dangling)
    outcome = library.ppr_until(
        G.without_negatives(weight), alpha, len(G) * tol, _rounds(max_iter), guess, restart, escape
    )
    return G.by_node(_settled(outcome, max_iter))


@offered
def hits(
    G: Converted, max_iter: int = 100, tol: float = 1e-08, nstart: Any = None, normalized: bool = True
) -> tuple[Scores, Scores]:
    require(len(G) > 2 and max_iter > 0 and len(G.ends[0]))
    decline_if(nstart is not None or not normalized, "`nstart` or `normalized=False`")
    # ARPACK ends far nearer to the limit than its tolerance asks.
    rounds, tolerance = _rounds(ROUNDS_PER_RESTART * max_iter), max(tol / 1000, 1e-14)
    has_settled, hubs, authorities = library.hits_until(G.without_negatives("weight"), tolerance, rounds)
    decline_if(not has_settled or not hubs.any(), "a graph on which power iteration settles this slowly")
    return G.by_node(hubs), G.by_node(authorities)


def _degree_shares(G: Converted, *ends: Array) -> Scores:
    require(len(G) > 1)
    return G.by_node(np.bincount(np.concatenate(ends), minlength=len(G)) * (1.0 / (len(G) - 1.0)))


@offered
def degree_centrality(G: Converted) -> Scores:
    return _degree_shares(G, *G.ends)


@offered
def in_degree_centrality(G: Converted) -> Scores:
    return _degree_shares(G, G.ends[1])


@offered
def out_degree_centrality(G: Converted) -> Scores:
    return _degree_shares(G, G.ends[0])


@offered
def eigenvector_centrality(
    G: Converted, max_iter: int = 100, tol: float = 1e-06, nstart: Any = None, weight: Any = None
) -> Scores:
    require(len(G))
    guess = np.ones(len(G)) if nstart is None else _of_each(G, nstart)
    require(guess.sum() != 0)
    outcome = library.eigenvector_until(G.graph(weight or None), len(G) * tol, _rounds(max_iter), guess / guess.sum())
    return G.by_node(_settled(outcome, max_iter))


@offered
def katz_centrality(
    G: Converted,
    alpha: float = 0.1,
    beta: Any = 1.0,
    max_iter: int = 1000,
    tol: float = 1e-06,
    nstart: Any = None,
    normalized: bool = True,
    weight: Any = None,
) -> Scores:
    require(len(G))
    guess = np.zeros(len(G)) if nstart is None else _of_each(G, nstart)
    base = np.full(len(G), float(beta)) if isinstance(beta, int | float | np.number) else _of_each(G, beta)
    scores = _settled(
        library.katz_until(G.graph(weight), alpha, len(G) * tol, _rounds(max_iter), guess, base), max_iter
    )
    return G.by_node(scores / (math.hypot(*scores.tolist()) or 1) if normalized else scores)


@offered
def closeness_centrality(G: Converted, u: Any = None, distance: Any = None, wf_improved: bool = True) -> Any:
    if u is None:
        counts, totals, _, _ = library.distance_sums(G.without_negatives(distance), distance is not None)
    else:
        _, lengths = distances(G.without_negatives(distance, reverse=True), G.point(u))
        counts, totals = np.array([len(lengths) - 1]), np.array([lengths.sum()])
    scores = np.divide(counts, totals, out=np.zeros(len(counts)), where=totals > 0)
    if wf_improved:
        scores *= counts / max(len(G) - 1, 1)
    return G.by_node(scores) if u is None else scores.item()


@offered
def harmonic_centrality(G: Converted, nbunch: Any = None, distance: Any = None, sources: Any = None) -> Scores:
    decline_if(sources is not None, "`sources`")
    scores = G.by_node(library.harmonic(G.without_negatives(distance), distance is not None))
    return {node: scores[node] for node in G.original.nbunch_iter(nbunch)}


def _with_positive_weights(G: Converted, weight: Any) -> Graph:
    graph = G.graph(weight)
    decline_if(graph.weights is not None and (graph.weights <= 0).any(), "weights of 0 or less here")
    return graph


def _path_shares(G: Converted, k: int | None, weight: Any, seed: Any, *, of_edges: bool) -> tuple[Any, Array]:
    """The sums over ordered pairs, and the sources."""
    graph = _with_positive_weights(G, weight)
    require(k is None or 0 < k <= len(G))
    sources = np.arange(len(G)) if k is None else np.array(seed.sample(range(len(G)), k))
    return library.betweenness_from(graph, sources, weight is not None, of_edges, 1 if G.is_directed() else 2), sources


def _scale(G: Converted, normalized: bool, ends: int, sources: int) -> float:
    """`ends` is how many points a path may start from, and `sources` how many of them it has."""
    if ends < 2:
        return 1
    if sources == 0:
        return math.nan
    return 1 / (sources * (ends - 1)) if normalized else ends / (sources * (1 if G.is_directed() else 2))


@offered
def betweenness_centrality(
    G: Converted,
    k: int | None = None,
    normalized: bool = True,
    weight: Any = None,
    endpoints: bool = False,
    seed: Any = None,
) -> Scores:
    decline_if(endpoints, "`endpoints`")
    sums, sources = _path_shares(G, None if k == len(G) else k, weight, seed, of_edges=False)
    scales = np.full(len(G), _scale(G, normalized, len(G) - 1, len(sources)), float)
    scales[sources] = _scale(G, normalized, len(G) - 1, len(sources) - 1)
    return G.by_node(sums.of_point * scales)


@offered
def edge_betweenness_centrality(
    G: Converted, k: int | None = None, normalized: bool = True, weight: Any = None, seed: Any = None
) -> Scores:
    decline_if(G.is_multigraph(), "multigraphs here")
    sums, sources = _path_shares(G, k, weight, seed, of_edges=True)
    scores = G.in_order_of_edges(G.graph(weight), sums.of_edge) * _scale(G, normalized, len(G), len(sources))
    return dict(zip(G.original.edges(), scores.tolist(), strict=True))
