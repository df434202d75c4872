"""Falcon functions as Python callables."""

from __future__ import annotations

import inspect
import json
import keyword
import threading
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np

from . import _native
from ._arguments import Port, array_of, pass_back
from ._arrays import as_bytes, from_buffer, of_objects
from ._graph import Graph
from ._sources import Contents


class Results(tuple[Any, ...]):
    """A function's results, by position and by name. `value` is what the Falcon function returns."""

    _fields: tuple[str, ...]

    def __new__(cls, names: Iterable[str], values: Iterable[Any]) -> Self:
        results = super().__new__(cls, values)
        results._fields = tuple(names)
        # They hide a tuple's own `count` and `index`.
        vars(results).update(zip(results._fields, results, strict=True))
        return results

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no result {name!r}, only {', '.join(self._fields)}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Results, (self._fields, tuple(self))

    def __repr__(self) -> str:
        return f"Results({', '.join(f'{name}={value!r}' for name, value in zip(self._fields, self, strict=True))})"


def _python_names(names: Iterable[str]) -> list[str]:
    """A name that Python reserves, or that is taken, gets a trailing `_`."""
    chosen: list[str] = []
    for name in names:
        while keyword.iskeyword(name) or name in chosen:
            name += "_"
        chosen.append(name)
    return chosen


def _successor(structure: _native.Structure, former: Graph) -> Graph:
    """A changed graph keeps its points' labels and columns. A new point has None in both."""
    graph = Graph._of(Contents(structure))
    added = graph.point_count - former.point_count
    if added >= 0:

        def extended(column: Any) -> Any:
            return np.concatenate([column.astype(object), of_objects([None] * added)]) if added else column

        graph._labels = None if former._labels is None else extended(former._labels)
        graph.point_data = {title: extended(column) for title, column in former.point_data.items()}
    return graph


class Function:
    """A Falcon function. `help` shows what it takes and returns."""

    def __init__(
        self, module: Module, name: str, code: _native.Functions, index: int, description: dict[str, Any]
    ) -> None:
        self.__name__, self._module, self._code, self._index = name, module, code, index
        self._parameters = [Port(**port) for port in description["parameters"]]
        self._results = [Port(**port) for port in description["results"]]
        names = _python_names(port.name for port in self._parameters)
        self._result_names = _python_names(port.name for port in self._results)
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
        )
        taken, given = (
            "".join(f"\n    {name}: {port.describe()}" for name, port in zip(titles, ports, strict=True)) or " nothing"
            for titles, ports in [(names, self._parameters), (self._result_names, self._results)]
        )
        self.__doc__ = f"Runs the Falcon function at {description['location']}.\n\nTakes{taken}\nReturns{given}"

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        bound = self.__signature__.bind_partial(*arguments, **keywords).arguments
        given = [
            (port, bound.get(name)) for name, port in zip(self.__signature__.parameters, self._parameters, strict=True)
        ]
        graphs: dict[int, Graph] = {}
        for position, (port, value) in enumerate(given):
            if value is None and port.kind not in ("points", "edges"):
                raise TypeError(f"{self.__name__}() needs `{port.name}`, a {port.describe()}")
            if port.kind == "graph":
                if not isinstance(value, Graph):
                    raise TypeError(
                        f"`{port.name}` must be a falconc.Graph, not {type(value).__name__}; call falconc.Graph on it"
                    )
                graphs[position] = value
        sent = [
            (port, value, array_of(port, value, list(graphs.values()))) for port, value in given if port.kind != "graph"
        ]
        structures, buffers = self._code.call(
            self._index,
            [graph._structure for graph in graphs.values()],
            [as_bytes(array) for _, _, array in sent],
            threading.current_thread() is threading.main_thread(),
        )

        results: list[Any] = []
        for port in self._results:
            if port.kind == "graph":
                namesakes = (graph for position, graph in graphs.items() if given[position][0].name == port.name)
                results.append(_successor(structures.pop(0), next(namesakes, next(iter(graphs.values())))))
            else:
                values = from_buffer(buffers.pop(0), port.dtype)
                results.append(values.item() if port.kind == "number" else values)
        for (port, value, array), buffer in zip(
            (each for each in sent if each[0].kind == "list"), buffers, strict=True
        ):
            pass_back(port, value, array, from_buffer(buffer, port.dtype))
        return Results(self._result_names, results) if len(results) > 1 else next(iter(results), None)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._module, self.__name__)

    def __repr__(self) -> str:
        return f"<Falcon function {self.__name__}{self.__signature__}>"


class Module:
    """Has each function of a source that takes a Graph and is not `static` as an attribute."""

    def __init__(
        self, parts: Iterable[_native.Functions], recipe: tuple[Callable[..., Module], tuple[Any, ...]]
    ) -> None:
        found = [(code, *each) for code in parts for each in enumerate(json.loads(code.signatures))]
        names = _python_names(description["name"] for _, _, description in found)
        self.__recipe = recipe
        self.__functions = {name: Function(self, name, *each) for name, each in zip(names, found, strict=True)}

    def __getattr__(self, name: str) -> Function:
        if name not in self.__functions:
            raise AttributeError(f"the module has no function {name!r}, only {', '.join(self.__functions)}")
        return self.__functions[name]

    def __dir__(self) -> list[str]:
        return list(self.__functions)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.__recipe

    def __repr__(self) -> str:
        return f"<Falcon module with {', '.join(self.__functions)}>"


def _library() -> Module:
    return library


#: The library's functions, with the parameters that they have in Falcon.
library: Module = Module(_native.library(), (_library, ()))
