"""Columns of values give back what they were given, from any place."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common.arrays import Arrays, collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.pieces import TightSpool
from tightgraph.codec.values.arcs import Column, Starts
from tightgraph.codec.values.coding import open_coding
from tightgraph.codec.values.encoder import ColumnEncoder
from tightgraph.codec.values.kinds import FLOAT, INTEGER, NULL
from tightgraph.codec.values.scores import Score

SHAPES = {
    "constant": lambda rng, n: np.full(n, -7),
    "skewed": lambda rng, n: rng.choice([1, 2, -10, 10**12], n, p=[0.7, 0.2, 0.09, 0.01]),
    "heavy tail": lambda rng, n: rng.zipf(1.3, n),
    "any width": lambda rng, n: rng.integers(NULL + 1, 2**63, n) >> rng.integers(0, 64),
    "mixed widths": lambda rng, n: rng.integers(0, 2**63, n) >> rng.choice([0, 1, 58, 60, 62], n),
    "extremes": lambda rng, n: rng.choice([NULL + 1, 2**63 - 1, 0], n),
    "seconds": lambda rng, n: (1_400_000_000 + rng.integers(0, 10**8, n)) * 10**6,
    "halves": lambda rng, n: rng.integers(1, 11, n) / 2,
    "prices": lambda rng, n: rng.integers(-(10**6), 10**6, n) / 100,
    "singles": lambda rng, n: rng.normal(size=n).astype(np.float32).astype(np.float64),
    "doubles": lambda rng, n: rng.normal(size=n) * 10.0 ** rng.integers(-300, 300, n),
    "odd floats": lambda rng, n: rng.choice([0.0, -0.0, 5e-324, -1.7976931348623157e308, 0.1, 1e22], n),
}


def kind_of(values):
    return FLOAT if values.dtype == np.float64 else INTEGER


def encoded(values, precision=None, parts=1):
    encoder = ColumnEncoder(kind_of(values), lambda: np.array_split(values, parts), precision)
    encoder.prefer_table()
    blocks = encoder.on_arcs(lambda: np.array_split(values, parts), BuildContext())
    return encoder, collect([*encoder.coding.pieces(), *blocks])


def column_of(values, degrees, arrays):
    index = StartIndex(BuildContext())
    index.extend(degrees)
    starts = Starts(Arrays(collect(index.encode())).under("index"), len(degrees))
    return Column(kind_of(values), starts, open_coding(arrays), arrays, len(values))


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32), st.sampled_from([0, 1, 63, 64, 65, 900, 9000]), st.sampled_from([0, 0.1, 0.99, 1])
)
def test_values_come_back(shape, seed, size, nulls):
    rng = np.random.default_rng(seed)
    values = SHAPES[shape](rng, size)
    values[rng.random(size) < nulls] = kind_of(values).null
    starts = np.sort([0, *rng.integers(0, size + 1, 40), size])
    _, arrays = encoded(values)
    assert {k: v.tobytes() for k, v in encoded(values, parts=7)[1].items()} == {
        k: v.tobytes() for k, v in arrays.items()
    }
    column, nodes = column_of(values, np.diff(starts), arrays), rng.integers(0, 41, 60)
    lists = [values[starts[node] : starts[node + 1]] for node in nodes]
    offsets = np.cumsum([0, *map(len, lists)])
    np.testing.assert_array_equal(column.of_lists(nodes, offsets), np.concatenate(lists), strict=True)
    np.testing.assert_array_equal(column.between(0, size), values)
    score = Score(kind_of(values), collect(ColumnEncoder(kind_of(values), lambda: [values]).on_nodes()), size)
    places = rng.permutation(size)
    np.testing.assert_array_equal(score.of(places), values[places], strict=True)


@pytest.mark.parametrize(
    ("shape", "bits"),
    [
        ("constant", 0.55),
        ("skewed", 2.2),
        ("halves", 4.55),
        ("prices", 22),
        ("seconds", 28.1),
        ("singles", 33.2),
    ],
)
def test_a_column_takes_few_bits(shape, bits):
    values = SHAPES[shape](np.random.default_rng(0), 100_000)
    assert encoded(values)[1].bits / len(values) <= bits


@pytest.mark.parametrize("precision", [8, 16])
@pytest.mark.parametrize("centre", [0, 1e-200, -3, 1e9])
def test_rounding_keeps_to_its_bits_and_its_reported_error(precision, centre):
    values = centre + np.random.default_rng(0).random(50_000) * (abs(centre) ** 0.5 or 1)
    values[::9] = np.nan
    encoder, arrays = encoded(values, precision)
    rounded = column_of(values, np.array([len(values)]), arrays).between(0, len(values))
    assert np.array_equal(np.isnan(rounded), np.isnan(values))
    assert len(np.unique(rounded)) <= 2**precision
    assert np.nanmax(abs(rounded - values)) == encoder.error
    assert 0 < encoder.error <= (np.nanmax(values) - np.nanmin(values)) / (2**precision - 3)
    assert encoded(rounded, precision)[0].error == 0


def test_a_tight_spool_reads_back_any_stretch():
    rng, spool = np.random.default_rng(0), TightSpool(BuildContext())
    pieces = [
        rng.integers(-(2**bits), 2**bits, 9).repeat(run) for bits in (1, 7, 8, 31, 63) for run in (0, 1, 50)
    ]
    for piece in pieces:
        spool.append(piece)
    whole = np.concatenate(pieces)
    for start, stop in np.sort(rng.integers(0, len(whole) + 1, (200, 2))):
        np.testing.assert_array_equal(spool.read(start, stop), whole[start:stop], strict=True)
