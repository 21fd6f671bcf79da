"""Rank directories, and the directly addressable codes that are built on them."""

import itertools

import numpy as np
import pytest

from tightgraph.codec.bits.direct_codes import code_at, encode_direct_codes, open_direct_codes
from tightgraph.codec.bits.rank import bits_from, encode_ranked_bits, open_ranked_bits, rank
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import kernel


@kernel
def read_ranks(bits, positions, ranks, values):
    for i in range(len(positions)):
        ranks[i], values[i] = rank(bits, positions[i]), bits_from(bits, positions[i]) & 1


@kernel
def read_codes(codes, out):
    for i in range(len(out)):
        out[i] = code_at(codes, i)


def ranked(flags):
    return collect(encode_ranked_bits(np.packbits(flags, bitorder="little")))


@pytest.mark.parametrize("length", [1, 64, 127, 128, 129, 65_536, 140_001])
@pytest.mark.parametrize("density", [0, 0.3, 1])
def test_rank_counts_the_ones_before(length, density):
    flags = np.random.default_rng(length).random(length) < density
    ranks, values = np.empty((2, length), np.int64)
    read_ranks(open_ranked_bits(ranked(flags)), np.arange(length), ranks, values)
    assert values.tolist() == flags.tolist()
    assert ranks.tolist() == [0, *itertools.accumulate(flags[:-1].astype(int).tolist())]


@pytest.mark.parametrize("position", [-1, 128, 2**62])
def test_a_position_outside_the_vector_is_damage(position):
    bits = open_ranked_bits(ranked(np.ones(100, bool)))
    with pytest.raises(DamagedData):
        read_ranks(bits, np.array([position]), *np.empty((2, 1), np.int64))


@pytest.mark.parametrize("name", ["words", "counts", "totals"])
def test_a_short_directory_is_damage(name):
    arrays = ranked(np.ones(1000, bool))
    arrays[name] = arrays[name][:-1]
    with pytest.raises(DamagedData):
        open_ranked_bits(arrays)


SKEWED = np.minimum(np.random.default_rng(0).zipf(1.5, 20_000) - 1, 65_535)


@pytest.mark.parametrize("values", [[], [0] * 9, [65_535], range(65_536), [0] * 999 + [1, 2, 65_535], SKEWED])
def test_direct_codes_give_back_their_values(values):
    out = np.empty(len(values), np.int64)
    read_codes(open_direct_codes(collect(encode_direct_codes(np.array(values, np.uint16)))), out)
    assert out.tolist() == list(values)


def test_direct_codes_come_near_the_entropy():
    shares = np.unique(SKEWED, return_counts=True)[1] / len(SKEWED)
    entropy = -(shares * np.log2(shares)).sum()
    assert collect(encode_direct_codes(SKEWED.astype(np.uint16))).bits / len(SKEWED) < entropy + 1.5
