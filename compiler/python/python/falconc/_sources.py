"""What a graph is made of: SciPy's matrices, lists of edges, pandas' tables and NetworkX's graphs."""

import numbers
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._arrays import Array, as_bytes, as_weights, converted, from_buffer, of_objects
from ._native import Structure


@dataclass
class Contents:
    structure: Structure
    labels: Array | None = None
    point_data: dict[str, Array] = field(default_factory=dict)
    edge_data: dict[str, Array] = field(default_factory=dict)


def _of_indices(
    count: int, ends: Iterable[Any], weights: Any, directed: bool, columns: Mapping[str, Array]
) -> Contents:
    sources, targets = (as_bytes(converted(end, np.uint32, "the ends of edges")) for end in ends)
    structure, positions = Structure.from_list(count, sources, targets, as_weights(weights), directed)
    order = from_buffer(positions, np.int64)
    return Contents(structure, edge_data={title: column[order] for title, column in columns.items()})


def _is_missing(label: Any) -> bool:
    """NaN, and pandas' NaT and NA, are not equal to themselves."""
    is_equal = operator.eq(label, label)
    return label is None or not (isinstance(is_equal, bool | np.bool_) and is_equal)


def _numbered(*columns: Array) -> tuple[Array, list[Array]]:
    """The labels, and each column as indices. Integers rise, and other labels keep the order in which they first come."""
    filled = [column for column in columns if len(column)] or [np.empty(0, np.int64)]
    if np.result_type(*(column.dtype if column.dtype.kind in "iu" else object for column in filled)).kind in "iu":
        labels, indices = np.unique(np.concatenate(filled), return_inverse=True)
        return labels, np.split(indices, np.cumsum([len(column) for column in columns[:-1]]))
    known: dict[Any, int] = {}
    indexed = [
        np.fromiter((known.setdefault(label, len(known)) for label in column.tolist()), np.uint32) for column in columns
    ]
    if any(map(_is_missing, known)):
        raise ValueError("an edge has a missing end; drop such rows first")
    return of_objects(known), indexed


def of_edges(sources: Any, targets: Any, weights: Any, directed: bool, point_count: int | None) -> Contents:
    ends = [end if isinstance(end, np.ndarray) else of_objects(end) for end in (sources, targets)]
    if any(end.ndim != 1 for end in ends):
        raise ValueError("the sources and the targets must each be a flat list")
    are_indices = all(
        all(isinstance(value, numbers.Real) for value in end) if end.dtype == object else end.dtype.kind in "iuf"
        for end in ends
    )
    if are_indices:
        ends = [converted(end, np.uint32, "the ends of edges") for end in ends]
        least = max((int(end.max()) + 1 for end in ends if len(end)), default=0)
        return _of_indices(least if point_count is None else point_count, ends, weights, directed, {})
    if point_count is not None:
        raise ValueError("point_count is for edges between numbered points")
    labels, ends = _numbered(*ends)
    contents = _of_indices(len(labels), ends, weights, directed, {})
    contents.labels = labels
    return contents


def of_rows(rows: Any, directed: bool, point_count: int | None) -> Contents:
    """Each row is `(source, target)` or `(source, target, weight)`."""
    if isinstance(rows, np.ndarray):
        columns = list(rows.T) if rows.ndim == 2 else []
    else:
        columns = list(zip(*rows, strict=True)) or [(), ()]
    if len(columns) not in (2, 3):
        raise ValueError("each edge must be (source, target[, weight]); for a dense matrix, use scipy.sparse.csr_array")
    return of_edges(columns[0], columns[1], columns[2] if len(columns) == 3 else None, directed, point_count)


def _in_place(matrix: Any, directed: bool) -> Structure:
    count = matrix.indptr[-1]
    targets = matrix.indices[:count]
    targets = targets.view(np.uint32) if targets.dtype == np.int32 else converted(targets, np.uint32, "the indices")
    offsets, weights = as_bytes(matrix.indptr.astype(np.uintp)), as_weights(matrix.data[:count])
    return Structure.from_rows(offsets, as_bytes(targets), weights, directed, True, not directed)


def of_matrix(matrix: Any, directed: bool, check: bool) -> Contents:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix of a graph must be square, not of shape {matrix.shape}")
    matrix = matrix.tocsr()
    structure = _in_place(matrix, directed)
    if not check or structure.is_canonical():
        return Contents(structure)
    matrix = matrix.copy()
    matrix.check_format()
    matrix.sum_duplicates()
    structure = _in_place(matrix, directed)
    if structure.is_canonical():
        return Contents(structure)
    # An entry and its mirror image become one edge, with the lighter weight.
    entries = matrix.tocoo()
    low, high = np.minimum(entries.row, entries.col), np.maximum(entries.row, entries.col)
    pairs = low.astype(np.int64) * matrix.shape[0] + high
    order = np.lexsort((entries.data, pairs))
    kept = order[np.diff(pairs[order], prepend=-1) != 0]
    return _of_indices(matrix.shape[0], (low[kept], high[kept]), entries.data[kept], False, {})


def of_table(table: Any, source: Any, target: Any, weight: Any, directed: bool, points: Any) -> Contents:
    titles = list(table.columns)
    if len(titles) < 2:
        raise ValueError("a table of edges needs a column of sources and one of targets")
    has_usual_titles = {"source", "target"} <= set(titles)
    if source is None:
        source = "source" if has_usual_titles else next(title for title in titles if title != target)
    if target is None:
        target = "target" if has_usual_titles else next(title for title in titles if title != source)
    if weight is None and "weight" in titles:
        weight = "weight"
    listed = [] if points is None else [points.index.to_numpy()]
    if points is not None and not points.index.is_unique:
        raise ValueError("the table of points has two rows with one label")
    labels, (*rows, sources, targets) = _numbered(*listed, table[source].to_numpy(), table[target].to_numpy())
    others = {title: table[title].to_numpy() for title in titles if title not in (source, target, weight)}
    weights = None if weight is None else table[weight].to_numpy()
    contents = _of_indices(len(labels), (sources, targets), weights, directed, others)
    contents.labels = labels
    if points is not None:
        aligned = points.set_axis(rows[0]).reindex(range(len(labels)))
        contents.point_data = {title: aligned[title].to_numpy() for title in points.columns}
    return contents


def _columns(records: list[Mapping[str, Any]], left_out: Any = None) -> dict[str, Array]:
    """A column of numbers has NaN where a record lacks the attribute, and any other column None."""
    columns = {}
    for title in dict.fromkeys(title for record in records for title in record if title != left_out):
        values = [record.get(title) for record in records]
        if all(isinstance(value, int | float | np.number | None) for value in values):
            columns[title] = np.array([np.nan if value is None else value for value in values])
        else:
            columns[title] = of_objects(values)
    return columns


def of_networkx(graph: Any, weight: Any, directed: bool | None) -> Contents:
    if directed is not None and directed != graph.is_directed():
        raise ValueError("a NetworkX graph has its own direction; call its to_directed() or to_undirected() first")
    indices, edges = {node: index for index, node in enumerate(graph)}, list(graph.edges(data=True))
    ends = [np.fromiter((indices[edge[side]] for edge in edges), np.uint32) for side in (0, 1)]
    records = [edge[2] for edge in edges]
    weights = [record.get(weight, 1) for record in records] if any(weight in record for record in records) else None
    contents = _of_indices(len(indices), ends, weights, graph.is_directed(), _columns(records, weight))
    contents.labels, contents.point_data = of_objects(indices), _columns(list(graph.nodes.values()))
    return contents
