"""The NetworkX backend, against NetworkX itself."""

import inspect
import os
import pathlib
import re
import subprocess
import sys
from collections.abc import Iterator
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from _falconc_backend_info import get_info
from falconc.backend._converted import OFFERED

pytestmark = pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")

#: They have more than one right answer.
CHOICES = {"maximal_matching", "louvain_communities", "leiden_communities"}

REQUIRED = {"source": "n0", "target": "n3", "n": "n0", "k": 3, "distance": 2}
VARIANTS = [{}, {"weight": "weight"}, {"weight": None}, {"distance": "weight"}, {"cutoff": 2.5}, {"normalized": False}]
VARIANTS += [
    {"source": "none"},
    {"source": "n1"},
    {"target": "n1"},
    {"k": 5, "seed": 1},
    {"nodes": ["n2", "n4"]},
    {"u": "n2"},
]
VARIANTS += [{"alpha": 0.01}, {"personalization": {"n1": 1}}, {"max_iter": 2}, {"wf_improved": False}]


def function_named(name):
    return getattr(nx, name, None) or getattr(nx.community, name)


def outcome(function, network, keywords, backend):
    try:
        value = function(network, **keywords, backend=backend)
        return list(value) if isinstance(value, Iterator) else value
    except NotImplementedError:
        raise
    except Exception as error:
        return type(error), str(error)


def assert_same(found, expected):
    if isinstance(expected, nx.Graph):
        assert nx.utils.graphs_equal(found, expected)
    elif isinstance(expected, dict):
        assert found.keys() == expected.keys()
        assert_same([found[key] for key in expected], list(expected.values()))
    elif isinstance(expected, list | tuple):
        assert len(found) == len(expected)
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, float | np.ndarray):
        assert found == pytest.approx(expected, abs=1e-9)
    else:
        assert found == expected


def test_it_lists_what_it_offers_with_the_parameters_that_networkx_has():
    assert set(get_info()["functions"]) == set(OFFERED) and len(OFFERED) >= 50
    for name, own in OFFERED.items():
        ours, theirs = (
            [
                (each.name, each.default)
                for each in inspect.signature(function).parameters.values()
                if "backend" not in each.name
            ]
            for function in (own, function_named(name))
        )
        assert ours == theirs and "falconc" in function_named(name).backends


def test_answers_and_exceptions_are_those_of_networkx(sample):
    served = set()
    for network in [
        sample,
        type(sample)(),
        (nx.MultiDiGraph if sample.is_directed() else nx.MultiGraph)([*sample.edges(data=True)] * 2),
    ]:
        for name in OFFERED.keys() - CHOICES:
            function = function_named(name)
            parameters = inspect.signature(OFFERED[name]).parameters
            known = {**REQUIRED, "communities": [set(list(network)[:4]), set(list(network)[4:])]}
            required = {
                key: known[key] for key, each in parameters.items() if each.default is each.empty and key != "G"
            }
            for variant in VARIANTS if network is sample else VARIANTS[:2]:
                if not variant.keys() <= parameters.keys() or variant.keys() & required.keys() & {"distance"}:
                    continue
                try:
                    found = outcome(function, network, required | variant, "falconc")
                except NotImplementedError:
                    continue
                expected = outcome(function, network, required | variant, "networkx")
                if name == "strongly_connected_components" and isinstance(found, list):
                    found, expected = (sorted(groups, key=min) for groups in (found, expected))
                try:
                    assert_same(found, expected)
                except AssertionError as error:
                    error.add_note(f"{name} with {variant} on {network}")
                    raise
                served.add(name)
    assert len(served) >= 50


def test_answers_of_which_there_are_several():
    network = nx.les_miserables_graph()
    assert nx.is_maximal_matching(network, nx.maximal_matching(network, backend="falconc"))
    for method in (nx.community.louvain_communities, nx.community.leiden_communities):
        assert nx.community.modularity(network, method(network, backend="falconc")) > 0.54


def test_it_declines_what_it_cannot_do_exactly():
    for weight in [Fraction(1, 3), 2**60, None, -1, float("inf")]:
        with pytest.raises(NotImplementedError):
            nx.single_source_dijkstra_path_length(nx.Graph([(0, 1, {"weight": weight})]), 0, backend="falconc")
    with pytest.raises(NotImplementedError):
        nx.community.louvain_communities(nx.path_graph(3), seed=1, backend="falconc")


def test_a_conversion_is_kept_until_the_graph_changes():
    network = nx.path_graph(3)

    def converted():
        assert nx.number_connected_components(network, backend="falconc") == len(network) - 2
        (only,) = network.__networkx_cache__["backends"]["falconc"].values()
        return only.graph()

    first = converted()
    assert converted() is first
    network.add_node(3)
    assert converted() is not first


def test_the_tests_of_networkx_pass(tmp_path):
    parts = ["link_analysis", "components", "shortest_paths", "centrality", "community"]
    here = str(pathlib.Path(__file__).parent)
    settings = {"NETWORKX_TEST_BACKEND": "falconc", "NETWORKX_FALLBACK_TO_NX": "True", "PYTHONPATH": here}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "counting", "-p", "no:cacheprovider", "--pyargs"]
    command += [f"networkx.algorithms.{part}" for part in parts]
    told = subprocess.run(command, env=os.environ | settings, cwd=tmp_path, capture_output=True, text=True)
    print(told.stdout[-5000:])
    assert told.returncode == 0 and int(re.search(r"falconc served (\d+)", told.stdout)[1]) > 1000
