import random
import zlib

import numpy as np
import pytest

from tests.support.graphs import encode, to_lists, to_rows, web_like
from tests.support.shared import needs_shared
from tests.support.sizes import bits_per_arc
from tightgraph.codec.bits.elias_fano import encode_elias_fano
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.csr.lists import MAX_NODES, offsets_of
from tightgraph.codec.formats.deflated import HUB_DEGREE
from tightgraph.codec.formats.lm import Settings
from tightgraph.codec.formats.lm.decoder import open_decoder
from tightgraph.codec.formats.lm.encoder import Encoder
from tightgraph.codec.formats.registry import find_codec


@pytest.mark.parametrize(("flags", "expected"), [("bitmap", "05 01 04"), ("diff", "00 01 05 09")])
def test_the_example_in_the_package_docstring(flags, expected):
    arrays = encode([[3, 9], [], [3, 300]] + [[]] * 298, "lm", {"lists": 8, "flags": flags})
    assert zlib.decompress(arrays["stream"], -15).hex(" ") == f"07 06 81 23 00 {expected}"


@pytest.mark.parametrize("lists", [7, 129])
def test_block_sizes_outside_the_papers_are_refused(lists):
    with pytest.raises(GraphError, match=f"lists={lists} is not allowed"):
        find_codec("lm").parameters({"lists": lists})


def with_starts(arrays, starts):
    index = collect(encode_elias_fano([starts], len(starts), int(starts[-1])))
    arrays.update({f"index/starts/{name}": array for name, array in index.items()})
    return arrays


def test_a_stream_past_four_gibibytes():
    """The blocks follow zeros, which take no memory."""
    rows, skipped = web_like(500), 2**32 + 5
    encoded = Encoder(500, Settings()).encode_chunk(Chunk(0, to_lists(rows)))
    arrays = with_starts(encode(rows, "lm"), skipped + offsets_of(encoded["sizes"]))
    arrays["stream"] = np.zeros(skipped + len(encoded["stream"]), np.uint8)
    arrays["stream"][skipped:] = encoded["stream"]
    assert to_rows(open_decoder(arrays, 500, sum(map(len, rows)), Settings()).scan(0, 500)) == rows


def test_targets_up_to_the_limit():
    """Only the first blocks exist, so the index is padded to the length that it should have."""
    settings, blocks = Settings(lists=128, flags="diff"), -(-MAX_NODES // 128)
    rows = [sorted({*row, 2**31, MAX_NODES - 1 - node}) for node, row in enumerate(web_like(256))]
    rows[9] = list(range(MAX_NODES - HUB_DEGREE - 1, MAX_NODES))
    encoder = Encoder(MAX_NODES, settings)
    arrays = encoder.encode_chunk(Chunk(0, to_lists(rows)))
    arrays["hubs/starts"] = offsets_of(arrays["hubs/sizes"])
    with_starts(arrays, offsets_of(arrays["sizes"]))
    arrays["index/starts/shape"][0] = blocks + 1
    for name, every in (("index/starts/anchors", 1024), ("index/starts/samples", 16)):
        arrays[name] = np.pad(arrays[name], (0, -(-(blocks + 1) // every) - len(arrays[name])))
    assert to_rows(open_decoder(arrays, MAX_NODES, sum(map(len, rows)), settings).scan(0, 256)) == rows


@pytest.mark.parametrize("flags", ["bitmap", "diff"])
def test_a_block_larger_than_the_usual_scratch(flags):
    rng, settings = random.Random(0), {"lists": 24, "flags": flags}
    rows = [sorted(rng.sample(range(90_000), HUB_DEGREE)) for _ in range(26)] + [[]] * 89_974
    decoder = open_decoder(encode(rows, "lm", settings), 90_000, 26 * HUB_DEGREE, Settings(**settings))
    nodes = [25, 3, 24, 0, 23, 3]
    assert to_rows(decoder.lists(np.array(nodes))) == [rows[node] for node in nodes]


def test_a_block_that_inflates_beyond_any_sound_one_is_damage():
    bomb = np.frombuffer(zlib.compress(b"\1" * 50_000_000, wbits=-15), np.uint8).copy()
    arrays = with_starts(encode([[0]] * 16, "lm"), np.array([0, len(bomb)]))
    arrays["stream"] = bomb
    with pytest.raises(DamagedData, match="more room than any list"):
        open_decoder(arrays, 16, 16, Settings()).neighbours(0)


@needs_shared
@pytest.mark.parametrize(
    ("flags", "lists", "most"), [("bitmap", 16, 3.40), ("diff", 32, 2.78), ("diff", 128, 2.17)]
)
def test_size_on_cnr_2000(flags, lists, most):
    assert bits_per_arc("cnr-2000", "lm", {"flags": flags, "lists": lists}) <= most
