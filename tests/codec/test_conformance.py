"""One suite for every codec and parameter, checked against plain Python lists."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given

from tests.support.graphs import decoder_for, encode, graphs, to_lists, to_rows, transposed, web_like
from tests.support.shared import DATA, EXPECTED, digest_of_lists, needs_shared
from tests.support.variants import VARIANTS
from tightgraph import open_graph
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr import chunks
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.formats.registry import CODECS, find_codec

every_variant = pytest.mark.parametrize(("codec", "settings"), VARIANTS)
every_codec = pytest.mark.parametrize("codec", CODECS)


def indexes(values):
    return np.array(values, np.int64)


def check_direction(decoder, rows):
    count, rng = len(rows), random.Random(len(rows))
    assert to_rows(decoder.scan(0, count)) == rows
    assert [row for run in decoder.runs(max_arcs=max(50, decoder.arcs // 8)) for row in to_rows(run)] == rows
    assert to_rows(decoder.lists(indexes([]))) == to_rows(decoder.scan(count, count)) == []
    if not count:
        return
    start = rng.randrange(count)
    assert to_rows(decoder.scan(start, min(start + 9, count))) == rows[start : start + 9]
    some = rng.sample(range(count), min(count, 300))
    nodes = [*some, *some[:5], 0, count - 1, max(range(count), key=lambda node: len(rows[node]))]
    assert to_rows(decoder.lists(indexes(nodes))) == [rows[node] for node in nodes]
    assert decoder.degrees(indexes(nodes)).tolist() == [len(rows[node]) for node in nodes]
    for node in nodes[-12:]:
        assert decoder.neighbours(node).tolist() == rows[node]
        assert decoder.degree(node) == len(rows[node])
    pairs = []
    for node in nodes:
        near = rng.choice(rows[node] or [node])
        pairs += [(node, target % count) for target in (near - 1, near, near + 1, rng.randrange(count))]
    expected = [target in rows[source] for source, target in pairs]
    assert decoder.has_arcs(*map(indexes, zip(*pairs, strict=True))).tolist() == expected
    assert [decoder.has_arc(*pair) for pair in pairs[-12:]] == expected[-12:]


def check(rows, codec, settings=None):
    decoder = decoder_for(rows, codec, settings)
    check_direction(decoder, rows)
    assert (decoder.transposed() is not None) == CODECS[codec].bidirectional
    if CODECS[codec].bidirectional:
        check_direction(decoder.transposed(), transposed(rows))


@every_variant
@given(rows=graphs())
def test_any_graph(codec, settings, rows):
    check(rows, codec, settings)


SHAPES = {
    "no nodes": [],
    "one node": [[]],
    "one loop": [[0]],
    "no arcs": [[] for _ in range(200)],
    "loops": [[node] for node in range(131)],
    "complete": [list(range(67))] * 67,
    "short last block": web_like(129),
    "last node only": [[] for _ in range(256)] + [[0, 256]],
}


@every_variant
def test_awkward_shapes(codec, settings):
    for rows in SHAPES.values():
        check(rows, codec, settings)


@every_variant
def test_hubs_larger_than_the_usual_scratch(codec, settings):
    count = 70_000
    rows = [[3] for _ in range(count)]
    rows[5] = list(range(count))
    rows[6] = [3, 4, count - 1]
    rows[7] = sorted(random.Random(1).sample(range(count), 40_000))
    check(rows, codec, settings)


@every_codec
def test_many_chunks_give_the_same_bytes_however_they_are_fed(codec, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_WEIGHT", 3000)
    rows = web_like(5000)
    check(rows, codec)
    dribble = ListSource(5000, lambda: (to_lists(rows[start : start + 333]) for start in range(0, 5000, 333)))
    encoder = find_codec(codec).encoder(5000, find_codec(codec).parameters({}))
    dribbled, whole = collect(encoder.encode(dribble, BuildContext(threads=1))), encode(rows, codec)
    assert {name: array.tobytes() for name, array in dribbled.items()} == {
        name: array.tobytes() for name, array in whole.items()
    }


@every_codec
def test_limits_and_ranges(codec):
    decoder = decoder_for([list(range(100))] * 100, codec)
    assert len(decoder.lists(indexes([1, 2]), max_arcs=200).targets) == 200
    for too_many in (
        lambda: decoder.neighbours(0, max_arcs=99),
        lambda: decoder.lists(indexes([1, 2]), max_arcs=199),
        lambda: decoder.lists(np.zeros(100_000, np.int64), max_arcs=5000),
        lambda: decoder.scan(0, 100, max_arcs=9999),
    ):
        with pytest.raises(TooManyArcs):
            too_many()
    for node in (-1, 100):
        for query in (decoder.neighbours, decoder.degree, lambda node: decoder.has_arc(0, node)):
            with pytest.raises(IndexError):
                query(node)
        for query in (decoder.lists, decoder.degrees, lambda nodes: decoder.has_arcs(nodes, indexes([0]))):
            with pytest.raises(IndexError):
                query(indexes([node]))


@every_codec
def test_threads_share_a_decoder(codec):
    rows = web_like(2000)
    decoder = decoder_for(rows, codec)
    batches = [np.random.default_rng(seed).integers(0, 2000, 500) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        for nodes, lists in zip(batches, pool.map(decoder.lists, batches), strict=True):
            assert to_rows(lists) == [rows[node] for node in nodes]


@needs_shared
@every_codec
def test_cnr_2000(codec):
    original, chosen = open_graph(DATA / "webgraph/cnr-2000"), find_codec(codec)
    parameters = chosen.parameters({})
    arrays = collect(
        chosen.encoder(original.nodes, parameters).encode(original.forward.as_source(), BuildContext())
    )
    decoder = chosen.decoder(arrays, original.nodes, original.arcs, parameters)
    assert digest_of_lists(*decoder.scan(0, decoder.nodes)) == EXPECTED["webgraph/cnr-2000"]["sha256"]
    if chosen.bidirectional:
        reverse = decoder.transposed().scan(0, decoder.nodes)
        assert digest_of_lists(*reverse) == EXPECTED["webgraph/cnr-2000-t"]["sha256"]
