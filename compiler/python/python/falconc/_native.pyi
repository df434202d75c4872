from collections.abc import Sequence
from os import PathLike
from typing import Any, TypeAlias, TypedDict, final

from numpy.typing import NDArray

_Bytes: TypeAlias = NDArray[Any]
_Weights: TypeAlias = tuple[_Bytes, str] | None

__version__: str
INVALID: int

class Error(Exception): ...
class CompileError(Error): ...
class RunError(Error): ...

@final
class Buffer:
    def __buffer__(self, flags: int, /) -> memoryview: ...

@final
class Structure:
    @staticmethod
    def from_rows(
        offsets: _Bytes,
        targets: _Bytes,
        weights: _Weights,
        is_directed: bool,
        is_by_target: bool,
        weights_may_differ: bool,
    ) -> Structure: ...
    @staticmethod
    def from_list(
        point_count: int, sources: _Bytes, targets: _Bytes, weights: _Weights, is_directed: bool
    ) -> tuple[Structure, Buffer]: ...
    def is_canonical(self) -> bool: ...
    def without_weights(self) -> Structure: ...
    def is_directed(self) -> bool: ...
    def rows(self) -> tuple[Buffer, Buffer, bool]: ...
    def weights(self) -> tuple[Buffer, str] | None: ...

@final
class Functions:
    signatures: str
    def call(
        self, index: int, graphs: Sequence[Structure], arrays: Sequence[_Bytes], handles_signals: bool
    ) -> tuple[list[Structure], list[Buffer]]: ...

@final
class Translation:
    warnings: str
    fingerprint: str
    def __new__(cls, name: str, text: str | None, is_for_gpu: bool) -> Translation: ...
    def interpreted(self) -> Functions: ...
    def built(self) -> Functions | None: ...

class _FileColumn(TypedDict):
    title: str
    is_of_points: bool
    kind: str
    words: Buffer
    gaps: Buffer
    texts: list[str]

def command(arguments: Sequence[str], executable: str | None) -> int: ...
def library() -> list[Functions]: ...
def read(
    path: str | PathLike[str], is_undirected: bool, titles: Sequence[str | None]
) -> tuple[Structure, int | Buffer | tuple[list[str], bool], list[_FileColumn]]: ...
