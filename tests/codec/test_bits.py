"""The building blocks, against the codes' definitions written out as strings of bits."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.processes import environment
from tightgraph.codec.bits.codes import Code, Kind, read_code, write_gamma, write_zeta, zeta_length
from tightgraph.codec.bits.elias_fano import encode_elias_fano, open_elias_fano, value_at
from tightgraph.codec.bits.fixed_width import encode_fixed_width, entry_at, open_fixed_width
from tightgraph.codec.bits.stream import BitJoiner, blank_stream, readable
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import kernel


def binary(value, width):
    return format(value, "b").zfill(width) if width else ""


def unary(x):
    return "0" * x + "1"


def gamma(x):
    return unary((x + 1).bit_length() - 1) + bin(x + 1)[3:]


def minimal_binary(x, size):
    width = (size - 1).bit_length()
    short = 2**width - size
    return binary(x, width - 1) if x < short else binary(x + short, width)


def zeta(x, k):
    h = ((x + 1).bit_length() - 1) // k
    return unary(h) + minimal_binary(x + 1 - 2 ** (h * k), 2 ** (h * k + k) - 2 ** (h * k))


def nibble(x):
    digits = format(x, "o")
    return "".join(str(int(i == len(digits) - 1)) + binary(int(d), 3) for i, d in enumerate(digits))


DEFINITIONS = {
    Code(Kind.UNARY.value): (unary, 300),
    Code(Kind.GAMMA.value): (gamma, 2**47),
    Code(Kind.DELTA.value): (lambda x: gamma((x + 1).bit_length() - 1) + bin(x + 1)[3:], 2**47),
    Code(Kind.NIBBLE.value): (nibble, 2**47),
    **{Code(Kind.ZETA.value, k): (lambda x, k=k: zeta(x, k), 2**34) for k in range(1, 8)},
    **{
        Code(Kind.GOLOMB.value, m): (lambda x, m=m: unary(x // m) + minimal_binary(x % m, m), 999)
        for m in (1, 3, 8)
    },
}


def as_stream(bits):
    return np.packbits(np.array(list(map(int, bits)), np.uint8))


def as_bits(stream, count):
    return "".join(map(str, np.unpackbits(stream)[:count]))


@kernel
def read_one(stream, position, kind, k):
    return read_code(stream, position, Code(kind, k))


@kernel
def write_both(stream, position, value, k):
    middle = write_gamma(stream, position, value)
    return middle, write_zeta(stream, middle, value, k), zeta_length(value, k)


@kernel
def sequence_value(sequence, index):
    return value_at(sequence, index)


@kernel
def packed_entry(array, index):
    return entry_at(array, index)


@pytest.mark.parametrize("code", DEFINITIONS, ids=str)
@given(data=st.data())
def test_codes_read_as_defined_up_to_the_last_bit(code, data):
    define, largest = DEFINITIONS[code]
    values = data.draw(st.lists(st.integers(0, largest), min_size=1, max_size=12))
    bits = "".join(map(define, values))
    position = -len(bits) % 8
    stream = readable(as_stream("1" * position + bits))
    for value in values:
        start, position = position, position + len(define(value))
        assert read_one(stream, start, *code) == (value, position)


@pytest.mark.parametrize("code", DEFINITIONS, ids=str)
def test_codes_that_never_end_are_damage(code):
    with pytest.raises(DamagedData):
        read_one(np.zeros(64, np.uint8), 0, *code)


@given(st.integers(0, 2**34), st.integers(1, 7), st.integers(0, 9))
def test_codes_are_written_as_defined(value, k, start):
    stream = blank_stream(200)
    middle, end, length = write_both(stream, start, value, k)
    assert as_bits(stream, end) == "0" * start + gamma(value) + zeta(value, k)
    assert length == end - middle


@given(st.lists(st.text("01", max_size=30)))
def test_joined_streams(parts):
    joiner = BitJoiner()
    joined = np.concatenate([*(joiner.append(as_stream(part), len(part)) for part in parts), joiner.finish()])
    assert joined.tolist() == as_stream("".join(parts)).tolist()


def check_elias_fano(values, step):
    values = np.array(values, np.int64)
    pieces = (values[start : start + step] for start in range(0, len(values), step))
    sequence = open_elias_fano(collect(encode_elias_fano(pieces, len(values), int(values[-1]))))
    for index in {*range(0, len(values), len(values) // 500 + 1), len(values) - 1}:
        assert sequence_value(sequence, index) == values[index]
    with pytest.raises(DamagedData):
        sequence_value(sequence, len(values))
    return sequence


@given(st.lists(st.integers(0, 2**62) | st.integers(0, 50), min_size=1, max_size=200), st.integers(1, 50))
def test_elias_fano(values, step):
    check_elias_fano(sorted(values), step)


def test_elias_fano_with_gaps_too_wide_for_its_samples():
    gaps = np.random.default_rng(0).integers(0, 30, 300_000)
    gaps[[5, 150_100, 299_900]] = 2**33
    assert len(check_elias_fano(gaps.cumsum(), 70_001).spill) == 3 * 64


@given(st.lists(st.integers(0, 2**57 - 1) | st.just(0), max_size=40))
def test_fixed_width(values):
    pieces = np.array_split(np.array(values, np.int64), 3)
    array = open_fixed_width(collect(encode_fixed_width(pieces, max(values, default=0))), len(values))
    assert [packed_entry(array, index) for index in range(len(values))] == values


SELECTING = """
import random
import numba
from tightgraph.codec.jit.intrinsics import select_in_word

select, rng = numba.njit(lambda word, rank: select_in_word(word, rank)), random.Random(0)
for size in [*range(1, 65)] * 20:
    ones = sorted(rng.sample(range(64), size))
    word = (sum(1 << bit for bit in ones) + 2**63) % 2**64 - 2**63
    assert [select(word, rank) for rank in range(size)] == ones
"""


@pytest.mark.parametrize("processor", [{}, {"NUMBA_CPU_NAME": "generic"}], ids=["this", "without PDEP"])
def test_selecting_in_a_word(processor):
    assert subprocess.run([sys.executable, "-c", SELECTING], env=environment(processor)).returncode == 0
