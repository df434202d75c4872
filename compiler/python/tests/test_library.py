"""The library's functions, against NetworkX, igraph and NumPy."""

import falconc
import igraph
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose


def listed(network, values):
    return [values[node] for node in network]


def simple(network):
    network = nx.Graph(network)
    network.remove_edges_from(list(nx.selfloop_edges(network)))
    return network


def groups(graph, numbers):
    return [set(graph.labels[numbers == number]) for number in range(numbers.max() + 1)]


def test_pagerank(sample):
    graph, near = falconc.Graph(sample), {"tol": 1e-13, "max_iter": 1000}
    assert_allclose(falconc.pagerank(graph), listed(sample, nx.pagerank(sample, weight=None, **near)), rtol=1e-4)
    assert_allclose(
        falconc.pagerank(graph, 0.5), listed(sample, nx.pagerank(sample, 0.5, weight=None, **near)), rtol=1e-6
    )
    liked = {"n0": 2, "n3": 1}
    expected = listed(sample, nx.pagerank(sample, 0.9, liked, **near))
    assert_allclose(falconc.pagerank(graph, 0.9, preference=liked, weighted=True), expected, atol=1e-7)


def test_spectral_centralities(sample):
    graph, matrix = falconc.Graph(sample), nx.to_numpy_array(sample)
    assert_allclose(
        falconc.katz(graph, 0.01), listed(sample, nx.katz_centrality_numpy(sample, 0.01, weight="weight")), rtol=1e-6
    )
    hubs, authorities = falconc.hits(graph, 1e-12)
    largest = np.linalg.norm(matrix, 2) ** 2
    assert_allclose(
        [matrix @ matrix.T @ hubs, matrix.T @ matrix @ authorities], [largest * hubs, largest * authorities], atol=1e-7
    )
    assert_allclose([hubs.sum(), authorities.sum()], 1)
    if not nx.is_directed_acyclic_graph(sample):
        scores = falconc.eigenvector(graph, 1e-9)
        assert_allclose(matrix.T @ scores, np.linalg.eigvals(matrix).real.max() * scores, atol=1e-5)
        assert np.linalg.norm(scores) == pytest.approx(1)


@pytest.mark.parametrize("weight", [None, "weight"])
def test_centralities_of_paths(sample, weight):
    graph, weighted = falconc.Graph(sample), weight is not None
    assert_allclose(
        falconc.closeness(graph, weighted), listed(sample, nx.closeness_centrality(sample, distance=weight))
    )
    assert_allclose(falconc.harmonic(graph, weighted), listed(sample, nx.harmonic_centrality(sample, distance=weight)))
    expected = listed(sample, nx.betweenness_centrality(sample, normalized=False, weight=weight))
    assert_allclose(falconc.betweenness(graph, weighted=weighted), expected, atol=1e-9)
    found = graph.edge_frame(load=falconc.betweenness(graph, weighted=weighted, of="edges"))
    expected = nx.edge_betweenness_centrality(sample, normalized=False, weight=weight)
    assert dict(zip(zip(found.source, found.target, strict=True), found.load, strict=True)) == pytest.approx(expected)


def test_samples_of_betweenness_average_to_the_whole():
    graph = falconc.Graph(nx.karate_club_graph())
    estimates = [falconc.betweenness(graph, samples=8, seed=seed) for seed in range(400)]
    assert_allclose(np.mean(estimates, 0), falconc.bc(graph), rtol=0.1, atol=0.5)
    assert not np.allclose(estimates[0], estimates[1])


def test_truss_and_matching(sample):
    graph, plain = falconc.Graph(sample), simple(sample)
    found = falconc.ktruss(graph)
    rows = found.g.edge_frame(truss=found.truss)
    for k in range(2, rows.truss.max() + 2):
        assert {frozenset(ends) for ends in rows[rows.truss >= k][["source", "target"]].to_numpy()} == set(
            map(frozenset, nx.k_truss(plain, k).edges)
        )
    mates = falconc.matching(graph)
    pairs = {
        (graph.labels[point], graph.labels[mate]) for point, mate in enumerate(mates) if point < mate != falconc.INVALID
    }
    assert nx.is_maximal_matching(plain, pairs) and (mates != falconc.INVALID).sum() == 2 * len(pairs)


def test_topological_order(sample):
    forward = nx.DiGraph((source, target) for source, target in sample.edges if source < target)
    graph = falconc.Graph(forward)
    places, (sources, targets) = falconc.toposort(graph), graph.edges()
    assert sorted(places) == list(range(len(forward))) and (places[sources] < places[targets]).all()
    with pytest.raises(falconc.RunError, match="behind a cycle"):
        falconc.toposort(falconc.Graph([(0, 1), (1, 2), (2, 1)]))


def test_modularity(sample):
    graph, numbers = falconc.Graph(sample), np.arange(len(sample)) % 3
    expected = nx.community.modularity(sample, groups(graph, numbers), resolution=0.7)
    assert falconc.modularity(graph, 10 * numbers - 4, 0.7) == pytest.approx(expected)


@pytest.mark.parametrize("method", [falconc.louvain, falconc.leiden])
@pytest.mark.parametrize(
    "network",
    [
        nx.karate_club_graph(),
        nx.grid_2d_graph(40, 40),
        nx.powerlaw_cluster_graph(2000, 3, 0.3, 1),
        nx.ring_of_cliques(30, 5),
    ],
)
def test_communities_are_about_as_good_as_igraphs(method, network):
    graph, other = falconc.Graph(network), igraph.Graph.from_networkx(network)
    numbers, weight = method(graph), "weight" if other.is_weighted() else None
    assert other.modularity(numbers, weight) >= 0.96 * other.community_multilevel(weight).modularity
    assert (method(graph) == numbers).all() and set(numbers) == set(range(numbers.max() + 1))
    if method is falconc.leiden:
        assert all(nx.is_connected(network.subgraph(group)) for group in groups(graph, numbers))


def test_the_other_functions(sample):
    graph, plain = falconc.Graph(sample), simple(sample)
    distances = nx.floyd_warshall_numpy(sample)
    assert_allclose(falconc.apsp(graph), distances)
    assert_allclose([falconc.sssp(graph, 0), falconc.bellman_ford(graph, 0)], [distances[0]] * 2)
    assert ((falconc.dfs(graph, 0).order == falconc.INVALID) == np.isinf(distances[0])).all()
    assert (falconc.bfs_tree(graph, 0).level == falconc.bfs(graph, 0)).all()
    assert (falconc.scc(graph) == np.isfinite(distances + distances.T).argmax(1)).all()
    assert len(set(falconc.cc(graph))) == nx.number_connected_components(plain)
    assert falconc.triangles(graph) == sum(nx.triangles(plain).values()) // 3
    assert falconc.kcore(graph).tolist() == listed(plain, nx.core_number(plain))
    assert_allclose(falconc.lcc(falconc.Graph(plain)), listed(plain, nx.clustering(plain)))
    assert falconc.mst(falconc.Graph(plain)).value == pytest.approx(nx.minimum_spanning_tree(plain).size("weight"))
    assert falconc.maxflow(graph, "n0", "n1").value == pytest.approx(
        nx.maximum_flow_value(sample, "n0", "n1", "weight")
    )
    assert_allclose(falconc.spmv(graph, np.arange(len(sample))), nx.to_numpy_array(sample) @ np.arange(len(sample)))
    assert nx.is_dominating_set(plain, graph.labels[falconc.mis(graph)])
    colours, (sources, targets) = falconc.coloring(graph), graph.edges()
    assert ((colours[sources] != colours[targets]) | (sources == targets)).all()
    steps = falconc.walk(graph, 2)[:, 0]
    assert all(
        sample.has_edge(*graph.labels[[point, step]]) for point, step in enumerate(steps) if step != falconc.INVALID
    )
    similar = falconc.jaccard(graph)
    rows = similar.g.edge_frame(value=similar.similarity)
    assert_allclose(
        rows.value, [value for *_, value in nx.jaccard_coefficient(plain, rows[["source", "target"]].to_numpy())]
    )


@pytest.mark.parametrize("count", [0, 1])
def test_graphs_without_edges(count):
    graph = falconc.Graph([], point_count=count)
    for name in [
        "pagerank",
        "ppr",
        "katz",
        "eigenvector",
        "closeness",
        "harmonic",
        "betweenness",
        "louvain",
        "leiden",
        "matching",
        "toposort",
        "cdlp",
    ]:
        values = getattr(falconc, name)(graph)
        assert len(values) == count and np.isfinite(values).all(), name


def test_a_refusal_of_the_library_is_the_message_of_an_exception(capfd):
    with pytest.raises(
        falconc.RunError, match="^the edge from 0 to 1 has the weight -1; PageRank takes no negative weights$"
    ):
        falconc.ppr(falconc.Graph([(0, 1, -1)]))
    with pytest.raises(falconc.RunError, match="lower ALPHA"):
        falconc.katz(falconc.Graph(nx.complete_graph(5)), 2)
    assert capfd.readouterr().err == ""
