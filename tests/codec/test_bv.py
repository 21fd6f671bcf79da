import numpy as np

from tests.support.graphs import decoder_for, to_lists, to_rows, web_like
from tightgraph.codec.bits.elias_fano import encode_elias_fano
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.csr.lists import MAX_NODES, offsets_of
from tightgraph.codec.formats.bv import Settings
from tightgraph.codec.formats.bv.decoder import open_decoder
from tightgraph.codec.formats.bv.encoder import Encoder


def test_the_example_in_the_package_docstring():
    encoded = Encoder(99, Settings()).encode_chunk(Chunk(4, to_lists([[3, 4, 8, 40, 90], [3, 8, 9, 40, 90]])))
    bits = "".join(map(str, np.unpackbits(encoded["stream"])))
    start, length = encoded["bit_lengths"]
    assert bits[start : start + length] == "00110 01 011 010 1 1 0100001".replace(" ", "")


def test_a_chain_longer_than_the_usual_scratch():
    rows = [[1, 5, 9, 30_000]] * 40_000
    decoder = decoder_for(rows, "bv", {"max_ref": 2**31 - 1})
    assert decoder.neighbours(39_999).tolist() == rows[0]
    assert to_rows(decoder.scan(39_990, 40_000)) == rows[:10]


def test_nodes_up_to_the_limit():
    """Only the last 1,022 records exist. The index before them is zeros, which take no memory."""
    first = 2**32 - 1024
    count = MAX_NODES - first
    rows = [sorted({7, 2**31, *(first + target for target in row)}) for row in web_like(count)]
    encoded = Encoder(MAX_NODES, Settings()).encode_chunk(Chunk(first, to_lists(rows)))
    # Declaring the last value to be 0 leaves no low bits, and so one array fewer to pad.
    arrays = collect(encode_elias_fano([offsets_of(encoded["bit_lengths"])], count + 1, 0))
    arrays["anchors"] += first
    arrays["shape"][0] += first
    for name, skipped in (("high", first // 8), ("anchors", first // 1024), ("samples", first // 16)):
        padded = np.zeros(skipped + len(arrays[name]), arrays[name].dtype)
        padded[skipped:] = arrays[name]
        arrays[name] = padded
    stored = type(arrays)(
        {f"index/{name}": array for name, array in arrays.items()}, stream=encoded["stream"]
    )
    decoder = open_decoder(stored, MAX_NODES, sum(map(len, rows)), Settings())
    assert to_rows(decoder.lists(np.arange(first, MAX_NODES))) == rows
    assert to_rows(decoder.scan(first + 3, MAX_NODES)) == rows[3:]
    assert decoder.has_arc(MAX_NODES - 1, 2**31)
    assert not decoder.has_arc(MAX_NODES - 1, 2**31 + 1)
