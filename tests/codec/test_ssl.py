import random
import zlib

import numpy as np
import pytest

from tests.support.graphs import decoder_for, encode, to_rows, web_like
from tests.support.shared import needs_shared
from tests.support.sizes import bits_per_arc
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.formats.deflated import HUB_DEGREE
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.formats.ssl import Settings


def first_block(rows, **settings):
    """Its residuals and its flags."""
    inflater = zlib.decompressobj(-15)
    residuals = inflater.decompress(encode(rows, "ssl", settings)["stream"])
    return residuals, zlib.decompressobj(-15).decompress(inflater.unused_data)


def test_the_example_in_the_package_docstring():
    residuals, flags = first_block([[3, 9, 20], [3, 11, *range(30, 36)]] + [[]] * 34)
    assert residuals.hex(" ").startswith("08 07 0c 00 3c 01 00 00")
    assert flags[0] == 0x1C


def test_two_flags_only_copy_or_drop():
    residuals, flags = first_block([[3, 9, 20], [3, 11]] + [[]] * 19, flags=2)
    assert residuals.hex(" ").startswith("08 07 0c 00 16 00")
    assert flags[0] == 0b110


@pytest.mark.parametrize(
    ("code", "expected"), [("a", "02 80 00 c9 80 4e 21 00"), ("b", "02 80 c9 c0 4e 21 00")]
)
def test_the_byte_codes(code, expected):
    residuals, _ = first_block([[0, 200, 20_200]] + [[]] * 20_200, code=code)
    assert residuals.hex(" ").startswith(expected)


def test_flags_are_given_as_text_on_the_command_line():
    assert find_codec("ssl").parameters({"flags": "2"}) == Settings(flags=2)
    with pytest.raises(GraphError, match="flags=3 is not allowed"):
        find_codec("ssl").parameters({"flags": "3"})


def test_blocks_end_at_block_bytes():
    assert encode([[]] * 200, "ssl", {"block_bytes": 64})["index/firsts"].tolist() == [0, 64, 128, 192]


def test_equal_lists_do_not_make_a_block_of_any_size():
    rows = [list(range(HUB_DEGREE))] * 100 + [[]] * HUB_DEGREE
    assert encode(rows, "ssl")["index/firsts"][:3].tolist() == [0, 17, 34]


def test_single_queries_in_any_order():
    rows = web_like(3000)
    decoder = decoder_for(rows, "ssl", {"block_bytes": 2000})
    for node in random.Random(0).choices(range(3000), k=600):
        assert decoder.neighbours(node).tolist() == rows[node]


def test_a_block_larger_than_the_usual_scratch():
    rng = random.Random(0)
    rows = [sorted(rng.sample(range(9000), 30)) for _ in range(9000)]
    decoder = decoder_for(rows, "ssl", {"block_bytes": 1 << 20})
    assert to_rows(decoder.lists(np.array([8999, 0, 17]))) == [rows[8999], rows[0], rows[17]]


@needs_shared
def test_size_on_cnr_2000_in_url_order():
    assert bits_per_arc("cnr-2000-url", "ssl", {"flags": 4, "code": "b"}) <= 2.30
