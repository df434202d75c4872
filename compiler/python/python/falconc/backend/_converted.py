"""A NetworkX graph as the backend holds it, and the two ways in which a function can leave a call alone."""

import functools
import inspect
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import networkx as nx
import numpy as np

from .._arrays import Array
from .._graph import Graph, Point

#: Up to here a double holds every integer.
EXACT_LIMIT = 2**53

OFFERED: dict[str, Callable[..., Any]] = {}

AnyFunction = TypeVar("AnyFunction", bound=Callable[..., Any])


class Irregular(Exception):
    """The input is wrong or trivial. NetworkX's own code then gives its own exception or answer."""


def require(is_regular: object) -> None:
    if not is_regular:
        raise Irregular


def decline_if(condition: object, what: str) -> None:
    if condition:
        raise NotImplementedError(f"falconc does not take {what}")


def offered(function: AnyFunction) -> AnyFunction:
    """Offers a function in place of NetworkX's of the same name."""
    name = function.__name__

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except Irregular:
            bound = inspect.signature(function).bind(*arguments, **keywords)
        bound.arguments["G"] = bound.arguments["G"].original
        own = getattr(nx, name, None) or getattr(nx.community, name)
        return own(*bound.args, **bound.kwargs, backend="networkx")

    OFFERED[name] = call
    return function


class Converted:
    """NetworkX keeps it in the graph's cache. Each attribute that serves as the weight is read when it is first used."""

    __networkx_backend__ = "falconc"

    def __init__(self, original: Any) -> None:
        self.original = original
        self.nodes: list[Hashable] = list(original)
        self._indices = {node: index for index, node in enumerate(self.nodes)}
        self._graphs: dict[tuple[Hashable, bool], Graph] = {}

    def is_directed(self) -> bool:
        return bool(self.original.is_directed())

    def is_multigraph(self) -> bool:
        return bool(self.original.is_multigraph())

    def __len__(self) -> int:
        return len(self.nodes)

    def __contains__(self, node: Any) -> bool:
        return node in self.original

    def point(self, node: Any) -> Point:
        require(node in self)
        return Point(self._indices[node])

    @functools.cached_property
    def ends(self) -> tuple[Array, Array]:
        """Of each edge, in NetworkX's order."""
        ends = np.fromiter((self._indices[end] for edge in self.original.edges() for end in edge), np.uint32)
        return ends[0::2].copy(), ends[1::2].copy()

    def _weights(self, weight: Hashable) -> Array:
        values = [value for _, _, value in self.original.edges(data=weight, default=1)]
        kinds = set(map(type, values))
        decline_if(
            not all(issubclass(kind, int | float | np.integer) for kind in kinds), "weights other than int and float"
        )
        decline_if(
            not sum(map(abs, map(float, values))) < EXACT_LIMIT, "weights whose sum a double may not hold exactly"
        )
        return np.array(values, float if any(issubclass(kind, float) for kind in kinds) else np.int64)

    def graph(self, weight: Any = None, *, reverse: bool = False) -> Graph:
        decline_if(callable(weight) or isinstance(weight, bool), "a function as the weight")
        key = (weight, reverse and self.is_directed())
        if key not in self._graphs:
            sources, targets = reversed(self.ends) if key[1] else self.ends
            weights = None if weight is None else self._weights(weight)
            self._graphs[key] = Graph(sources, targets, weights, directed=self.is_directed(), point_count=len(self))
        return self._graphs[key]

    def without_negatives(self, weight: Any, *, reverse: bool = False) -> Graph:
        graph = self.graph(weight, reverse=reverse)
        decline_if(graph.weights is not None and (graph.weights < 0).any(), "negative weights here")
        return graph

    def by_node(self, values: Array) -> dict[Hashable, Any]:
        return dict(zip(self.nodes, values.tolist(), strict=True))

    def chosen(self, points: Array) -> list[Hashable]:
        return [self.nodes[point] for point in points.tolist()]

    def groups(self, names: Array) -> list[set[Hashable]]:
        """The nodes that share each value, in the order of their first nodes."""
        groups: dict[int, set[Hashable]] = {}
        for node, name in zip(self.nodes, names.tolist(), strict=True):
            groups.setdefault(name, set()).add(node)
        return list(groups.values())

    def in_order_of_edges(self, graph: Graph, values: Array) -> Array:
        """The values of `graph`'s edges for those of the original, all of which it must have."""
        have, want = (sources.astype(np.int64) * len(self) + targets for sources, targets in (graph.edges(), self.ends))
        found: Array = values[np.searchsorted(have, want)]
        return found


def in_type_of_weights(graph: Graph, sums: Array) -> Array:
    """Sums of integers are integers."""
    return sums.astype(np.int64) if graph.weights is None or graph.weights.dtype.kind == "i" else sums
