"""The orderings against their definitions, and the stored permutation against plain lists."""

import random
from collections import Counter, deque

import numpy as np
import pytest
from hypothesis import given

from tests.support.graphs import decoder_for, graphs, to_lists, to_rows, transposed, web_like
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData, GraphError, TooManyArcs
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.orderings import (
    ORDERINGS,
    bfs,
    chaining,
    find_ordering,
    llp,
    propagation,
    rows,
    similarity,
)
from tightgraph.codec.orderings.gap_lists import hold
from tightgraph.codec.orderings.host_names import hosts_from_names
from tightgraph.codec.orderings.permutation import STRIDE, encode_permutation
from tightgraph.codec.orderings.permuted import in_original_order
from tightgraph.codec.orderings.subject import Subject
from tightgraph.loaders.dictionary import Names

every_ordering = pytest.mark.parametrize("name", ORDERINGS)


def renumbered(graph, order):
    position = {node: place for place, node in enumerate(order)}
    return [sorted(position[target] for target in graph[node]) for node in order]


def both_ways(graph):
    return [sorted({*row, *column}) for row, column in zip(graph, transposed(graph), strict=True)]


class PlainSubject(Subject):
    def __init__(self, graph, names=(), seed=0, **context):
        super().__init__(in_memory(to_lists(graph)), seed, BuildContext(**context))
        self._graph, self._names = graph, names

    def transposed(self):
        return in_memory(to_lists(transposed(self._graph)))

    def symmetrised(self, positions=None):
        order = range(self.nodes) if positions is None else np.argsort(positions).tolist()
        return in_memory(to_lists(renumbered(both_ways(self._graph), order)))

    def names(self):
        return (Names.of(self._names[start : start + 3]) for start in range(0, len(self._names), 3))


def arrange(name, graph, **options):
    return find_ordering(name).arrange(PlainSubject(graph, **options)).tolist()


def held(graph):
    return hold(in_memory(to_lists(graph)), BuildContext(), "a test", 0)


def row_value(row, nodes):
    return sum(1 << (nodes - 1 - target) for target in row)


def gray_rank(row, nodes):
    value, rank = row_value(row, nodes), 0
    while value:
        rank, value = rank ^ value, value >> 1
    return rank


def communities(count, size):
    """Dense groups with a few arcs between them, shuffled; and each node's group."""
    rng = random.Random(count)
    groups = [node // size for node in range(count * size)]
    rng.shuffle(groups)
    chance = {True: 0.6, False: 0.001}
    graph = [[y for y, other in enumerate(groups) if rng.random() < chance[own == other]] for own in groups]
    return graph, groups


@every_ordering
@given(graph=graphs())
def test_an_order_holds_every_node_once(name, graph):
    assert sorted(arrange(name, graph)) == list(range(len(graph)))


@given(graphs())
def test_rows_are_sorted_as_numbers_and_as_gray_codes(graph):
    nodes = len(graph)
    assert arrange("lex", graph) == sorted(range(nodes), key=lambda x: row_value(graph[x], nodes))
    assert arrange("gray", graph) == sorted(range(nodes), key=lambda x: gray_rank(graph[x], nodes))


@given(graphs())
def test_bfs_is_a_plain_queue(graph):
    seen = {}
    for root in range(len(graph)):
        queue = deque([root])
        while queue:
            if (node := queue.popleft()) not in seen:
                seen[node] = True
                queue += graph[node]
    assert arrange("bfs", graph) == list(seen)


def test_host_gray_sorts_each_host_by_all_links_or_by_local_ones():
    graph, nodes = web_like(200), range(200)
    urls = [f"http://host{node % 7}.example/{node}" for node in nodes]
    local = [[target for target in graph[node] if (target - node) % 7 == 0] for node in nodes]
    for name, links in (("host-gray", graph), ("host-gray-strict", local)):
        expected = sorted(nodes, key=lambda x, links=links: (x % 7, gray_rank(links[x], 200)))
        assert arrange(name, graph, names=urls) == expected


@pytest.mark.parametrize(
    ("names", "hosts"),
    [
        ("http://a.it/1 http://b.it https://u:p@A.it?x=/b.it b.it/2 http://a.it#c", [0, 1, 0, 1, 0]),
        ("http://a.b.it/1 http://c.b.it/1 http://a.b.it/2 c.b.it/http://a.b.it/ nothing", [0, 1, 0, 1, 4]),
        ("www.a.com ftp.b.com a.com x.c.co.uk y.d.co.uk c.co.uk", [0, 1, 0, 3, 4, 3]),
        ("com.a.www com.b.ftp com.a uk.co.c.x uk.co.d.y uk.co.c", [0, 1, 0, 3, 4, 3]),
        ("ann bob 1.5 a.com", None),
    ],
)
def test_hosts_are_found_in_urls_and_host_names(names, hosts):
    found = hosts_from_names(PlainSubject([[] for _ in names.split()], names.split()))
    assert (found if found is None else found.tolist()) == hosts


def test_shingles_bring_equal_lists_together():
    order = arrange("shingle", [list(range(node % 9 * 10, node % 9 * 10 + 10)) for node in range(90)])
    assert np.count_nonzero(np.diff(np.array(order) % 9)) == 8


@pytest.mark.parametrize(
    "name", ["llp", "llp-published", "apm", "similarity", "host-gray", "host-gray-strict"]
)
def test_hidden_communities_are_brought_together(name):
    graph, groups = communities(8, 64)
    changes = np.count_nonzero(np.diff(np.array(groups)[arrange(name, graph)]))
    assert changes < 24  # 7 at best, and about 450 as given


@pytest.mark.parametrize("gamma", [0.0, 1 / 16, 1.0])
def test_propagation_ends_where_no_node_gains_by_the_papers_rule(gamma):
    """The rule is k − γ(v − k), for a label that k of a node's neighbours have and v other nodes in all."""
    graph = both_ways(web_like(400))
    labels = propagation.propagate(held(graph), gamma, np.random.default_rng(0), BuildContext()).tolist()
    volumes = Counter(labels)

    def would_move(node, gamma):
        counts = Counter(labels[target] for target in graph[node] if target != node)
        scores = {
            label: counts[label] - gamma * (volumes[label] - (label == labels[node]) - counts[label])
            for label in (labels[node], *counts)
        }
        return scores[labels[node]] < max(scores.values())

    # A node looks again when a neighbour changes, but not when only a volume does.
    assert sum(would_move(node, gamma) for node in range(400)) <= (4 if gamma else 0)
    for other in (0, gamma / 2, 2 * gamma) if gamma else ():
        assert sum(would_move(node, other) for node in range(400)) > 10


def test_published_llp_lays_its_layers_over_the_given_order():
    graph, order = web_like(300), list(range(300))
    for layer in np.random.default_rng(3).integers(len(llp.GAMMAS), size=5).tolist():
        rng = np.random.default_rng([3, layer])
        labels = propagation.propagate(
            held(both_ways(graph)), llp.GAMMAS[layer], rng, BuildContext()
        ).tolist()
        places = {node: place for place, node in enumerate(order)}
        order.sort(key=[places[label] for label in labels].__getitem__)
    assert arrange("llp-published:layers=5", graph, seed=3) == order


def test_apm_sorts_the_nodes_by_one_clustering():
    graph, rng = web_like(300), np.random.default_rng([0, 0])
    labels = propagation.propagate(held(both_ways(graph)), 0.25, rng, BuildContext()).tolist()
    assert arrange("apm:gamma=0.25", graph) == sorted(range(300), key=labels.__getitem__)


@pytest.mark.parametrize("name", ["host-gray", "host-gray-strict"])
def test_the_number_of_clusters(name):
    graph, groups = communities(32, 16)  # The rule of thumb would make 8 clusters of these.
    usual, tuned = (
        np.count_nonzero(np.diff(np.array(groups)[arrange(name + more, graph)]))
        for more in ("", ":clusters=32")
    )
    assert tuned < usual and tuned < 45
    urls = [f"http://{node % 3}.example/{node}" for node in range(512)]
    assert arrange(f"{name}:clusters=1", graph, names=urls) == arrange("gray", graph)
    assert sorted(arrange(f"{name}:clusters=9999", graph)) == list(range(512))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("llp:gamma=1", "no parameter 'gamma'; it has: none"),
        ("apm:gamma=nan", "a number from 0 to 1"),
        ("host-gray:clusters=0", "a whole number from 1"),
        ("host-gray:clusters", "a whole number from 1"),
        ("lpp:layers=1", "no ordering 'lpp'"),
    ],
)
def test_bad_parameters_of_an_ordering(name, words):
    with pytest.raises(GraphError, match=words):
        find_ordering(name)


def test_a_higher_gamma_gives_smaller_clusters():
    graph = held(both_ways(web_like(400)))
    labellings = (
        propagation.propagate(graph, g, np.random.default_rng(0), BuildContext()) for g in (1.0, 0.1, 0.0)
    )
    fine, middle, coarse = (len(np.unique(labels)) for labels in labellings)
    assert fine > middle > coarse


def test_chaining_takes_the_most_similar_node_within_reach():
    sets = [{node, *row} for node, row in enumerate(web_like(600))]
    expected, waiting = [0], list(range(1, 600))
    while waiting:
        last, near = sets[expected[-1]], [node for node in waiting if node < waiting[0] + chaining.REACH]
        expected.append(max(near, key=lambda x, last=last: len(sets[x] & last) / len(sets[x] | last)))
        waiting.remove(expected[-1])
    order = np.arange(600, dtype=np.uint32)
    chaining.chain_similar(held(web_like(600)), order, BuildContext())
    assert order.tolist() == expected


@every_ordering
def test_neither_threads_nor_the_size_of_their_shares_change_an_order(name, monkeypatch):
    graph = web_like(1500)
    alone = arrange(name, graph, threads=1)
    monkeypatch.setattr(propagation, "_SHARE", 24)
    monkeypatch.setattr(similarity, "_STEP", 50)
    monkeypatch.setattr(rows, "_STEP", 64)
    monkeypatch.setattr(bfs, "_STEP", 64)
    assert arrange(name, graph, threads=9) == alone


@pytest.mark.parametrize("name", ["random", "shingle", "llp"])
def test_the_seed_matters(name):
    assert arrange(name, web_like(500), seed=1) != arrange(name, web_like(500), seed=2)


@pytest.mark.parametrize("name", sorted(set(ORDERINGS) - {"natural", "random"}))
def test_an_ordering_that_would_not_fit_says_so(name):
    with pytest.raises(GraphError, match="give --memory"):
        arrange(name, web_like(1000), memory=16_000)


def in_runs(nodes, length):
    starts = random.Random(length).sample(range(0, nodes, length), nodes // length)
    return [start + step for start in starts for step in range(length)]


def permuted(graph, order):
    arrays = encode_permutation(np.array(order, np.uint32))
    return arrays, in_original_order(arrays, decoder_for(renumbered(graph, order)), None)[0]


def check_answers(decoder, graph):
    nodes = np.arange(len(graph))
    assert to_rows(decoder.scan(0, len(graph))) == graph
    assert to_rows(decoder.lists(nodes[::-1].copy())) == graph[::-1]
    assert [decoder.neighbours(node).tolist() for node in nodes] == graph
    assert decoder.degrees(nodes).tolist() == [decoder.degree(node) for node in nodes] == [*map(len, graph)]
    targets = (nodes + 1) % len(graph)
    expected = [target in row for target, row in zip(targets, graph, strict=True)]
    assert decoder.has_arcs(nodes, targets).tolist() == [*map(decoder.has_arc, nodes, targets)] == expected


@pytest.mark.parametrize(
    ("length", "layout"),
    [(1, {"shortcuts"}), (3, {"shortcuts", "originals/ends"}), (100, {"positions", "originals/ends"})],
)
def test_each_layout_of_the_permutation_is_hidden_from_queries(length, layout):
    graph = web_like(3000)
    arrays, decoder = permuted(graph, in_runs(3000, length))
    assert {part for part in ("shortcuts", "positions", "originals/ends") if arrays.under(part)} == layout
    check_answers(decoder, graph)


def test_cycles_of_every_length_are_inverted():
    order = []
    for length in range(1, 4 * STRIDE + 2):
        order += random.Random(length).sample(range(len(order), len(order) + length), length)
        order += [len(order) + (step + 1) % length for step in range(length)]
    order += [len(order) + node for node in in_runs(3000, 1)]
    graph = web_like(len(order))
    arrays, decoder = permuted(graph, order)
    assert arrays.under("shortcuts")
    check_answers(decoder, graph)


def test_a_graph_too_wide_for_32_bit_sort_keys():
    nodes = (1 << 22) + 5
    lists = to_lists([[0, 7, nodes - 1], [3]])
    stored = lists._replace(offsets=np.pad(lists.offsets, (0, nodes - 2), "edge"))
    bv = find_codec("bv")
    arrays = collect(bv.encoder(nodes, bv.parameters({})).encode(in_memory(stored), BuildContext()))
    backwards = encode_permutation(np.arange(nodes, dtype=np.uint32)[::-1].copy())
    decoder, _ = in_original_order(backwards, bv.decoder(arrays, nodes, 4, bv.parameters({})), None)
    answer = to_rows(decoder.lists(np.array([nodes - 1, nodes - 2] * 600)))
    assert answer == [[0, nodes - 8, nodes - 1], [nodes - 4]] * 600


def test_the_permutation_is_compact():
    def bits_a_node(order):
        return encode_permutation(np.array(order, np.uint32)).bits / len(order)

    assert bits_a_node(in_runs(1 << 16, 1)) < 0.61 * 2 * 16
    assert bits_a_node(in_runs(1 << 16, 64)) < 3
    assert bits_a_node(range(100)) == 0


def test_limits_ranges_and_damage():
    graph, order = web_like(3000), in_runs(3000, 1)
    arrays, decoder = permuted(graph, order)
    assert to_rows(decoder.in_stored_order().scan(0, 3000)) == renumbered(graph, order)
    hub = max(range(3000), key=lambda node: len(graph[node]))
    assert decoder.neighbours(hub, len(graph[hub])).tolist() == graph[hub]
    for ask in (lambda: decoder.neighbours(hub, len(graph[hub]) - 1), lambda: decoder.scan(0, 3000, 100)):
        with pytest.raises(TooManyArcs):
            ask()
    for node in (-1, 3000):
        with pytest.raises(IndexError):
            decoder.neighbours(node)
        with pytest.raises(IndexError):
            decoder.lists(np.array([0, node]))
    arrays["shortcuts/bits"][:] = 0
    with pytest.raises(DamagedData):
        decoder.scan(0, 3000)
