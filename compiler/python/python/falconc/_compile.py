"""Compiling Falcon on demand."""

import os
from typing import Literal

from ._arguments import warn
from ._functions import Module
from ._native import Translation

Target = Literal["cpu", "gpu", "interp"]

_MODULES: dict[tuple[str, Target], Module] = {}
_has_told_of_cargo = False


class CompileWarning(UserWarning):
    """What the compiler remarks on, or that it has to interpret."""


def _tell_of_cargo() -> None:
    global _has_told_of_cargo
    if not _has_told_of_cargo:
        _has_told_of_cargo = True
        warn(
            "cargo was not found, so Falcon code runs in the slow interpreter; install Rust for full speed",
            CompileWarning,
        )


def compile(source: str | os.PathLike[str], target: Target = "cpu", *, name: str = "source.fal") -> Module:
    """Compiles Falcon code, and returns a module with its functions.

    `source` is the code, a path, or `std:NAME` for a module of the library. Messages call the code `name`, and its imports
    start from that file's folder. A source that was compiled before, in any process, is not built again.

    Raises CompileError with the compiler's message. Without cargo, it warns once and interprets.
    """
    if target not in ("cpu", "gpu", "interp"):
        raise ValueError(f"the target must be 'cpu', 'gpu' or 'interp', not {target!r}")
    if isinstance(source, str) and not (
        len(source.split()) == 1 and (source.startswith("std:") or source.endswith(".fal"))
    ):
        translation = Translation(name, source, target == "gpu")
    else:
        translation = Translation(os.fspath(source), None, target == "gpu")
    key = (translation.fingerprint, target)
    if key not in _MODULES:
        if translation.warnings:
            warn(translation.warnings, CompileWarning)
        code = translation.interpreted() if target == "interp" else translation.built()
        if code is None:
            _tell_of_cargo()
        _MODULES.setdefault(key, Module([code or translation.interpreted()], (_compile_again, (source, target, name))))
    return _MODULES[key]


def _compile_again(source: str | os.PathLike[str], target: Target, name: str) -> Module:
    return compile(source, target, name=name)
