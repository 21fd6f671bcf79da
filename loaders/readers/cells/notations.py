"""Reading numbers and times in the notation that --type gives, or in each that their cells allow.

Every function here returns cells whose numbers stop before the first field that it cannot read.
"""

import re
from functools import partial

import numpy as np

from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.readers.cells.grouped import ungrouped, without_unit
from tightgraph.loaders.readers.cells.numbers import floats, whole_numbers
from tightgraph.loaders.readers.cells.times import times
from tightgraph.loaders.readers.column_types import NUMBER_FORMAT, ColumnType
from tightgraph.loaders.readers.resemblance import time_format
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import COMMA_RULE, POINT_RULE, Cells, Notation

_TIME_OF_DAY = re.compile(r"[ ,T]*%[HI]:%M(:%S(\.%[fn])?)?( ?%p)?( ?%z)?$")
_LAST_SECOND = 253_402_300_799  # of the year 9999


def _first(is_wrong: np.ndarray) -> int | None:
    return int(is_wrong.argmax()) if is_wrong.any() else None


def _plain_numbers(fields: Fields, nulls: np.ndarray, may_round: bool) -> Cells:
    own = nulls[: len(fields.starts)]
    whole = whole_numbers(fields, own)
    if len(whole) == len(nulls):
        return Cells("integer", whole, nulls)
    values = floats(fields, own, may_round)
    if len(values) < len(whole) < len(own) and fields.string(len(whole)).lstrip("+-").isdigit():
        return Cells("integer", whole, nulls)  # The fault is that integer's, which no type can hold.
    return Cells("float", values, nulls)


def _number_notation(cells: Cells, mark: str) -> Cells:
    format = "1,234.5" if mark == "." else "1.234,5"
    written = f"float:{format}" if cells.kind == "float" else f"integer:{format[:-2]}"
    return cells._replace(notation=Notation(POINT_RULE if mark == "." else COMMA_RULE, written))


def number_readings(fields: Fields, nulls: np.ndarray, declared: ColumnType | None) -> list[Cells]:
    """Read the fields with a decimal point and with a decimal comma, unless the type's format says which."""
    may_round = declared is not None and declared.kind == "float"
    if declared and (format := NUMBER_FORMAT.fullmatch(declared.format)):
        mark = format["mark"] or ("," if format["group"] == "." else ".")
        fields = ungrouped(without_unit(fields, nulls, format["prefix"], format["suffix"]), nulls, mark)
        return [_plain_numbers(fields, nulls, may_round)]
    point = _plain_numbers(fields, nulls, may_round)
    if len(point.numbers) < len(nulls):
        point = _plain_numbers(ungrouped(fields, nulls, "."), nulls, may_round)
    elif point.kind == "integer":
        return [point]
    comma = _plain_numbers(ungrouped(fields, nulls, ","), nulls, may_round)
    return [_number_notation(point, "."), _number_notation(comma, ",")]


def _found_format(cell: str, is_day_first: bool) -> str | None:
    """A year of two digits could as well be the day, so such a format is offered but never assumed."""
    format = time_format(cell, is_day_first)
    return None if format is None or "%y" in format else format


def _like(format: str, cell: str) -> str:
    """Return the declared format, or the cell's own if only its time of day is written in another way."""
    own = time_format(cell, is_day_first=format.find("%d") < format.find("%m")) or format
    return own if _TIME_OF_DAY.sub("", own) == _TIME_OF_DAY.sub("", format) else format


def time_readings(fields: Fields, nulls: np.ndarray, declared: ColumnType | None) -> list[Cells]:
    """Read the fields with the day first and with the month first, unless ISO 8601 or a format settles it."""
    format = declared.format if declared else ""
    if format == "%s":
        seconds = _plain_numbers(fields, nulls, True).numbers
        seconds = seconds[: _first(np.abs(seconds) > _LAST_SECOND)]
        return [Cells("time", (seconds * 10**6).round().astype(np.int64), nulls)]
    # Exports are in ISO 8601, so that is read under any format which cannot be mistaken for it.
    iso = times(fields, nulls)
    if len(iso.numbers) == len(nulls) and not format.startswith(("%Y-%d", "%Y/%d")):
        return [iso]
    from tightgraph.loaders.readers.cells.formatted import formatted_times  # DuckDB is slow to import.

    if format:
        return [formatted_times(fields, nulls, partial(_like, format))[0]]
    readings = []
    for is_day_first, rule in ((True, "the day first"), (False, "the month first")):
        cells, models = formatted_times(fields, nulls, partial(_found_format, is_day_first=is_day_first))
        ordered = [cell for cell in models if time_format(cell, True) != time_format(cell, False)]
        if len(cells.numbers) == len(nulls) and not ordered:
            return [cells]
        model = max(ordered, key=len, default="")
        readings.append(
            cells._replace(notation=Notation(rule, f"{cells.kind}:{time_format(model, is_day_first)}"))
        )
    return [*readings, iso]


def converted(cells: Cells, kind: str) -> Cells:
    """Give numbers or times the declared kind, as far as the first that this would change."""
    numbers = cells.numbers
    if (cells.kind, kind) == ("integer", "float"):
        return cells._replace(kind="float", numbers=numbers.astype(np.float64))
    if (cells.kind, kind) == ("float", "integer"):
        is_changed = (numbers != np.rint(numbers)) | (np.abs(numbers) >= 2**53)
        return cells._replace(kind="integer", numbers=numbers[: _first(is_changed)].astype(np.int64))
    if (cells.kind, kind) == ("date", "time"):
        return cells._replace(kind="time", numbers=numbers * MICROSECONDS_A_DAY)
    if (cells.kind, kind) == ("time", "date"):
        days, rest = np.divmod(numbers, MICROSECONDS_A_DAY)
        return cells._replace(kind="date", numbers=days[: _first(rest != 0)])
    return cells
