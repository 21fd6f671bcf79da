"""Between a column's values and the integers that are stored for them, here called numbers.

`coding` holds the form, the step, and the bits of the float64 divisor. A number n stands for:

- INTEGERS: n × step.
- FRACTIONS: the float n × step ÷ divisor, for decimals and for rounded floats.
- FLOATS: the float whose sign is that of n and whose other 63 bits are |n| × step.
- TABLE: the value whose bits are table[n]. The commonest value comes first.

In all but the last, the number NULL stands for a null and numbers are in the order of their values.
"""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.arrays import at
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.values.kinds import NULL

INTEGERS, FRACTIONS, FLOATS, TABLE = range(4)
NAN_BITS = 0x7FF8 << 48
_MAGNITUDE = 2**63 - 1


class Coding(NamedTuple):
    form: int
    step: int = 1
    divisor_bits: int = 0
    table: I64 = np.empty(0, np.int64)

    def pieces(self) -> Pieces:
        yield "coding", np.array([self.form, self.step, self.divisor_bits], np.int64)
        if self.form == TABLE:
            yield "table", self.table


def open_coding(arrays: Arrays) -> Coding:
    form, step, divisor_bits = arrays.integers("coding", 3)
    if not INTEGERS <= form <= TABLE or step < 1:
        raise DamagedData("a column's coding is unknown")
    return (
        Coding(form, step, divisor_bits, arrays["table"])
        if form == TABLE
        else Coding(form, step, divisor_bits)
    )


@inline
def float_of(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@inline
def bits_of(value: float) -> int:
    return np.float64(value).view(np.int64)  # type: ignore[return-value]


@inline
def key_of(bits: int) -> int:
    """An integer that is ordered as the float is, or NULL for NaN."""
    value = float_of(bits)
    return NULL if value != value else bits if bits >= 0 else -(bits & _MAGNITUDE)


@inline
def to_values(coding: Coding, numbers: I64) -> None:
    """Replace each number by the bits of its value."""
    step, divisor = coding.step, float_of(coding.divisor_bits)
    if coding.form == TABLE:
        for i in range(len(numbers)):
            put(numbers, i, at(coding.table, get(numbers, i)))
    elif coding.form == FRACTIONS:
        for i in range(len(numbers)):
            number = get(numbers, i)
            put(numbers, i, NAN_BITS if number == NULL else bits_of(number * step / divisor))
    elif coding.form == FLOATS:
        for i in range(len(numbers)):
            number = get(numbers, i)
            put(numbers, i, NAN_BITS if number == NULL else abs(number) * step | (number & NULL))
    elif step != 1:
        for i in range(len(numbers)):
            number = get(numbers, i)
            put(numbers, i, NULL if number == NULL else number * step)


@kernel
def _to_numbers(form: int, step: int, divisor_bits: int, values: I64) -> None:
    divisor = float_of(divisor_bits)
    for i in range(len(values)):
        key = values[i] if form == INTEGERS else key_of(values[i])
        if key != NULL and form == FRACTIONS:
            key = int(np.rint(float_of(values[i]) * divisor))
        if key != NULL and step != 1:
            key //= step
        values[i] = key


def numbers_of(coding: Coding, values: np.ndarray) -> np.ndarray:
    """For any form but TABLE."""
    numbers = values.view(np.int64).copy()
    _to_numbers(coding.form, coding.step, coding.divisor_bits, numbers)
    return numbers
