"""A first pass over a column, which finds the coding that suits it. The order of the values is no matter."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.mixing import mix
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.probing import linear_probing
from tightgraph.codec.values.coding import (
    FLOATS,
    FRACTIONS,
    INTEGERS,
    NAN_BITS,
    Coding,
    float_of,
    key_of,
)
from tightgraph.codec.values.kinds import NULL, is_null

MOST_DISTINCT = 4096  # in a table
_CELLS = 1 << 14
_MOST_DECIMALS = 15
_EXACT_BELOW = 2.0**50  # where a product with a power of ten is sure to round to the right integer
_HUGE = 2.0**1000


class Tally(NamedTuple):
    """The distinct values' bits, and how often each came. A cell of the hash table is an entry plus one."""

    cells: I64
    values: I64
    counts: I64


@inline
def _is_value(cell: int, sought: tuple[I64, int]) -> bool:
    return get(sought[0], cell - 1) == sought[1]


_probe = linear_probing(_is_value)


@inline
def _cell_of(tally: Tally, bits: int) -> int:
    return _probe(tally.cells, mix(bits) & (_CELLS - 1), (tally.values, bits))


@inline
def _plain(bits: int, is_float: bool) -> int:
    """One form for every NaN, and one for both zeros."""
    key = key_of(bits)
    return bits if not is_float else NAN_BITS if key == NULL else bits if key else 0


@kernel
def _count(values: I64, is_float: bool, tally: Tally, distinct: int) -> int:
    for value in values:
        if distinct > MOST_DISTINCT:
            break
        bits = _plain(value, is_float)
        cell = _cell_of(tally, bits)
        if get(tally.cells, cell) == 0:
            tally.values[distinct], distinct = bits, distinct + 1
            put(tally.cells, cell, distinct)
        tally.counts[get(tally.cells, cell) - 1] += 1
    return distinct


@kernel
def _look_up(values: I64, is_float: bool, tally: Tally, places: I64, numbers: I64) -> None:
    for i in range(len(values)):
        numbers[i] = places[get(tally.cells, _cell_of(tally, _plain(values[i], is_float))) - 1]


@kernel
def _common_step(values: I64, is_float: bool, step: int) -> int:
    for value in values:
        if step == 1:
            break
        key = key_of(value) if is_float else value
        rest = abs(key) if key != NULL else 0
        while step and rest % step:
            step, rest = rest % step, step
        step = step or rest
    return step


@kernel
def _decimals_needed(values: I64, decimals: int) -> int:
    scale = 10.0**decimals
    for bits in values:
        value = float_of(bits)
        while decimals <= _MOST_DECIMALS and value == value and np.rint(value * scale) / scale != value:
            decimals, scale = decimals + 1, scale * 10
    return decimals


def _fractions(divisor: float) -> Coding:
    return Coding(FRACTIONS, divisor_bits=int(np.float64(divisor).view(np.int64)))


class Survey:
    """`low` and `high` are None where every value is null."""

    def __init__(self, pieces: Iterable[np.ndarray], is_float: bool) -> None:
        self.is_float, self.size, self.has_nulls = is_float, 0, False
        self.low: float | None = None
        self.high: float | None = None
        self._tally = Tally(np.zeros(_CELLS, np.int64), *np.zeros((2, MOST_DISTINCT + 1), np.int64))
        self._distinct = self._step = self._decimals = 0
        for piece in pieces:
            self._add(np.require(piece, requirements=["C", "W"]))

    def _add(self, piece: np.ndarray) -> None:
        bits = piece.view(np.int64)
        self.size += len(piece)
        self._distinct = _count(bits, self.is_float, self._tally, self._distinct)
        self._step = _common_step(bits, self.is_float, self._step)
        if self.is_float and self._decimals <= _MOST_DECIMALS:
            self._decimals = _decimals_needed(bits, self._decimals)
        if len(piece) and not piece.min() > (-math.inf if self.is_float else NULL):
            piece, self.has_nulls = piece[~is_null(piece)], True
        if len(piece):
            ends = [end for end in (self.low, self.high) if end is not None]
            ends += [piece.min().item(), piece.max().item()]
            self.low, self.high = min(ends), max(ends)

    @property
    def magnitude(self) -> float:
        """The greatest absolute value, or 0 if there is none."""
        return max(abs(self.low or 0), abs(self.high or 0))

    def exact(self) -> Coding:
        """A coding that keeps the values and their order."""
        if not self.is_float:
            return Coding(INTEGERS, self._step or 1)
        if self._decimals <= _MOST_DECIMALS and self.magnitude * 10**self._decimals < _EXACT_BELOW:
            return _fractions(10**self._decimals)
        return Coding(FLOATS, self._step or 1)

    def rounding(self, bits: int) -> Coding | None:
        """The finest multiples of a power of two that cover the floats, and a null, in so many bits.

        Unlike even steps from the least value to the greatest, they stay put when values come and go, so
        a rounded value is not rounded again and again. None if there is nothing to round.
        """
        if self.low is None or self.high is None or self.low == self.high or self.magnitude > _HUGE:
            return None
        spread = math.frexp(self.high - self.low)[1] - bits - 1
        divisor = 2.0 ** -max(spread, math.frexp(self.magnitude)[1] - 53, -1000)
        while round(self.high * divisor) - round(self.low * divisor) > 2**bits - 2:
            divisor /= 2
        return _fractions(divisor)

    def table(self) -> "Table | None":
        return Table(self._tally, self.is_float) if self._distinct <= MOST_DISTINCT else None


class Table:
    """The distinct values, the commonest first."""

    def __init__(self, tally: Tally, is_float: bool) -> None:
        self._tally, self._is_float = tally, is_float
        entries = np.lexsort((tally.values, -tally.counts))[: np.count_nonzero(tally.counts)]
        self.values, self._places = tally.values[entries], entries.argsort()

    def numbers_of(self, values: np.ndarray) -> np.ndarray:
        numbers = np.empty(len(values), np.int64)
        bits = np.require(values, requirements=["C", "W"]).view(np.int64)
        _look_up(bits, self._is_float, self._tally, self._places, numbers)
        return numbers
