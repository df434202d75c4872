"""The Python in the README and the manual."""

import doctest
import re

import pytest


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_it_prints_what_it_shows(project, page, monkeypatch):
    monkeypatch.chdir(project)
    sessions = "\n".join(re.findall(r"(?s)```pycon\n(.*?)```", (project / page).read_text()))
    test = doctest.DocTestParser().get_doctest(sessions, {}, page, page, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert outcome.attempted > 3 and outcome.failed == 0
