"""Functions of the user's own, and how a call behaves in a Python process."""

import gc
import inspect
import multiprocessing
import os
import pathlib
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import falconc
import numpy as np
import pytest
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell
from scipy import sparse

SOURCE = pathlib.Path(__file__).with_name("functions.fal")
EDGES = [(0, 1, 2), (0, 2, 3), (1, 2, 4)]
COUNT = "int count(Graph g) { return g.npoints; }"

every_target = pytest.mark.parametrize("target", ["cpu", "gpu", "interp"])


@every_target
def test_each_kind_of_value_crosses(target):
    module, graph = falconc.compile(SOURCE, target), falconc.Graph(EDGES)
    levels = module.hops(graph, 1)
    assert levels.dtype == np.int32 and levels.tolist() == [falconc.INVALID, 0, 1]

    results = module.inflow(graph, [1, -10, 100], factor=2)
    assert (results.value, results.total.tolist(), results.is_heavy.tolist()) == (-70, [0, 4, -74], [False, True, True])
    graph.point_data["stock"] = np.ones(3)
    assert module.inflow(graph, factor=1)[0] == 9 and module.inflow(graph, {1: 1}, 1).value == 4

    reached, tally = [0], np.array([7, 0])
    assert module.follow(graph, reached, tally) is None and sorted(reached) == [1, 2] and tally.tolist() == [7, 2]

    assert [module.doubled_weights(graph) for _ in range(2)] == [18, 18] and graph.weights.tolist() == [2, 3, 4]
    grown = module.grow(falconc.Graph([("a", "b", 1)]))
    assert grown.labels.tolist() == ["a", "b", None] and grown.weights.tolist() == [1, 9]
    assert module.hops(grown, "a").tolist() == [0, 1, 1]


@every_target
def test_a_run_time_error_names_its_line_and_spoils_nothing(target):
    module, graph = falconc.compile(SOURCE, target), falconc.Graph(EDGES)
    line = next(number for number, text in enumerate(SOURCE.read_text().splitlines(), 1) if "6 / divisor" in text)
    for _ in range(2):
        with pytest.raises(falconc.RunError, match=f"^functions.fal:{line}: .*zero"):
            module.divide(graph, 0)
        assert module.divide(graph, 2).tolist() == [3, 3, 3]
    for call, message in [
        (lambda: module.hops(graph, 3), "point 3 is out of range"),
        (lambda: module.leave(graph, 4), r"exit\(4\)"),
        (lambda: module.inflow(graph, [1], 1), "`stock` has 1 values, but needs 3"),
        (lambda: module.doubled_weights(falconc.Graph([(0, 1, 0.5)])), "not an integer"),
    ]:
        with pytest.raises(falconc.RunError, match=message):
            call()


def test_wrong_arguments_are_refused():
    module, graph = falconc.compile(SOURCE, "interp"), falconc.Graph(EDGES)
    for call, message in [
        (lambda: module.hops(graph), "needs `source`"),
        (lambda: module.hops(EDGES, 0), "must be a falconc.Graph"),
        (lambda: module.hops(graph, "ann"), "no point has the label"),
        (lambda: module.divide(graph, 2**31), "must fit int32"),
        (lambda: module.divide(graph, 0.5), "must fit int32"),
        (lambda: module.inflow(graph, factor=1), "no column 'stock'"),
        (lambda: module.follow(graph, np.array([0]), [0, 0]), "changed the length"),
        (lambda: module.hop, "only hops"),
    ]:
        with pytest.raises((TypeError, ValueError, KeyError, AttributeError), match=message):
            call()
    assert (
        str(inspect.signature(module.inflow)) == "(g, stock, factor)" and "bool for each edge" in module.inflow.__doc__
    )


def test_the_compilers_messages_come_rendered():
    with pytest.raises(falconc.CompileError, match=r"(?s)unknown name `levl`.*own.fal:2:12.*did you mean `level`"):
        falconc.compile("int f(Graph g, int level) {\n    return levl;\n}", name="own.fal")
    with pytest.warns(falconc.CompileWarning, match="can end without a `return`"):
        falconc.compile("int f(Graph g) { if (g.npoints) return 1; }", "interp")


def test_a_module_is_cached_until_its_source_or_an_import_changes(tmp_path):
    source, results = 'import "part.fal"; int f(Graph g) { return part(); }', []
    for number in (1, 2):
        (tmp_path / "part.fal").write_text(f"int part() {{ return {number}; }}")
        modules = [falconc.compile(source, "interp", name=str(tmp_path / "own.fal")) for _ in range(2)]
        assert modules[0] is modules[1]
        results.append(modules[0].f(falconc.Graph([])))
    assert results == [1, 2]


def test_functions_and_programs_share_a_cache(tmp_path):
    for number in range(2):
        source = f"int f(Graph g) {{ return {number}; }} int main() {{ return {number} + 3; }}"
        (tmp_path / "own.fal").write_text(source)
        assert falconc.compile(source).f(falconc.Graph([])) == number
        assert subprocess.run([sys.executable, "-m", "falconc", "run", tmp_path / "own.fal"]).returncode == number + 3


def test_without_cargo_it_warns_once_and_interprets(tmp_path):
    script = f"import falconc\nfor more in ['', ' int f(Graph g) {{ return 1; }}']: print(falconc.compile({COUNT!r} + more).count(falconc.Graph([(0, 4)])))"
    environment = {"PATH": str(tmp_path), "FALCON_CACHE": str(tmp_path)}
    told = subprocess.run([sys.executable, "-Walways", "-c", script], env=environment, capture_output=True, text=True)
    assert (told.stdout, told.stderr.count("cargo was not found")) == ("5\n5\n", 1), told.stderr


@every_target
@pytest.mark.parametrize("name", ["spin", "spin_in_parallel"])
def test_ctrl_c_stops_a_call_while_other_threads_run(target, name):
    function, graph, done = getattr(falconc.compile(SOURCE, target), name), falconc.Graph(EDGES), []

    def interrupt():
        # A GPU takes one call at a time.
        done.append(5 if target == "gpu" else function(graph, 1))
        os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, interrupt).start()
        function(graph, 0)
    assert np.all(done[0] == 5) and np.all(function(graph, 1) == 5)


def test_ctrl_c_stops_the_library():
    count = 1 << 20
    graph = falconc.Graph(np.arange(count - 1), np.arange(1, count), directed=False)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        falconc.betweenness(graph)


@every_target
def test_threads_call_at_once(target):
    module, graph = falconc.compile(SOURCE, target), falconc.Graph([(point, (point + 1) % 40) for point in range(40)])
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda source: module.hops(graph, source).tolist(), range(12)))
    assert found == [[(point - source) % 40 for point in range(40)] for source in range(12)]


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_other_processes_get_graphs_and_functions(method):
    module, graph = falconc.compile(SOURCE), falconc.Graph(EDGES)
    functions = [module.hops, falconc.bfs, falconc.library.bfs]
    assert [function(graph, 0).tolist() for function in functions] == [[0, 1, 1]] * 3
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert [pool.apply_async(function, (graph, 0)).get(60).tolist() for function in functions] == [[0, 1, 1]] * 3
    assert pickle.loads(pickle.dumps(module.inflow(graph, [1, 1, 1], 1))).value == 9


def test_a_forked_process_is_told_that_it_has_no_gpu():
    module, graph = falconc.compile(SOURCE, "gpu"), falconc.Graph(EDGES)
    module.hops(graph, 0)
    with multiprocessing.get_context("fork").Pool(1) as pool, pytest.raises(falconc.RunError, match="forked"):
        pool.apply_async(module.hops, (graph, 0)).get(60)


def test_a_graph_lets_go_of_its_arrays():
    matrix = sparse.eye_array(50, k=1, format="csr")
    graph, indices = (
        falconc.Graph(matrix),
        weakref.ref(matrix.indices if matrix.indices.base is None else matrix.indices.base),
    )
    del matrix
    levels = falconc.compile(SOURCE).hops(graph, 0)
    assert indices() is not None
    del graph
    gc.collect()
    assert indices() is None and levels[49] == 49


def test_the_cell_magic(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    shell = InteractiveShell()
    shell.run_line_magic("load_ext", "falconc")
    shell.run_cell_magic("falcon", "--target interp", COUNT)
    shell.run_cell_magic("falcon", "--target interp own", COUNT)
    assert shell.user_ns["count"](falconc.Graph(EDGES)) == shell.user_ns["own"].count(falconc.Graph(EDGES)) == 3
    with pytest.raises(UsageError, match="cell.fal:2"):
        shell.run_cell_magic("falcon", "", "int f(Graph g) { return x; }")
