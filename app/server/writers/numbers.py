"""Floats, dates and times as text. Each step writes at a position, and returns where it stopped.

A float gets the fewest digits that read back as it, by Giulietti's Schubfach, in the notation of orjson.
"""

import numpy as np

from tightgraph.app.server.writers.text import emit
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, leading_zeros, logical_shift, multiply_high, store_word
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.values.coding import float_of
from tightgraph.codec.values.kinds import NULL
from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.dictionary.printing import FOUR_DIGITS, ZEROS, write_integer

WIDEST = 48  # bytes of a float or a time in quotes

_MINUS, _PLUS, _POINT, _COLON, _ZERO, _E, _T, _Z = b"-+.:0eTZ"
_SECOND = 1_000_000
_LEAST_POWER, _GREATEST_POWER = -292, 324
_FRACTION_BITS, _BIAS = 52, 1075
_MOST_WHOLE_DIGITS, _MOST_LEADING_ZEROS = 16, 4  # without an exponent


def _powers_of_ten() -> np.ndarray:
    """Return the first 128 bits of each power, rounded up, as a high and a low word."""
    words = []
    for power in range(_LEAST_POWER, _GREATEST_POWER + 1):
        shift = 127 - (power * 1741647 >> 19)
        bits = -(-(10 ** max(power, 0) << max(shift, 0)) // (10 ** max(-power, 0) << max(-shift, 0)))
        words += divmod(bits, 1 << 64)
    return np.array(words, np.uint64).view(np.int64)


_POWERS = _powers_of_ten()


@inline
def _scaled(power: int, value: int) -> int:
    """Multiply by a power of ten, and keep the upper word, which is made odd if bits were lost."""
    high, low = get(_POWERS, 2 * (power - _LEAST_POWER)), get(_POWERS, 2 * (power - _LEAST_POWER) + 1)
    middle = high * value + multiply_high(low, value)
    has_carry = middle ^ NULL < (high * value) ^ NULL
    return (multiply_high(high, value) + has_carry) | (logical_shift(middle, 1) != 0)


@inline
def _shortest(bits: int) -> tuple[int, int]:
    """Give the digits and the power of ten of a positive, finite float."""
    exponent, fraction = bits >> _FRACTION_BITS, bits & ((1 << _FRACTION_BITS) - 1)
    c, q = fraction | (exponent > 0) << _FRACTION_BITS, max(exponent, 1) - _BIAS
    is_lopsided = fraction == 0 and exponent > 1  # The float below is closer than the one above.
    k = (q * 1262611 - 524031 * is_lopsided) >> 22  # the logarithm of the rounding interval's width
    h = q + (-k * 1741647 >> 19) + 1
    v, lower = _scaled(-k, 4 * c << h), _scaled(-k, (4 * c - 2 + is_lopsided) << h) + (c & 1)
    upper, s = _scaled(-k, (4 * c + 2) << h) - (c & 1), v >> 2
    is_below_in, is_above_in = lower <= s // 10 * 40, s // 10 * 40 + 40 <= upper
    if s >= 10 and is_below_in != is_above_in:
        return s // 10 + is_above_in, k + 1
    is_below_in, is_above_in = lower <= 4 * s, 4 * s + 4 <= upper
    if is_below_in != is_above_in:
        return s + is_above_in, k
    return s + (v > 4 * s + 2 or (v == 4 * s + 2 and s & 1 == 1)), k


@inline
def _digits(data: U8, position: int, value: int, width: int) -> int:
    for place in range(width - 1, -1, -1):
        data[position + place], value = _ZERO + value % 10, value // 10
    return position + width


@routine
def write_float(data: U8, position: int, bits: int) -> int:
    """Write the float of these bits, which must be finite."""
    position, magnitude = emit(data, position, _MINUS) - (bits >= 0), float_of(bits & ~NULL)
    scaled = int(np.rint(min(magnitude, 1e11) * 10_000))
    if scaled / 10_000 == magnitude:
        # Ratings and prices have few decimals, and no two decimals of 15 digits are the same float.
        position = emit(data, write_integer(data, position, scaled // 10_000), _POINT)
        decimals = get(FOUR_DIGITS, scaled % 10_000)
        store_word(data, position, decimals | ZEROS)
        return position + 8 - (leading_zeros(decimals | 1) >> 3)
    digits, power = _shortest(bits & ~NULL)
    for step, factor in ((8, 10**8), (8, 10**8), (4, 10**4), (2, 100), (1, 10)):
        if digits % factor == 0:
            digits, power = digits // factor, power + step
    count = write_integer(data, position, digits) - position
    whole = count + power  # digits before the point
    if -_MOST_LEADING_ZEROS <= whole <= 0:
        position = _digits(data, emit(data, emit(data, position, _ZERO), _POINT), 0, -whole)
        return write_integer(data, position, digits)
    if count <= whole <= _MOST_WHOLE_DIGITS:
        return emit(data, emit(data, _digits(data, position + count, 0, power), _POINT), _ZERO)
    has_exponent = not 0 < whole <= _MOST_WHOLE_DIGITS
    point = position + (1 if has_exponent else whole)
    for place in range(position + count, point, -1):
        data[place] = data[place - 1]
    data[point], position = _POINT, position + count + (count > 1)
    if has_exponent:
        position = emit(data, emit(data, position, _E), _PLUS if whole > 0 else _MINUS)
        position = write_integer(data, position, abs(whole - 1))
    return position


@routine
def write_date(data: U8, position: int, days: int) -> int:
    """Write a date by Hinnant's method, whose years start in March and repeat after an era of 400."""
    era, day_of_era = divmod(days + 719_468, 146_097)
    year_of_era = (day_of_era - day_of_era // 1460 + day_of_era // 36_524 - day_of_era // 146_096) // 365
    day_of_year = day_of_era - (365 * year_of_era + year_of_era // 4 - year_of_era // 100)
    from_march = (5 * day_of_year + 2) // 153
    year = 400 * era + year_of_era + (from_march >= 10)
    position = _digits(data, position, year, 4) if 0 <= year < 10_000 else write_integer(data, position, year)
    position = _digits(data, emit(data, position, _MINUS), (from_march + 2) % 12 + 1, 2)
    return _digits(data, emit(data, position, _MINUS), day_of_year - (153 * from_march + 2) // 5 + 1, 2)


@routine
def write_time(data: U8, position: int, microseconds: int) -> int:
    days, rest = divmod(microseconds, MICROSECONDS_A_DAY)
    seconds, fraction = divmod(rest, _SECOND)
    position = _digits(data, emit(data, write_date(data, position, days), _T), seconds // 3600, 2)
    position = _digits(data, emit(data, position, _COLON), seconds // 60 % 60, 2)
    position = _digits(data, emit(data, position, _COLON), seconds % 60, 2)
    if fraction:
        position = _digits(data, emit(data, position, _POINT), fraction, 6)
    return emit(data, position, _Z)
