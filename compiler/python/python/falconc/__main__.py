"""The `falconc` command."""

import os
import signal
import sys

from . import _native


def main() -> int:
    # Python's handler only takes a note, which compiled code would never look at.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    own = os.path.abspath(sys.argv[0])
    return _native.command(["falconc", *sys.argv[1:]], own if os.access(own, os.X_OK) else None)


if __name__ == "__main__":
    sys.exit(main())
