"""NumPy's arrays on their way to and from the compiled part, which sees only bytes."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._native import Buffer

Array = NDArray[Any]


def as_bytes(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def from_buffer(buffer: Buffer, dtype: DTypeLike) -> Array:
    return np.frombuffer(memoryview(buffer), dtype)


def of_objects(values: Any) -> Array:
    """One element for each value, even if the values are tuples."""
    return np.fromiter(values, object)


def converted(values: Any, dtype: DTypeLike, name: str) -> Array:
    """An integer type must hold each value exactly. It copies only if the type changes."""
    given, wanted = np.asarray(values), np.dtype(dtype)
    if given.dtype == object:
        given = np.asarray(given.tolist())
    if given.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be of numbers that fit {wanted}, not of {given.dtype}")
    with np.errstate(invalid="ignore"):
        result = given.astype(wanted, copy=False)
    if wanted.kind != "f" and not np.can_cast(given.dtype, wanted) and (result != given).any():
        raise ValueError(f"{name} must fit {wanted}, which {given[result != given].flat[0]} does not")
    return result


def as_weights(values: Any) -> tuple[Array, str] | None:
    """The bytes, and the name of their type."""
    if values is None:
        return None
    weights = np.asarray(values)
    if weights.dtype == bool:
        weights = weights.view(np.uint8)
    if weights.dtype.kind not in "iu" and weights.dtype != np.float32:
        weights = converted(weights, np.float64, "the weights")
    return as_bytes(weights.astype(weights.dtype.newbyteorder("="), copy=False)), weights.dtype.name
