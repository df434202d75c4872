"""The `%%falcon` cell magic."""

import argparse
from typing import Any

from ._compile import compile
from ._native import CompileError


def load_ipython_extension(shell: Any) -> None:
    """What `%load_ext falconc` calls."""
    from IPython.core.error import UsageError

    def falcon(line: str, cell: str) -> None:
        """%%falcon [--target cpu|gpu|interp] [MODULE]

        Compiles the cell and defines its functions. With a name for the module, it defines only that.
        """
        parser = argparse.ArgumentParser(prog="%%falcon", add_help=False, exit_on_error=False)
        parser.add_argument("--target", choices=["cpu", "gpu", "interp"], default="cpu")
        parser.add_argument("module", nargs="?")
        try:
            options, unknown = parser.parse_known_args(line.split())
            if unknown:
                raise UsageError(parser.format_usage())
            # The cell's first line is the magic's own.
            module = compile(f"\n{cell}", options.target, name="cell.fal")
        except (argparse.ArgumentError, CompileError) as error:
            raise UsageError(str(error)) from None
        shell.push(
            {options.module: module} if options.module else {name: getattr(module, name) for name in dir(module)}
        )

    shell.register_magic_function(falcon, "cell")
