"""What is particular to `tight`. The conformance suite and the fuzzer cover the rest."""

import itertools
import random

import numpy as np
import pytest

from tests.codec.test_conformance import check_direction, indexes
from tests.support.graphs import decoder_for, encode, to_lists, to_rows, web_like
from tests.support.shared import DATA, needs_shared
from tests.support.sizes import bits_per_arc
from tests.support.tight import KINDS, Reader, with_every_record
from tightgraph import build, open_graph
from tightgraph.codec.bits.elias_fano import encode_elias_fano
from tightgraph.codec.bits.huffman import shortest_limited_lengths
from tightgraph.codec.common.arrays import Arrays, collect, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData, GraphError, TooManyArcs
from tightgraph.codec.csr import chunks
from tightgraph.codec.csr.chunks import Chunk, in_memory
from tightgraph.codec.csr.lists import MAX_NODES, Lists, offsets_of
from tightgraph.codec.formats.tight import Settings, encoder
from tightgraph.codec.formats.tight.codes import learn_lengths, load_lengths, spell_out, store_lengths
from tightgraph.codec.formats.tight.decoder import open_decoder
from tightgraph.codec.formats.tight.encoder import EFFORTS, Encoder
from tightgraph.codec.formats.tight.grammar import CONTEXTS, ESCAPE, SYMBOLS
from tightgraph.codec.querying.effort import OutOfWork, work_done, work_limited

every_favour = pytest.mark.parametrize("favour", EFFORTS)


def drifting(nodes):
    """Each list is the last with one entry changed, so the smallest encoding is one endless chain."""
    rng, rows = random.Random(0), [list(range(0, 600, 20))]
    while len(rows) < nodes:
        rows.append(sorted({*rng.sample(rows[-1], len(rows[-1]) - 1), rng.choice(range(1, nodes))}))
    return rows


def test_the_example_in_the_package_docstring():
    rows = [[1, 2, 3, 4, 40, 90], [2, 3, 4, 7, 40, 90], [3, 4, 7, 8, 40, 90]] + [[]] * 88
    assert Reader(encode(rows, "tight", {"favour": "size"}), 91).records[:4] == [
        [("HEAD", 0), ("FIRST", 1), ("RUN", 1), ("GAP", 35), ("GAP", 49)],
        [("HEAD", 1), ("COPY0", 0), ("SKIP", 0), ("FIRST", 6)],
        [("SAME", 0)],
        [("HEAD", 0)],
    ]


@every_favour
def test_a_reader_written_from_the_layout(favour, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_WEIGHT", 8000)
    rows = with_every_record(random.Random(1), web_like(6200))
    rows[2048:4096] = [[]] * 2048
    reader = Reader(encode(rows, "tight", {"favour": favour}), len(rows))
    assert reader.rows == rows
    assert set(+reader.seen) == {*KINDS, "SAME", "JUMP", "hub", "escape", "flat", "shared record"}
    check_direction(decoder_for(rows, "tight", {"favour": favour}), rows)


@every_favour
def test_chains_keep_to_their_limits(favour, monkeypatch):
    monkeypatch.setitem(EFFORTS, favour, effort := EFFORTS[favour]._replace(charge=0))
    rows = drifting(3000)
    reader = Reader(arrays := encode(rows, "tight", {"favour": favour}), len(rows))
    assert max(reader.depths) == effort.depth
    assert 0 < max(reader.hops) <= effort.hops
    decoder = open_decoder(arrays, len(rows), sum(map(len, rows)), Settings())
    assert to_rows(decoder.lists(np.arange(len(rows)))) == rows


@pytest.mark.parametrize(("spacing", "complaint"), [(1, "too long"), (128, "too many hops")])
def test_a_chain_past_the_limits_of_the_format_is_damage(spacing, complaint, monkeypatch):
    monkeypatch.setitem(EFFORTS, "size", EFFORTS["size"]._replace(charge=0, depth=200, hops=200))
    rows = [row for drifted in drifting(700)[: 2560 // spacing] for row in [drifted] + [[]] * (spacing - 1)]
    with pytest.raises(DamagedData, match=complaint):
        decoder_for(rows, "tight", {"favour": "size"}).lists(np.arange(len(rows)))


def test_scans_from_anywhere_and_outputs_that_fill_up():
    rows = with_every_record(random.Random(2), web_like(6000))
    decoder = decoder_for(rows, "tight")
    for start in range(260):
        assert to_rows(decoder.scan(start, start + 40)) == rows[start : start + 40]
    nodes = [125, 3, 126, 82, 201] * 150
    assert to_rows(decoder.lists(indexes(nodes))) == [rows[node] for node in nodes]


@pytest.mark.parametrize("degree", [0, 300, 4096, 4097, 17 * 256, 40_000])
def test_parts_of_a_list(degree):
    rng, rows = random.Random(degree), [[2]] * 50_000
    rows[9] = row = sorted(rng.sample(range(1, 49_999), degree))
    decoder = decoder_for(rows, "tight")
    for offset, limit in itertools.product([0, 255, 256, degree - 1, degree, 2**70], [0, 1, 600, 5000, None]):
        found, page = decoder.page(9, max(offset, 0), limit)
        assert (found, page.tolist()) == (degree, row[max(offset, 0) :][:limit])
    positions = rng.sample(range(degree), min(degree, 400)) * 2 + [degree - 1] * bool(degree)
    assert decoder.entries_at(9, indexes(positions)).tolist() == [row[position] for position in positions]
    places = {target: position for position, target in enumerate(row)}
    targets = [0, 49_999, *(target + step for target in [*row[::128], *row[255::256]] for step in (1, 0, -1))]
    assert decoder.positions_of(9, indexes(targets)).tolist() == [places.get(t, -1) for t in targets]
    assert decoder.has_arcs(np.full(len(targets), 9), indexes(targets)).tolist() == [
        t in places for t in targets
    ]
    for wrong in (lambda: decoder.entries_at(9, indexes([degree])), lambda: decoder.page(50_000, 0, 1)):
        with pytest.raises(IndexError):
            wrong()
    if degree:
        with pytest.raises(TooManyArcs):
            decoder.page(9, 0, None, max_arcs=degree - 1)


def test_a_query_on_a_hub_does_the_same_work_whatever_its_degree():
    degrees = np.zeros(2_000_000, np.int64)
    degrees[:2] = 5000, 1_000_000
    targets = np.concatenate([np.arange(degree, dtype=np.uint32) * 2 for degree in degrees[:2]])
    source = in_memory(Lists(offsets_of(degrees), targets))
    arrays = collect(Encoder(len(degrees), Settings()).encode(source, BuildContext()))
    decoder = open_decoder(arrays, len(degrees), len(targets), Settings())

    def work_of(query, node):
        before = work_done()
        query(node)
        return work_done() - before

    for query in (
        decoder.degree,
        lambda node: decoder.has_arc(node, 4000),
        lambda node: decoder.page(node, int(degrees[node]) // 2, 100),
        lambda node: decoder.entries_at(node, np.arange(10) * (degrees[node] // 10)),
    ):
        assert 0 < work_of(query, 1) <= min(2.1 * work_of(query, 0), 12_000)
    with pytest.raises(OutOfWork):
        work_limited(decoder.neighbours, 1)


def test_the_largest_indexes_and_gaps():
    first = MAX_NODES - MAX_NODES % 1024
    far = sorted(
        {0, MAX_NODES - 1, *(1 << power for power in range(32)), *(3 << power for power in range(31))}
    )
    rows = [far, [0, MAX_NODES - 1], far[::2], [2**31, first + 3], [*range(5000), MAX_NODES - 1]]
    coder, empty = Encoder(MAX_NODES, Settings()), Chunk(0, to_lists([[]] * 1024))
    between = Arrays(
        {name: part.repeat(first // 1024 - 1) for name, part in coder.encode_chunk(empty).items()}
    )
    start = coder.encode_chunk(Chunk(0, to_lists(rows + [[]] * (1024 - len(rows)))))
    end = coder.encode_chunk(Chunk(first, to_lists(rows + [[]] * (MAX_NODES - first - len(rows)))))
    arrays = collect(coder.assemble([start, between, end], BuildContext()))
    decoder = open_decoder(arrays, MAX_NODES, 2 * sum(map(len, rows)), Settings())
    for base in (0, first):
        assert to_rows(decoder.lists(base + np.arange(5))) == to_rows(decoder.scan(base, base + 5)) == rows
    assert decoder.degrees(indexes([2**31, MAX_NODES - 1])).tolist() == [0, 0]
    assert decoder.has_arc(first + 4, MAX_NODES - 1)


def test_a_stream_of_more_than_four_gigabits(monkeypatch):
    """Zeros that are never touched lie before the records."""
    rows, lengths, skipped = with_every_record(random.Random(3), web_like(6000)), [], 2**29 + 5
    monkeypatch.setattr(encoder.StartIndex, "extend", lambda self, more: lengths.append(more))
    arrays = encode(rows, "tight")
    starts = 8 * skipped + offsets_of(np.concatenate(lengths))
    arrays |= collect(prefixed("index/blocks", encode_elias_fano([starts], len(starts), int(starts[-1]))))
    stream = np.zeros(skipped + len(arrays["stream"]), np.uint8)
    stream[skipped:], arrays["stream"] = arrays["stream"], stream
    check_direction(open_decoder(arrays, len(rows), sum(map(len, rows)), Settings()), rows)


def test_a_stream_too_long_for_the_format_is_refused(monkeypatch):
    monkeypatch.setattr(encoder, "MAX_STREAM_BITS", 1000)
    with pytest.raises(GraphError, match="choose --codec bv"):
        encode(web_like(300), "tight")


def test_any_symbol_can_be_written_whatever_was_counted():
    counts = np.zeros((CONTEXTS, SYMBOLS), np.int64)
    counts[100, :40], counts[101, :ESCAPE], counts[102, 7] = 2 ** np.arange(40), 10**6, 10**6
    lengths = learn_lengths(counts)
    assert (load_lengths(store_lengths(lengths)) == lengths).all()
    codewords, widths = (array.reshape(counts.shape)[:, :ESCAPE].tolist() for array in spell_out(lengths))
    for context in (1, 100, 101, 102):
        words = sorted(
            f"{word:0{width}b}" for word, width in zip(codewords[context], widths[context], strict=True)
        )
        assert not any(later.startswith(word) for word, later in itertools.pairwise(words))


def test_limited_lengths_are_the_best_of_all():
    rng = np.random.default_rng(0)
    codes = np.array(
        [code for code in itertools.product((1, 2, 3), repeat=6) if sum(8 >> n for n in code) <= 8]
    )
    for weights in rng.integers(1, 4, (50, 6)) ** rng.integers(1, 6, (50, 6)):
        lengths = shortest_limited_lengths(np.append(weights, 0), 3)
        assert lengths[6] == 0 and lengths[:6].tolist() in codes.tolist()
        assert lengths[:6] @ weights == (codes @ weights).min()


@needs_shared
@pytest.mark.parametrize(
    ("name", "favour", "most"),
    [
        ("cnr-2000", "balance", 1.88),
        ("cnr-2000", "speed", 2.29),
        ("cnr-2000", "size", 1.615),
        ("cnr-2000-t", "balance", 1.79),
        ("cnr-2000-url", "balance", 2.0),
    ],
)
def test_sizes_of_crawls(name, favour, most):
    assert bits_per_arc(name, "tight", {"favour": favour}) < most


@needs_shared
@pytest.mark.parametrize(("name", "most"), [("FacebookSites.csv", 9.15), ("astro-ph.graph", 5.42)])
def test_sizes_of_social_graphs(name, most, tmp_path):
    build(DATA / "text" / name, tmp_path / "g.tg", codec="tight", undirected=True)
    assert open_graph(tmp_path / "g.tg").info()["bits_per_arc"]["total"] < most
