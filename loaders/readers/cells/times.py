"""The kernel that reads dates and times, written as ISO 8601 and SQL write them."""

import numpy as np

from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.values.times import (
    DATE_LENGTH,
    MICROSECONDS_A_DAY,
    NO_TIME,
    read_date,
    read_time_of_day,
)
from tightgraph.loaders.readers.tokens import SPACE, Fields
from tightgraph.loaders.readers.values import Cells

_T = ord("T")


@kernel
def _read_times(text: U8, starts: U32, stops: U32, nulls: np.ndarray, values: I64) -> tuple[int, bool]:
    any_time = False
    for i in range(len(values)):
        if nulls[i]:
            continue
        start, stop = get(starts, i), get(stops, i)
        days, time = read_date(text, start, stop), 0
        if stop - start > DATE_LENGTH:
            between, any_time = get(text, start + DATE_LENGTH), True
            time = read_time_of_day(text, start + DATE_LENGTH + 1, stop)
            if between != _T and between != SPACE:
                return i, any_time
        if days == NO_TIME or time == NO_TIME:
            return i, any_time
        put(values, i, days * MICROSECONDS_A_DAY + time)
    return len(values), any_time


def times(fields: Fields, nulls: np.ndarray) -> Cells:
    """The numbers stop before the first field that is neither a date nor a time."""
    values = np.zeros(len(nulls), np.int64)
    count, any_time = _read_times(*fields, nulls, values)
    if any_time:
        return Cells("time", values[:count], nulls)
    return Cells("date", values[:count] // MICROSECONDS_A_DAY, nulls)
