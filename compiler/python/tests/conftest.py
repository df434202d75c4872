import pathlib
import random
import signal

import networkx as nx
import pytest


@pytest.fixture(scope="session")
def project():
    return pathlib.Path(__file__).parents[3]


@pytest.fixture(params=range(12))
def sample(request):
    """A seeded NetworkX graph: directed or not, with whole or real weights, in pieces or not, and some with loops."""
    seed, chance = request.param, random.Random(request.param)
    graph = nx.gnm_random_graph(70 if seed % 4 else 12, [60, 400, 30][seed % 3], seed, directed=seed % 2 == 1)
    graph.add_edges_from([(1, 1), (5, 5)] if seed % 5 == 0 else [])
    for _, _, attributes in graph.edges(data=True):
        attributes["weight"] = chance.randint(1, 4) if seed < 8 else 0.5 + chance.random()
    return nx.relabel_nodes(graph, lambda node: f"n{node}")


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_heard():
    # A shell's background jobs ignore it, and the calls that only Ctrl-C ends would go on for ever.
    signal.signal(signal.SIGINT, signal.default_int_handler)
