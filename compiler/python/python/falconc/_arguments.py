"""From what a caller passes to the arrays that a Falcon function takes."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from inspect import currentframe
from typing import Any

import numpy as np

from ._arrays import Array, converted
from ._graph import Graph, Point


@dataclass(frozen=True)
class Port:
    """A parameter or a result."""

    name: str
    #: `graph`, `number`, `points` or `edges` for a property, `array`, or `list` for an array that is also passed back.
    kind: str
    dtype: str
    is_point: bool

    def describe(self) -> str:
        item = "point" if self.is_point else self.dtype
        shapes = {
            "points": "{} for each point",
            "edges": "{} for each edge",
            "array": "array of {}",
            "list": "list of {}",
        }
        return "Graph" if self.kind == "graph" else shapes.get(self.kind, "{}").format(item)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Blames the first line outside this package."""
    level, frame = 1, currentframe()
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def point_index(graph: Graph, point: Any) -> int:
    """An integer is an index, and anything else a label."""
    if not isinstance(point, int | np.integer):
        return graph.point(point)
    labelled = None if isinstance(point, Point) else graph._find(point)
    if labelled is not None and labelled != point:
        advice = f"write g.point({point}) for the label, or falconc.Point({point}) for the index"
        if not 0 <= point < graph.point_count:
            raise IndexError(f"{point} is a label, but an integer is taken for a point's index; {advice}")
        warn(f"{point} is taken for a point's index, but is also another point's label; {advice}")
    return int(point)


def per_point(graph: Graph, values: Any) -> Any:
    """A dict or a pandas Series goes by labels, and the points that it lacks get 0."""
    if not isinstance(values, Mapping) and not hasattr(values, "iloc"):
        return values
    listed: list[Any] = [0] * graph.point_count
    for label, value in values.items():
        listed[graph.point(label)] = value
    return listed


def array_of(port: Port, value: Any, graphs: list[Graph]) -> Array:
    """With several graphs, nothing says whose labels or columns are meant."""
    name, graph = f"`{port.name}`", graphs[0] if len(graphs) == 1 else None
    if graph is not None and port.kind in ("points", "edges"):
        columns = graph.point_data if port.kind == "points" else graph.edge_data
        if value is None or isinstance(value, str):
            if (value or port.name) not in columns:
                raise TypeError(f"{name} needs {port.describe()}; the graph has no column {value or port.name!r}")
            value = columns[value or port.name]
        value = per_point(graph, value) if port.kind == "points" else value
    elif graph is not None and port.is_point:
        if port.kind == "number":
            value = point_index(graph, value)
        elif not (isinstance(value, np.ndarray) and value.dtype.kind in "iu"):
            value = [point_index(graph, item) for item in value]
    array = converted(list(value) if isinstance(value, set | frozenset) else value, port.dtype, name)
    if array.ndim != (port.kind != "number"):
        raise TypeError(f"{name} must be {port.describe()}, not of shape {array.shape}")
    return array


def pass_back(port: Port, given: Any, sent: Array, changed: Array) -> None:
    """Puts what the function has left in a Collection or a graph-wide property into the caller's list or array."""
    if not isinstance(given, list | np.ndarray) or np.array_equal(sent, changed, equal_nan=True):
        return
    if isinstance(given, list):
        given[:] = changed.tolist()
    elif len(given) == len(changed):
        given[:] = converted(changed, given.dtype, f"the results in `{port.name}`")
    else:
        raise ValueError(f"the function has changed the length of `{port.name}`; pass a list, and not an array")
