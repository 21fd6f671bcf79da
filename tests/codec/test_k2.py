import random
import tracemalloc
from functools import partial

import numpy as np
import pytest

from tests.support.graphs import decoder_for, encode, to_lists, to_rows, transposed, web_like
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import MAX_NODES, from_arcs
from tightgraph.codec.formats.k2 import Settings
from tightgraph.codec.formats.k2.decoder import open_decoder
from tightgraph.codec.formats.k2.encoder import Encoder, encode_tree
from tightgraph.codec.formats.registry import find_codec
from tightgraph.loaders.disk.files import FileSpool


def test_the_example_in_the_package_docstring():
    arrays = encode([[1, 9], [20], [], [], [1]] + [[]] * 27, "k2")
    bits = "".join(map(str, np.unpackbits(arrays["tree/words"].view(np.uint8), bitorder="little")))
    assert bits == "1110 0000 0000 0000 1010 1000 0100".replace(" ", "").ljust(128, "0")
    assert arrays["shape"][:3].tolist() == [32, 1, 3]
    assert arrays["vocabulary"].tolist() == [0x0002, 0x0010]
    assert arrays["leaves/tiers"].tolist() == [4, 1]
    assert np.unpackbits(arrays["leaves/digits"])[:4].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("narrow_levels", [0, 3, 4, 32])
def test_nodes_up_to_the_limit(narrow_levels):
    ids = [0, 5, 2**16, 2**31 - 1, 2**31, MAX_NODES - 2, MAX_NODES - 1]
    rng = random.Random(0)
    arcs = sorted({(rng.choice(ids), rng.choice(ids)) for _ in range(30)})
    cells = [tuple(np.array(column) for column in zip(*arcs, strict=True))]
    arrays = collect(encode_tree(cells, MAX_NODES, narrow_levels, BuildContext()))
    decoder = open_decoder(arrays, MAX_NODES, len(arcs), Settings(narrow_levels=narrow_levels))
    for node in ids:
        assert decoder.neighbours(node).tolist() == [y for x, y in arcs if x == node]
        assert decoder.transposed().neighbours(node).tolist() == [x for x, y in arcs if y == node]
        assert [decoder.has_arc(node, other) for other in ids] == [(node, other) in arcs for other in ids]


@pytest.mark.parametrize("codec", ["k2", "k2-repair"])
def test_too_little_memory_is_refused_before_anything_is_written(codec):
    encoder = find_codec(codec).encoder(3000, find_codec(codec).parameters({}))
    with pytest.raises(GraphError, match=r"k²-tree .* give --memory 1G"):
        next(encoder.encode(in_memory(to_lists(web_like(3000))), BuildContext(memory=50_000)))


@pytest.mark.parametrize("codec", ["k2", "k2-repair"])
def test_a_column_longer_than_the_usual_scratch_between_short_ones(codec):
    """The cursor is left half way when it runs out of room, and the next query starts from there."""
    rows = [[41] for _ in range(140_000)]
    rows[9], rows[139_999] = [7, 40, 41], [41, 42, 900]
    backward, expected = decoder_for(rows, codec).transposed(), transposed(rows)
    for node in (7, 41, 7, 40, 900, 42, 41, 41, 7):
        assert backward.neighbours(node).tolist() == expected[node]
    assert to_rows(backward.scan(0, 1000)) == expected[:1000]


def test_the_least_memory_that_is_accepted_is_enough(tmp_path):
    """Scattered arcs are the worst case: a leaf each, and as many nodes on each of the lower levels."""
    nodes = 1_000_000
    source = in_memory(from_arcs(*np.random.default_rng(0).integers(0, nodes, (2, nodes)), nodes))
    encoder, spool = Encoder(nodes, Settings()), partial(FileSpool, folder=tmp_path)
    with pytest.raises(GraphError, match="--memory"):
        next(encoder.encode(source, BuildContext(39_000_000, spool=spool)))
    encode(web_like(300), "k2")  # Compiling takes memory too.
    tracemalloc.start()
    try:
        written = sum(
            piece.nbytes for _, piece in encoder.encode(source, BuildContext(40_000_000, spool=spool))
        )
        assert written < tracemalloc.get_traced_memory()[1] < 40_000_000
    finally:
        tracemalloc.stop()


def test_scattered_arcs_are_known_to_cost_more():
    rng = random.Random(0)
    scattered = decoder_for([[rng.randrange(50_000)] for _ in range(50_000)], "k2")
    assert scattered.list_cost > 4 * decoder_for([[node] for node in range(50_000)], "k2").list_cost


def test_a_tree_that_leads_back_into_itself_cannot_fill_the_memory():
    cells = [(np.array([0]), np.array([0]))]
    arrays = collect(encode_tree(cells, MAX_NODES, 0, BuildContext()))
    arrays["tree/words"][:] = 0x000F_000F_000F_000F
    arrays["tree/counts"][:] = 0
    arrays["tree/totals"][:] = -1
    arrays["shape"][1:3] = 1, 0
    with pytest.raises(DamagedData, match="more nodes than"):
        open_decoder(arrays, MAX_NODES, 1, Settings(narrow_levels=0)).neighbours(0)
