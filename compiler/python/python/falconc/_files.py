"""Graph files."""

from __future__ import annotations

import os

import numpy as np

from . import _native
from ._arrays import Array, from_buffer, of_objects
from ._graph import Graph
from ._sources import Contents


def _values(column: _native._FileColumn) -> Array:
    """An empty cell is NaN, NaT or None."""
    kind, words, gaps = column["kind"], from_buffer(column["words"], np.uint64), from_buffer(column["gaps"], bool)
    if kind == "text":
        return of_objects([*column["texts"], None])[np.where(gaps, -1, words.view(np.int64))]
    values: Array = words != 0 if kind == "bool" else words.astype(f"u{np.dtype(kind).itemsize}").view(kind)
    if not gaps.any():
        return values
    # A float would round a large integer.
    if kind == "bool" or (values.dtype.kind in "iu" and (np.abs(values.astype(float)) >= 2**53).any()):
        return np.where(gaps, np.array(None), values.astype(object))
    return np.where(gaps, np.datetime64("NaT", "us") if values.dtype.kind == "M" else np.nan, values)


def _labels(labels: int | _native.Buffer | tuple[list[str], bool], count: int) -> Array | None:
    if isinstance(labels, tuple):
        texts, are_names = labels
        return of_objects(texts if are_names else map(int, texts))
    if labels == 0:
        return None
    numbers = (
        np.arange(count, dtype=np.uint64) + np.uint64(labels)
        if isinstance(labels, int)
        else from_buffer(labels, np.uint64)
    )
    return numbers if count and numbers[-1] >= 2**63 else numbers.view(np.int64)


def read(
    path: str | os.PathLike[str],
    *,
    directed: bool | None = None,
    source: str | None = None,
    target: str | None = None,
    weight: str | None = None,
) -> Graph:
    """Reads a graph, with its labels and columns, from a file in any format that the `falconc` command reads.

    `directed=False` makes it undirected, whatever the file says. `source`, `target` and `weight` are titles of columns.
    A fault in the file is a ValueError that names its line.
    """
    os.stat(path)
    structure, labels, columns = _native.read(path, directed is not None and not directed, [source, target, weight])
    if directed and not structure.is_directed():
        raise ValueError(f"{os.fspath(path)} holds an undirected graph; leave out `directed`")
    graph = Graph._of(Contents(structure))
    graph._labels = _labels(labels, graph.point_count)
    for column in columns:
        (graph.point_data if column["is_of_points"] else graph.edge_data)[column["title"]] = _values(column)
    return graph
