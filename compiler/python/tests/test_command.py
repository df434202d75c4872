"""The `falconc` command of the wheel, on a machine without Rust."""

import pathlib
import subprocess
import sysconfig

import pytest

COMMAND = pathlib.Path(sysconfig.get_path("scripts"), "falconc")


@pytest.fixture
def run(tmp_path):
    (tmp_path / "graph.txt").write_text("1 2\n2 3\n")
    environment = {"PATH": str(tmp_path), "FALCON_CACHE": str(tmp_path / "cache")}
    return lambda *words: subprocess.run(
        [COMMAND, *words], env=environment, cwd=tmp_path, capture_output=True, text=True
    )


def test_a_program_of_the_library_needs_no_cargo(run, tmp_path):
    told = run("run", "std:bfs", "--threads", "1", "--undirected", "--", "graph.txt", "3")
    assert (told.returncode, told.stdout) == (0, "1 2\n2 1\n3 0\n"), told.stderr
    assert not (tmp_path / "cache").exists()
    assert run("run", "std:bfs", "--", "graph.txt").returncode == 2
    assert run("graph", "convert", "graph.txt", "graph.graphml").returncode == 0
    assert run("run", "std:triangles", "--", "graph.graphml").stdout == "0\n"


def test_every_listed_program_is_built_in(run):
    names = [line.split()[0] for line in run("list").stdout.splitlines() if line.startswith("std:")]
    assert len(names) > 30
    for name in names:
        assert run("run", name, "--", "--help").stdout.startswith(f"usage: {name[4:]} ")


def test_other_programs_say_what_they_need(run, tmp_path):
    (tmp_path / "own.fal").write_text("int main() { return 3; }")
    assert "install Rust" in run("run", "own.fal").stderr
    assert run("run", "own.fal", "--target", "interp").returncode == 3
