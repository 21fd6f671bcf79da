"""The text of a `where`, such as 3..5, 2026-01-01.. or follow, as the bounds of a `Condition`."""

import math
import re
import struct
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.stored.attached import Record
from tightgraph.query.access.values import Column, Condition

_MOST = 2**63 - 1
_MOST_LISTED, _LABEL_WORK = 30, 200
_NUMBER = re.compile(r"[+-]?(inf|([0-9]{1,40}(\.[0-9]{0,40})?|\.[0-9]{1,40})([eE][+-]?[0-9]{1,3})?)")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_LOST_PLUS = re.compile(r"(?<=[0-9])([T ][0-9:.]+) (?=[0-9]{2}(:?[0-9]{2})?$)")  # A URL reads + as a space.
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_MICROSECONDS_IN = {"date": MICROSECONDS_A_DAY, "time": 1, "integer": 10**6, "float": 10**6}
_UNIX_SECONDS = (1e8, 1e10)  # from 1973 to 2286


def choices(names: Iterable[str]) -> str:
    """List names for a message."""
    listed = [repr(name[:100]) for name in names]
    more = f" and {len(listed) - _MOST_LISTED:,} more" if len(listed) > _MOST_LISTED else ""
    return ", ".join(listed[:_MOST_LISTED]) + more


def _moment(text: str, is_upper: bool) -> int | None:
    """Read a date or a time as microseconds. As an upper bound, a date takes in the whole of its day."""
    if not _DATE.match(text):
        return None
    try:
        moment = datetime.fromisoformat(_LOST_PLUS.sub(r"\1+", text))
    except ValueError:
        return None
    since = (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MICROSECOND
    return since + MICROSECONDS_A_DAY - 1 if is_upper and _DATE.fullmatch(text) else since


def _takes_times(record: Record) -> bool:
    """Say whether a date or a time can bound a column. Numbers must look like seconds since 1970."""
    return record.kind in ("date", "time") or _UNIX_SECONDS[0] <= (record.high or 0) < _UNIX_SECONDS[1]


def _bound(record: Record, text: str, is_upper: bool) -> Fraction | float:
    is_numeric = record.kind in ("integer", "float")
    if not text:
        return math.inf if is_upper else -math.inf
    if is_numeric and _NUMBER.fullmatch(text):
        return float(text) if record.kind == "float" or "inf" in text else Fraction(Decimal(text))
    if (moment := _moment(text, is_upper)) is None:
        example = (
            "a number" if is_numeric else "a date such as 2026-01-31, or a time such as 2026-01-31T12:00:00Z"
        )
        raise BadQuery(f"where: {text[:100]!r} is no bound for {record.name!r}; give {example}")
    if not _takes_times(record):
        raise BadQuery(
            f"where: {record.name!r} holds numbers from {record.low} to {record.high}, which do not "
            f"look like seconds since 1970, so give a number in place of {text!r}"
        )
    return Fraction(moment, _MICROSECONDS_IN[record.kind])


def _labels_in(labels: tuple[str, ...], name: str, text: str) -> np.ndarray:
    charge(_LABEL_WORK * len(labels))
    wanted = [text] if text in labels else text.split(",")
    places = {label: place for place, label in enumerate(labels)}
    if unknown := [label for label in wanted if label not in places]:
        raise BadQuery(f"where: {name!r} has no label {unknown[0][:100]!r}; it has {choices(labels)}")
    is_wanted = np.zeros(len(labels), np.uint8)
    is_wanted[[places[label] for label in wanted]] = 1
    return is_wanted


def float_key(bound: Fraction | float) -> int:
    """Do what `coding.key_of` does in kernels."""
    magnitude = int.from_bytes(struct.pack("<d", abs(bound)), "little")
    return -magnitude if bound < 0 else magnitude


def condition_on(column: Column) -> Condition:
    kind = column.record.kind
    microseconds = _MICROSECONDS_IN[kind] if kind != "label" and _takes_times(column.record) else 0
    return Condition(
        column=column,
        takes_labels=kind == "label",
        takes_numbers=kind in ("integer", "float"),
        microseconds=microseconds,
    )


def set_bounds(condition: Condition, text: str) -> None:
    """Set a condition from what follows its name and the colon."""
    record = condition.column.record
    if record.kind == "label":
        condition.labels = _labels_in(condition.column.type.labels, record.name, text)
        return
    if not text.strip():
        raise BadQuery(
            f"where: give {record.name}:LOW..HIGH, with either bound or both, or {record.name}:VALUE"
        )
    first, dots, last = text.partition("..")
    low, high = _bound(record, first.strip(), False), _bound(record, (last if dots else first).strip(), True)
    if record.kind == "float":
        condition.low, condition.high = float_key(float(low)), float_key(float(high))
    elif low > _MOST or high < -_MOST:
        condition.low, condition.high = 1, 0
    else:
        condition.low, condition.high = math.ceil(max(low, -_MOST)), math.floor(min(high, _MOST))
