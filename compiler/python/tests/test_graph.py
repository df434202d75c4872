"""Making graphs, and what carries through them."""

import pickle

import falconc
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse import csgraph


def edges_of(graph):
    weights = np.ones(graph.edge_count) if graph.weights is None else graph.weights
    return list(zip(*(ends.tolist() for ends in graph.edges()), weights.tolist(), strict=True))


def test_a_sorted_matrix_is_used_in_place_and_results_are_handed_over():
    matrix = sparse.random_array((500, 500), density=0.02, format="csr", rng=1)
    for matrix_, directed in [(matrix, True), ((matrix + matrix.T).tocsr(), False)]:
        graph = falconc.Graph(matrix_, directed=directed)
        assert np.shares_memory(graph.edges()[1], matrix_.indices) and np.shares_memory(graph.weights, matrix_.data)
        levels = falconc.bfs(graph, 0)
        assert not levels.flags.owndata and levels.flags.writeable and not graph.edges()[1].flags.writeable


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("form", ["csr", "coo", "csc", "unsorted", "wide", "upper", "mirrored", "one_off"])
def test_any_matrix_gives_the_distances_that_scipy_finds(form, directed):
    matrix = sparse.random_array((300, 300), density=0.01, format="csr", rng=2)
    if form in ("coo", "csc"):
        matrix = matrix.asformat(form)
    elif form == "unsorted":
        order = np.concatenate([np.arange(a, b)[::-1] for a, b in zip(matrix.indptr, matrix.indptr[1:], strict=False)])
        matrix = sparse.csr_array((matrix.data[order], matrix.indices[order], matrix.indptr), matrix.shape)
    elif form == "wide":
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    elif form == "upper":
        matrix = sparse.triu(matrix, format="csr")
    elif form == "mirrored":
        matrix = (matrix + 3 * matrix.T).tocsr()
    elif form == "one_off":
        matrix = (matrix + matrix.T + sparse.coo_array(([1e-3], ([299], [0])), matrix.shape)).tocsr()
    before = matrix.copy()
    found = falconc.sssp(falconc.Graph(matrix, directed=directed), 0)
    assert (matrix != before).nnz == 0
    np.testing.assert_allclose(found, csgraph.dijkstra(before, directed, 0))


def test_the_forms_of_an_edge_list_agree():
    rows = [(2, 0, 5), (0, 1, 7), (0, 1, 3)]
    columns = tuple(np.array(rows).T)
    for graph in [
        falconc.Graph(rows),
        falconc.Graph(np.array(rows, float)),
        falconc.Graph(columns),
        falconc.Graph(*columns),
    ]:
        assert edges_of(graph) == sorted(rows)
    assert falconc.Graph([], point_count=3).point_count == 3
    assert edges_of(falconc.Graph([(0, 0), (0, 1)], directed=False)) == [(0, 0, 1), (0, 1, 1), (1, 0, 1)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: falconc.Graph([(0, -1)]), "must fit"),
        (lambda: falconc.Graph([(0, 1.5)]), "must fit"),
        (lambda: falconc.Graph([(0, 7)], point_count=3), "ends at point 7"),
        (lambda: falconc.Graph([0, 1], [1]), "differ in number"),
        (lambda: falconc.Graph([(0, 1, "a")]), "must be of numbers"),
        (lambda: falconc.Graph(np.eye(5)), "dense matrix"),
        (lambda: falconc.Graph(sparse.csr_array((2, 3))), "square"),
        (lambda: falconc.Graph(sparse.csr_array(([1], [5], [0, 1, 1]), (2, 2))), "must be <|ends at point"),
        (lambda: falconc.Graph(pd.DataFrame({"a": ["x", None], "b": ["y", "x"]})), "missing end"),
        (lambda: falconc.Graph(pd.DataFrame({"a": [1, np.nan], "b": [2, 1]})), "missing end"),
        (lambda: falconc.Graph(pd.DataFrame({"a": pd.array(["x", pd.NA]), "b": ["y", "x"]})), "missing end"),
        (lambda: falconc.Graph(nx.path_graph(2), directed=True), "own direction"),
        (lambda: falconc.Graph([(0, 1)], weight="w"), "takes no `weight`"),
        (lambda: falconc.Graph("roads.gr"), "falconc.read"),
        (lambda: falconc.sssp(falconc.Graph([(0, 1, np.nan)]), 0), "not a number"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises((ValueError, TypeError, falconc.RunError), match=message):
        make()


def test_labels_and_columns_carry_through():
    trips = pd.DataFrame({"a": ["x", "z", "x"], "b": ["z", "y", "y"], "km": [1.0, 2.0, 9.0], "line": ["p", "q", "r"]})
    towns = pd.DataFrame({"size": [5, 6]}, index=["y", "w"])
    graph = falconc.Graph(trips, weight="km", points=towns, directed=False)
    frame = graph.to_frame(far=falconc.sssp(graph, "x"))
    assert frame["far"].to_dict() == {"y": 3, "w": np.inf, "x": 0, "z": 1}
    assert frame["size"].dropna().to_dict() == {"y": 5, "w": 6}
    assert graph.edge_frame().set_index("line")["weight"].to_dict() == {"p": 1, "q": 2, "r": 9}

    network = nx.DiGraph([((0, 0), "b", {"weight": 2, "kind": "road"})])
    network.add_node("c", age=3)
    graph = falconc.Graph(network)
    assert graph.labels.tolist() == [(0, 0), "b", "c"] and graph.point_data["age"][2] == 3
    assert falconc.sssp(graph, (0, 0))[1] == 2 and graph.edge_data["kind"].tolist() == ["road"]


def test_an_integer_that_may_be_a_label_is_not_taken_silently():
    graph = falconc.Graph(pd.DataFrame({"source": [1, 2], "target": [2, 30]}))
    assert falconc.bfs(graph, graph.point(1)).tolist() == falconc.bfs(graph, 0).tolist() == [0, 1, 2]
    with pytest.warns(UserWarning, match=r"g\.point\(1\)") as told:
        assert falconc.bfs(graph, 1)[1] == 0
    assert told[0].filename == __file__
    with pytest.raises(IndexError, match="is a label"):
        falconc.bfs(graph, 30)


def test_reading_keeps_labels_and_columns(tmp_path, project):
    path = tmp_path / "trips.csv"
    path.write_text("source,target,km,line,stops,day\nb,c,2.5,red,-3,2020-01-02\na,b,1,,,2020-01-03\n")
    graph = falconc.read(path, weight="km")
    rows = graph.edge_frame().set_index("source")
    assert rows.loc["b"].tolist() == ["c", 2.5, "red", -3, pd.Timestamp("2020-01-02")]
    assert rows.loc["a"].isna().tolist() == [False, False, True, True, False]
    assert falconc.read(path, directed=False).edge_count == 4
    assert falconc.read(project / "examples/roads.gr").labels[0] == 1
    with pytest.raises(FileNotFoundError):
        falconc.read(tmp_path / "none.txt")
    path.with_suffix(".mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 x 3\n")
    with pytest.raises(ValueError, match="trips.mtx:3"):
        falconc.read(path.with_suffix(".mtx"))


def test_a_graph_survives_pickling(sample):
    graph = falconc.Graph(sample)
    again = pickle.loads(pickle.dumps(graph))
    assert again.is_directed == graph.is_directed and again.edge_frame().equals(graph.edge_frame())
    assert (falconc.sssp(again, "n0") == falconc.sssp(graph, "n0")).all()
