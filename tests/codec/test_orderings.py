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
from tightgraph.codec.orderings import ORDERINGS, bfs, chaining, propagation, rows, similarity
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
    return ORDERINGS[name].arrange(PlainSubject(graph, **options)).tolist()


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


@pytest.mark.parametrize("name", ["llp", "similarity", "host-gray", "host-gray-strict"])
def test_hidden_communities_are_brought_together(name):
    graph, groups = communities(8, 64)
    changes = np.count_nonzero(np.diff(np.array(groups)[arrange(name, graph)]))
    assert changes < 24  # 7 at best, and about 450 as given


def test_propagation_ends_where_no_node_gains_by_the_papers_rule():
    graph, gamma = both_ways(web_like(400)), 0.0
    labels = propagation.propagate(held(graph), gamma, np.random.default_rng(0), BuildContext()).tolist()
    for node, row in enumerate(graph):
        counts = Counter(labels[target] for target in row if target != node)
        assert counts[labels[node]] == max(counts.values(), default=0)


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
