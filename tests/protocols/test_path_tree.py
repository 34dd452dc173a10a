"""Mended shortest paths against those that are calculated anew."""

from math import inf

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from meshair.protocols.olsr.path_tree import PathTree
from meshair.protocols.paths import shortest_paths

NODES = st.integers(0, 9)


def histories(costs):
    first_hops = st.none() | st.dictionaries(st.integers(1, 9), costs, max_size=3)
    changes = st.dictionaries(NODES, st.dictionaries(NODES, costs, max_size=4), max_size=4)
    return st.lists(st.tuples(first_hops, changes), max_size=12)


def replay(history):
    tree, graph, first_hops, told = PathTree(0), {}, {}, {}
    for new_first_hops, changes in history:
        first_hops = first_hops if new_first_hops is None else new_first_hops
        graph |= changes
        for node in tree.update(list(first_hops.items()), changes):
            told[node] = tree.labels[node][:3] if node in tree.labels else None
        assert {node: way for node, way in told.items() if way} == {n: label[:3] for n, label in tree.labels.items()}
        yield tree.labels, graph | {0: first_hops}


@given(histories(st.just(1.0)))
def test_by_hops_it_has_the_same_first_hops_as_a_whole_calculation(history):
    for labels, graph in replay(history):
        expected = {node: (path.cost, path.first_hop) for node, path in shortest_paths(graph, 0).items()}
        assert {node: (cost, list(graph[0])[rank]) for node, (cost, rank, *_) in labels.items()} == expected


@given(histories(st.sampled_from([1.0, 1.1, 1.2, 2.2, 2.3, 3.3, inf])))
@example(  # node 3 gains so little that the sum at node 4 does not show it
    [({1: 1.0, 2: 1.0}, {1: {3: 1.0 + 2**-51}, 3: {4: 100.0}}), (None, {2: {3: 1.0}}), (None, {1: {}})]
)
def test_by_any_cost_every_path_is_a_shortest_one_and_exists(history):
    for labels, graph in replay(history):
        expected = {node: path.cost for node, path in shortest_paths(graph, 0).items()}
        assert {node: label[0] for node, label in labels.items()} == pytest.approx(expected)
        for node, (cost, rank, hops, _, parent) in labels.items():
            before = labels[parent] if parent else (0.0, list(graph[0]).index(node), 0)
            assert (cost, rank, hops) == (before[0] + graph[parent][node], before[1], before[2] + 1)
