"""The NetworkX backend."""

import inspect
from typing import Any

from . import _centrality, _distances, _paths, _structure  # noqa: F401
from ._converted import OFFERED, Converted


class Interface:
    """What NetworkX calls. Each function that is offered is an attribute."""

    def __getattr__(self, name: str) -> Any:
        if name not in OFFERED:
            raise AttributeError(name)
        return OFFERED[name]

    @staticmethod
    def convert_from_nx(graph: Any, **_options: Any) -> Converted:
        return graph if isinstance(graph, Converted) else Converted(graph)

    @staticmethod
    def convert_to_nx(value: Any, **_options: Any) -> Any:
        return value.original if isinstance(value, Converted) else value

    @staticmethod
    def can_run(name: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> bool | str:
        try:
            inspect.signature(OFFERED[name]).bind(*arguments, **keywords)
        except TypeError as error:
            return str(error)
        return True


interface = Interface()
