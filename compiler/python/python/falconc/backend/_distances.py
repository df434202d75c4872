"""Measures of all the distances in a graph."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._arrays import Array
from .._functions import library
from ._converted import EXACT_LIMIT, Converted, decline_if, in_type_of_weights, offered, require


def _sums(G: Converted, weight: Any) -> Any:
    """Of the paths that leave each node."""
    require(len(G) > 1)
    return library.distance_sums(G.without_negatives(weight, reverse=True), weight is not None)


def _connected_sums(G: Converted, weight: Any) -> Any:
    require(len(G) > 1 and not library.scc(G.graph()).any())
    return _sums(G, weight)


def _eccentricities(G: Converted, weight: Any, known: Any = None, usebounds: bool = False) -> Array:
    require(known is None)
    decline_if(usebounds, "`usebounds`")
    return in_type_of_weights(G.graph(weight, reverse=True), _connected_sums(G, weight).reach_farthest)


def _total(G: Converted, weight: Any) -> Any:
    total = _connected_sums(G, weight).reach_total.sum(keepdims=True)
    decline_if(total >= EXACT_LIMIT, "distances whose sum a double may not hold exactly")
    return in_type_of_weights(G.graph(weight, reverse=True), total).item()


@offered
def eccentricity(G: Converted, v: Any = None, sp: Any = None, weight: Any = None) -> dict[Hashable, Any]:
    decline_if(v is not None, "`v`")
    return G.by_node(_eccentricities(G, weight, sp))


@offered
def diameter(G: Converted, e: Any = None, usebounds: bool = False, weight: Any = None) -> Any:
    return _eccentricities(G, weight, e, usebounds).max().item()


@offered
def radius(G: Converted, e: Any = None, usebounds: bool = False, weight: Any = None) -> Any:
    return _eccentricities(G, weight, e, usebounds).min().item()


@offered
def center(G: Converted, e: Any = None, usebounds: bool = False, weight: Any = None) -> list[Hashable]:
    farthest = _eccentricities(G, weight, e, usebounds)
    return G.chosen(np.flatnonzero(farthest == farthest.min()))


@offered
def periphery(G: Converted, e: Any = None, usebounds: bool = False, weight: Any = None) -> list[Hashable]:
    farthest = _eccentricities(G, weight, e, usebounds)
    return G.chosen(np.flatnonzero(farthest == farthest.max()))


@offered
def wiener_index(G: Converted, weight: Any = None) -> Any:
    return _total(G, weight) if G.is_directed() else _total(G, weight) / 2


@offered
def average_shortest_path_length(G: Converted, weight: Any = None, method: str | None = None) -> Any:
    require(method in (None, "unweighted", "dijkstra", "bellman-ford", "floyd-warshall", "floyd-warshall-numpy"))
    return _total(G, None if method == "unweighted" else weight) / (len(G) * (len(G) - 1))


@offered
def global_efficiency(G: Converted) -> float:
    return float(_sums(G, None).reach_reciprocals.sum() / (len(G) * (len(G) - 1)))
