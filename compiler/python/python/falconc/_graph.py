"""The graph that Falcon functions take."""

from __future__ import annotations

import sys
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from . import _sources
from ._arrays import Array, as_bytes, as_weights, from_buffer
from ._native import Structure

if TYPE_CHECKING:
    import pandas


class Point(int):
    """A point's index, which is never taken for a label."""


def _is_instance(value: Any, module: str, *names: str) -> bool:
    """A module that nobody has imported has no instances, so none is imported here."""
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], name) for name in names))


class Graph:
    """Points numbered from 0, and edges between them. No call changes it, and any number of threads can use it at once.

    `data` is one of these:

    - A square SciPy sparse matrix. Each stored entry is an edge, and its value the weight. A sorted CSR matrix with
      32-bit indices is used in place, so do not change it while the graph lives. `check=False` promises that it is
      sorted and, unless `directed`, symmetric, and spares the pass that finds out.
    - A pandas DataFrame with a row for each edge. `source`, `target` and `weight` name its columns. By default they
      are those of these names, or else the ends are the first two. `points` is a DataFrame indexed by label.
    - A NetworkX graph. `weight` names the attribute.
    - A list or an array of `(source, target[, weight])`.
    - The sources, with `targets` and `weights` beside them or in one tuple with them. Numbers are indices, below
      `point_count` if that is given. Other values are labels.

    The graph is directed, unless `directed` or NetworkX says otherwise.
    """

    #: Columns with a value for each point, by title.
    point_data: dict[str, Array]
    #: Columns with a value for each edge, in the order of `edges()`.
    edge_data: dict[str, Array]

    def __init__(
        self,
        data: Any,
        targets: Any = None,
        weights: Any = None,
        *,
        directed: bool | None = None,
        point_count: int | None = None,
        source: Hashable = None,
        target: Hashable = None,
        weight: Hashable = None,
        points: pandas.DataFrame | None = None,
        check: bool = True,
    ) -> None:
        def allow(kind: str, *names: str) -> None:
            options = {"targets": targets, "weights": weights, "point_count": point_count, "points": points}
            for name, value in {**options, "source": source, "target": target, "weight": weight}.items():
                if value is not None and name not in names:
                    raise TypeError(f"a graph from {kind} takes no `{name}`")

        is_directed = directed is None or bool(directed)
        if _is_instance(data, "scipy.sparse", "sparray", "spmatrix"):
            allow("a matrix")
            contents = _sources.of_matrix(data, is_directed, check)
        elif _is_instance(data, "pandas", "DataFrame"):
            allow("a DataFrame", "source", "target", "weight", "points")
            contents = _sources.of_table(data, source, target, weight, is_directed, points)
        elif _is_instance(data, "networkx", "Graph"):
            allow("NetworkX", "weight")
            contents = _sources.of_networkx(data, "weight" if weight is None else weight, directed)
        elif isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
            raise TypeError("to read a file, call falconc.read(path)")
        elif targets is not None:
            allow("arrays", "targets", "weights", "point_count")
            contents = _sources.of_edges(data, targets, weights, is_directed, point_count)
        elif isinstance(data, tuple) and len(data) in (2, 3) and not isinstance(data[0], tuple):
            allow("a tuple of arrays", "point_count")
            contents = _sources.of_edges(
                data[0], data[1], data[2] if len(data) == 3 else None, is_directed, point_count
            )
        else:
            allow("a list of edges", "point_count")
            contents = _sources.of_rows(data, is_directed, point_count)
        self._fill(contents)

    def _fill(self, contents: _sources.Contents) -> Self:
        self._structure, self._labels = contents.structure, contents.labels
        self.point_data, self.edge_data = contents.point_data, contents.edge_data
        offsets, targets, self._is_by_target = self._structure.rows()
        self._offsets, self._targets = from_buffer(offsets, np.intp), from_buffer(targets, np.uint32)
        return self

    @classmethod
    def _of(cls, contents: _sources.Contents) -> Self:
        return cls.__new__(cls)._fill(contents)

    @property
    def point_count(self) -> int:
        return len(self._offsets) - 1

    @property
    def edge_count(self) -> int:
        """An undirected edge counts in both directions."""
        return len(self._targets)

    @property
    def is_directed(self) -> bool:
        return self._structure.is_directed()

    @property
    def labels(self) -> Array:
        """What the input calls each point."""
        return np.arange(self.point_count) if self._labels is None else self._labels

    @property
    def weights(self) -> Array | None:
        """In the order of `edges()`. Without any, each edge weighs 1."""
        weights = self._structure.weights()
        return None if weights is None else from_buffer(*weights)

    @cached_property
    def unweighted(self) -> Graph:
        """The same graph, in which each edge weighs 1. The two share their memory."""
        return Graph._of(
            _sources.Contents(self._structure.without_weights(), self._labels, self.point_data, self.edge_data)
        )

    def degrees(self) -> Array:
        """How many edges leave each point."""
        return np.diff(self._offsets)

    def edges(self) -> tuple[Array, Array]:
        """The indices of each edge's source and target, in the order of edge properties: by source, target and weight."""
        return np.repeat(np.arange(self.point_count, dtype=np.uint32), self.degrees()), self._targets

    @cached_property
    def _indices(self) -> dict[Hashable, int]:
        return {label: index for index, label in enumerate(self.labels.tolist())}

    def _find(self, label: Any) -> int | None:
        if self._labels is not None and self._labels.dtype == object:
            return self._indices.get(label)
        if not isinstance(label, int | np.integer):
            return None
        if self._labels is None:
            return int(label) if 0 <= label < self.point_count else None
        # Integer labels rise.
        index = int(np.searchsorted(self._labels, label))
        return index if index < self.point_count and self._labels[index] == label else None

    def point(self, label: Hashable) -> Point:
        """The point with this label."""
        index = self._find(label)
        if index is None:
            raise KeyError(f"no point has the label {label!r}")
        return Point(index)

    def to_frame(self, **columns: Any) -> pandas.DataFrame:
        """A row for each point, indexed by label, with `point_data` and these results."""
        import pandas

        index = pandas.Index(self.labels, name="label", tupleize_cols=False).infer_objects()
        return pandas.DataFrame({**self.point_data, **columns}, index=index)

    def edge_frame(self, **columns: Any) -> pandas.DataFrame:
        """A row for each edge, with its ends' labels, its weight, `edge_data` and these results. An undirected edge has one."""
        import pandas

        (sources, targets), weights = self.edges(), self.weights
        ends = {"source": self.labels[sources], "target": self.labels[targets]}
        frame = pandas.DataFrame(
            {**ends, **({} if weights is None else {"weight": weights}), **self.edge_data, **columns}
        )
        return frame if self.is_directed else frame[sources <= targets].reset_index(drop=True)

    def __repr__(self) -> str:
        direction = "directed" if self.is_directed else "undirected"
        return f"<falconc.Graph, {direction}, of {self.point_count} points and {self.edge_count} edges>"

    def __getstate__(self) -> dict[str, Any]:
        rows = {"offsets": self._offsets, "targets": self._targets, "weights": self.weights}
        facts = {"is_directed": self.is_directed, "is_by_target": self._is_by_target, "labels": self._labels}
        return {**rows, **facts, "point_data": self.point_data, "edge_data": self.edge_data}

    def __setstate__(self, state: dict[str, Any]) -> None:
        offsets, targets = (
            as_bytes(np.asarray(state["offsets"], np.intp)),
            as_bytes(np.asarray(state["targets"], np.uint32)),
        )
        weights = as_weights(state["weights"])
        structure = Structure.from_rows(offsets, targets, weights, state["is_directed"], state["is_by_target"], False)
        self._fill(_sources.Contents(structure, state["labels"], state["point_data"], state["edge_data"]))
