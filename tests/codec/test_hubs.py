"""What a hub costs, in every codec and under an ordering. Work is counted, never timed."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

from tests.support.engine import graph_of, post
from tests.support.graphs import decoder_for, to_rows
from tightgraph.codec.common.arrays import Arrays, collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import TooLarge, TooManyArcs
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import from_arcs
from tightgraph.codec.formats.registry import CODECS, find_codec
from tightgraph.codec.orderings.permutation import encode_permutation, inverse
from tightgraph.codec.orderings.permuted import in_original_order
from tightgraph.codec.querying import effort, list_cache
from tightgraph.codec.querying.effort import LOOP_WORK, Cancellation, Cancelled, OutOfWork, work_limited
from tightgraph.query.workspace import Limits

NODES, HUB, COPIER, SHORT = 1_600_000, 0, 1, 5000
MIDDLING = list(range(1024, 1024 + 12 * 256, 256))
_rng = np.random.default_rng(1)
ROWS = {node: np.sort(_rng.choice(NODES, 7000, replace=False)) for node in MIDDLING}
ROWS[HUB] = np.sort(_rng.choice(NODES, 400_000, replace=False))
ROWS |= {COPIER: ROWS[HUB][:50], SHORT: np.array([3, 4999, 5002])}
EVERY_KIND = pytest.mark.parametrize("kind", [*CODECS, "reordered"])


@cache
def _stored(kind):
    sources = np.repeat(list(ROWS), [len(row) for row in ROWS.values()])
    targets, permutation = np.concatenate(list(ROWS.values())), None
    if kind == "reordered":
        order = np.random.default_rng(2).permutation(NODES).astype(np.uint32)
        sources = inverse(order)[sources]
        targets = inverse(order)[targets]
        permutation = encode_permutation(order)
    codec = find_codec("bv" if permutation else kind)
    source = in_memory(from_arcs(sources, targets, NODES))
    arrays = collect(codec.encoder(NODES, codec.parameters({})).encode(source, BuildContext()))
    return codec, arrays, len(targets), permutation


def opened(kind):
    """A decoder that has kept nothing yet. Its kernels are loaded, which no work-limited thread waits for."""
    codec, arrays, arcs, permutation = _stored(kind)
    for _ in range(2):
        decoder = codec.decoder(arrays, NODES, arcs, codec.parameters({}))
        decoder = in_original_order(permutation, decoder, None)[0] if permutation else decoder
        for query in small_queries(decoder, SHORT):
            query()
    return decoder


def small_queries(decoder, node):
    """Each has a small answer."""
    nodes, targets = np.full(3, node), np.array([3, int(ROWS[node][-1]), NODES - 1])
    return [
        lambda: decoder.page(node, len(ROWS[node]) // 2, 100)[1].tolist(),
        lambda: decoder.degree(node),
        lambda: [decoder.has_arc(node, int(target)) for target in targets],
        lambda: decoder.has_arcs(nodes, targets).tolist(),
        lambda: decoder.degrees(nodes).tolist(),
        lambda: decoder.entries_at(node, np.array([0, len(ROWS[node]) - 1])).tolist(),
        lambda: decoder.positions_of(node, targets).tolist(),
    ]


def small_answers(node):
    row = ROWS[node].tolist()
    positions = [row.index(target) if target in row else -1 for target in (3, row[-1], NODES - 1)]
    found = [position >= 0 for position in positions]
    return [row[len(row) // 2 :][:100], len(row), found, found, [len(row)] * 3, [row[0], row[-1]], positions]


def work_of(query, *arguments):
    before = effort.work_done()
    query(*arguments)
    return effort.work_done() - before


@pytest.fixture
def memory():
    yield list_cache.set_cache_bytes
    list_cache.set_cache_bytes(list_cache.DEFAULT_BYTES)


@EVERY_KIND
@pytest.mark.parametrize("node", [HUB, COPIER], ids=["hub", "copier"])
def test_after_the_first_touch_a_hub_needs_little_work(kind, node):
    for turn, expected in enumerate(small_answers(node)):
        decoder = opened(kind)
        query = small_queries(decoder, node)[turn]
        assert query() == expected
        assert work_limited(query, work=70_000 + 8 * decoder.list_cost) == expected


@EVERY_KIND
def test_first_pages_of_hubs_among_other_lists(kind):
    decoder, nodes = opened(kind), [SHORT, HUB, 77, MIDDLING[0], HUB, COPIER]
    expected = [ROWS.get(node, np.empty(0)) for node in nodes]
    graph, pages = graph_of(decoder), [row[:5].tolist() for row in expected]
    found = post(graph, "successors", Limits(arcs=23), nodes=nodes, limit=5)
    assert found == {"counts": [*map(len, expected)], "successors": pages}
    for run in (lambda query: query(), work_limited):
        assert run(lambda: post(graph, "successors", nodes=nodes[:2], limit=5))["successors"] == pages[:2]
    assert to_rows(decoder.lists(np.array(nodes))) == [row.tolist() for row in expected]
    with pytest.raises(TooManyArcs):
        post(graph, "successors", Limits(arcs=22), nodes=nodes, limit=5)


@EVERY_KIND
@pytest.mark.parametrize("size", [40, 500])
def test_a_batch_reads_a_hub_only_a_few_times_even_if_it_cannot_be_kept(kind, size, memory):
    memory(0)
    decoder, targets = opened(kind), np.arange(NODES - size, NODES)
    sources = np.resize([HUB, SHORT], size)
    assert decoder.has_arcs(sources, targets).tolist() == [
        target in ROWS[source] for source, target in zip(sources, targets, strict=True)
    ]
    assert work_of(decoder.has_arcs, sources, targets) < 5 * work_of(opened(kind).neighbours, HUB)


@EVERY_KIND
def test_a_work_limited_query_gives_up_and_leaves_the_decoder_sound(kind, memory):
    """No list here outgrows the scratch, so only the count can stop these."""
    memory(0)
    decoder, nodes = opened(kind), np.array(MIDDLING * 20)
    for work in (0, 300, 20_000, 150_000):
        before = effort.work_done()
        with pytest.raises(OutOfWork):
            work_limited(decoder.lists, nodes, work=work)
        assert effort.work_done() - before < work + 2 * LOOP_WORK
        assert to_rows(decoder.lists(nodes[:3])) == [ROWS[node].tolist() for node in nodes[:3]]
    with pytest.raises(TooLarge):
        work_limited(decoder.neighbours, HUB)


@EVERY_KIND
def test_the_count_follows_what_is_decoded(kind):
    decoder = opened(kind)
    assert len(ROWS[HUB]) < work_of(decoder.neighbours, HUB) < 200 * len(ROWS[HUB])


@pytest.mark.parametrize("length", [1, 3000])
def test_a_long_chain_of_references_is_counted(length):
    links = 1_000_000 // (length + 39)
    rows = [list(range(0, 6 * length, 6)) if length > 1 else [10**5]] * 4 * links
    decoder = decoder_for(rows + [[]] * (110_000 - len(rows)), "bv", {"window": 1, "max_ref": 2**31 - 1})
    batch = np.arange(len(rows) - 20, len(rows))
    assert to_rows(decoder.lists(batch)) == rows[-20:]
    with pytest.raises(OutOfWork):
        work_limited(decoder.lists, batch)


def test_the_gap_that_a_hub_leaves_in_the_index_is_crossed_once():
    """The gap is then filled with ones, so a second crossing would find other records."""
    codec, stored, arcs, _ = _stored("bv")
    arrays = Arrays({name: array.copy() for name, array in stored.items()})
    decoder, nodes = codec.decoder(arrays, NODES, arcs, codec.parameters({})), np.arange(1, 16)
    assert decoder.degrees(nodes).tolist() == [50] + [0] * 14
    assert not arrays["index/high"][200:100_000].any()
    arrays["index/high"][200:100_000] = 0xFF
    assert decoder.degrees(nodes).tolist() == [50] + [0] * 14


def test_all_graphs_share_the_memory_and_the_list_used_longest_ago_goes(memory):
    size = 4 * len(ROWS[HUB])
    memory(0)
    memory(2 * size + 100_000)
    decoders = [opened(kind) for kind in ("bv", "repair", "reordered")]
    for place in (0, 1, 0, 2):
        decoders[place].page(HUB, 0, 1)
    assert [decoder.cache.find(HUB) is not None for decoder in decoders] == [True, False, True]
    assert 2 * size <= list_cache.cached_bytes() <= 2 * size + 100_000
    held = weakref.ref(decoders[0].whole(HUB))
    del decoders[0]
    gc.collect()
    assert held() is None


def test_an_answer_belongs_to_its_caller():
    decoder = opened("bv")
    for _ in range(2):
        for answer in (
            decoder.page(HUB, 0, None)[1],
            decoder.neighbours(HUB),
            decoder.lists(np.array([HUB]))[1],
        ):
            assert np.array_equal(answer, ROWS[HUB])
            answer[:] = 0


def test_threads_that_push_each_others_lists_out(memory):
    memory(3 * 4 * 7000)
    decoder = opened("k2")

    def ask(seed):
        for nodes in np.random.default_rng(seed).choice(MIDDLING, (40, 3)):
            assert decoder.degrees(nodes).tolist() == [7000] * 3
            assert np.array_equal(
                decoder.lists(nodes).targets, np.concatenate([ROWS[node] for node in nodes])
            )
            assert decoder.page(int(nodes[0]), 6999, 5)[1] == ROWS[nodes[0]][-1]

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, range(4)))
    assert 0 < list_cache.cached_bytes() <= 3 * 4 * 7000


def test_a_cancelled_query_stops_inside_its_kernel():
    rows = [list(range(0, 6000, 2))] * 3000
    decoder = decoder_for(rows + [[]] * 3000, "bv", {"window": 1, "max_ref": 2**31 - 1})
    token, meters, has_begun = Cancellation(), [], threading.Event()

    def query():
        decoder.lists(np.zeros(2, np.int64))
        meters.append(effort.thread_meter())
        has_begun.set()
        decoder.lists(np.arange(3000))  # 13 billion entries are copied on the way

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(token.run, query)
        has_begun.wait()
        while meters[0][0] < 10**8:
            assert not running.done()
        token.cancel()
        at_cancel = int(meters[0][0])
        assert isinstance(running.exception(), Cancelled)
        assert meters[0][0] - at_cancel < 100_000
        assert pool.submit(decoder.neighbours, 5).result().tolist() == rows[5]


def test_a_query_that_is_cancelled_before_its_turn_never_starts():
    token = Cancellation()
    token.cancel(lambda: TimeoutError("first"))
    token.cancel()
    with pytest.raises(TimeoutError, match="first"):
        token.run(pytest.fail)
