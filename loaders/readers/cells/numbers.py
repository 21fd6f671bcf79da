"""The kernels that read fields as numbers. Floats are rounded exactly, as Python's `float` rounds them."""

from fractions import Fraction
from functools import cache

import numpy as np

from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.loaders.readers.tokens import MINUS, PLUS, POINT, ZERO, Fields

_LOWER_E = ord("e")
_MOST_DIGITS = 18  # of a significand that is kept as an integer
_MOST_EXACT_POWER = 22  # of ten, in a float
_MOST_POWER = 250  # beyond which the steps of `_scaled` could overflow, or lose bits
_SPLITTER = 2.0**27 + 1
_MARGIN = 2.0**-95  # far above the relative error of `_scaled`


@cache
def _powers_of_ten() -> np.ndarray:
    """Each as the sum of two floats, from 10^-_MOST_POWER up."""
    exact = [Fraction(10) ** exponent for exponent in range(-_MOST_POWER, _MOST_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


@inline
def _sign_length(text: U8, position: int) -> int:
    return int(get(text, position) == MINUS or get(text, position) == PLUS)


@kernel
def _read_whole(text: U8, starts: U32, stops: U32, nulls: np.ndarray, values: I64) -> int:
    for i in range(len(values)):
        if nulls[i]:
            continue
        start, stop = get(starts, i), get(stops, i)
        is_negative = get(text, start) == MINUS
        start += _sign_length(text, start)
        value, is_whole = 0, 0 < stop - start <= 19
        for position in range(start, stop):
            digit = get(text, position) - ZERO
            is_whole &= (digit >= 0) & (digit <= 9)
            value = 10 * value + digit
        if not is_whole or (value < 0 and not (is_negative and value == -(2**63))):
            return i
        put(values, i, -value if is_negative else value)
    return len(values)


@inline
def _halves(value: float) -> tuple[float, float]:
    scaled = value * _SPLITTER
    high = scaled - (scaled - value)
    return high, value - high


@subroutine
def _scaled(significand: int, tail: float, power: float, power_rest: float) -> float:
    """(significand + tail) × power by Dekker's exact product, or NaN if it is too near a tie to round."""
    value = float(significand)
    rest = float(significand - int(value)) + tail
    product = value * power
    value_high, value_low = _halves(value)
    power_high, power_low = _halves(power)
    error = value_high * power_high - product + value_high * power_low + value_low * power_high
    error = error + value_low * power_low + (value * power_rest + rest * power)
    above, below = product + (error + product * _MARGIN), product + (error - product * _MARGIN)
    return above if above == below else np.nan


@subroutine
def _exponent(text: U8, position: int, stop: int) -> tuple[int, bool]:
    """Of what follows an E, and whether that is an integer."""
    sign = -1 if get(text, position) == MINUS else 1
    position += _sign_length(text, position)
    value, is_whole = 0, position < stop
    for i in range(position, stop):
        is_whole &= 0 <= get(text, i) - ZERO <= 9
        value = min(10 * value + get(text, i) - ZERO, 1 << 40)
    return sign * value, is_whole


@kernel
def _read_floats(
    text: U8,
    starts: U32,
    stops: U32,
    nulls: np.ndarray,
    may_round: bool,
    powers: np.ndarray,
    values: np.ndarray,
) -> int:
    """Leaves NaN for the few that need arithmetic of any length."""
    for i in range(len(values)):
        if nulls[i]:
            continue
        start, stop = get(starts, i), get(stops, i)
        position = start + _sign_length(text, start)
        significand = exponent = digits = 0
        tail, place, is_fraction = 0.0, 1.0, False
        while position < stop:
            digit = get(text, position) - ZERO
            if 0 <= digit <= 9:
                digits += 1
                if significand < 10 ** (_MOST_DIGITS - 1):
                    significand, exponent = 10 * significand + digit, exponent - is_fraction
                else:
                    place /= 10
                    tail, exponent = tail + digit * place, exponent + (not is_fraction)
            elif digit == POINT - ZERO and not is_fraction:
                is_fraction = True
            else:
                break
            position += 1
        if position < stop:
            written, is_whole = _exponent(text, position + 1, stop)
            if not is_whole or get(text, position) | 0x20 != _LOWER_E:
                return i
            exponent += written
        elif not (is_fraction or may_round) and significand > 2**53:  # an integer that a float would change
            return i
        if not digits:
            return i
        if significand <= 2**53 and abs(exponent) <= _MOST_EXACT_POWER:
            # Clinger's case: both operands are exact, so one operation rounds rightly.
            power = powers[_MOST_POWER + abs(exponent), 0]
            value = significand / power if exponent < 0 else significand * power
        elif abs(exponent) <= _MOST_POWER:
            row = _MOST_POWER + exponent
            value = _scaled(significand, tail, powers[row, 0], powers[row, 1])
        else:
            value = np.nan
        values[i] = -value if get(text, start) == MINUS else value
    return len(values)


def whole_numbers(fields: Fields, nulls: np.ndarray) -> np.ndarray:
    """The values stop before the first field that is no 64-bit integer."""
    values = np.zeros(len(nulls), np.int64)
    return values[: _read_whole(*fields, nulls, values)]


def floats(fields: Fields, nulls: np.ndarray, may_round: bool) -> np.ndarray:
    """The values stop before the first field that is no finite number.

    Unless `may_round`, they also stop before an integer that a float would change.
    """
    values = np.zeros(len(nulls))
    values = values[: _read_floats(*fields, nulls, may_round, _powers_of_ten(), values)]
    if len(hard := np.flatnonzero(np.isnan(values))):
        with np.errstate(over="ignore"):
            values[hard] = fields.take(hard).names().to_numpy().astype(float)
        values = values[: min(hard[np.isinf(values[hard])], default=len(values))]
    return values
