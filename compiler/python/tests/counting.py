"""A plug-in for pytest that counts the calls from NetworkX that the backend serves."""

import functools
import sys
from collections import Counter

from falconc.backend._converted import OFFERED

COUNTS = Counter()


def counted(function):
    @functools.wraps(function)
    def call(*arguments, **keywords):
        outcome, own = "served", function.__wrapped__.__code__

        def watch(frame, event, raised):
            nonlocal outcome
            if event == "exception" and raised[0].__name__ == "Irregular":
                outcome = "handed back"
            return watch if frame.f_code is own else None

        former = sys.gettrace()
        sys.settrace(watch)
        try:
            return function(*arguments, **keywords)
        except NotImplementedError:
            outcome = "declined"
            raise
        finally:
            sys.settrace(former)
            COUNTS[outcome] += 1

    return call


OFFERED.update({name: counted(function) for name, function in OFFERED.items()})


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(
        f"falconc served {COUNTS['served']} calls, declined {COUNTS['declined']} and handed back {COUNTS['handed back']}"
    )
