"""Parallel graph algorithms, and a compiler for your own.

>>> import falconc
>>> g = falconc.Graph([(0, 1), (1, 2)], directed=False)
>>> falconc.bfs(g, 0)
array([0, 1, 2], dtype=int32)
"""

from ._algorithms import *
from ._compile import CompileWarning as CompileWarning
from ._compile import compile as compile
from ._files import read as read
from ._functions import Function as Function
from ._functions import Module as Module
from ._functions import Results as Results
from ._functions import library as library
from ._graph import Graph as Graph
from ._graph import Point as Point
from ._magic import load_ipython_extension as load_ipython_extension
from ._native import INVALID as INVALID
from ._native import CompileError as CompileError
from ._native import Error as Error
from ._native import RunError as RunError
from ._native import __version__ as __version__


def __getattr__(name: str) -> Function:
    """The library's other functions, such as `bfs_tree`."""
    if name in dir(library):
        return library.__getattr__(name)
    raise AttributeError(f"module 'falconc' has no attribute {name!r}")
