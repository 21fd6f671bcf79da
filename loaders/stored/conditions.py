"""The text of a condition, such as rating:3..5, at:-30d.. or !rel:nofollow, as `Bounds`.

`place` is the parameter or the flag that gave the text, with which each message starts.
"""

import math
import re
import struct
import time
from collections.abc import Collection, Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.values.conditions import Bounds
from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.stored.attached import Record

SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
LONGEST_SPAN = 6  # digits, so that no time relative to now overflows
RELATIVE_TIME = re.compile(rf"now|([-+ ][0-9]{{1,{LONGEST_SPAN}}})([smhdw])")  # A URL reads + as a space.
UNIX_SECONDS = (1e8, 1e10)  # from 1973 to 2286

_MOST = 2**63 - 1
_MOST_LISTED, _LABEL_WORK = 30, 200
_MOST_PARTS = 1 << 16  # as many as a column can have labels
_LONGEST_BOUNDS = 1000  # characters
_NUMBER = re.compile(r"[+-]?(inf|([0-9]{1,40}(\.[0-9]{0,40})?|\.[0-9]{1,40})([eE][+-]?[0-9]{1,3})?)")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_LOST_PLUS = re.compile(r"(?<=[0-9])([T ][0-9:.]+) (?=[0-9]{2}(:?[0-9]{2})?$)")  # A URL reads + as a space.
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_MICROSECONDS_IN = {"date": MICROSECONDS_A_DAY, "time": 1, "integer": 10**6, "float": 10**6}


def choices(names: Iterable[str]) -> str:
    """List names for a message."""
    listed = [repr(name[:100]) for name in names]
    more = f" and {len(listed) - _MOST_LISTED:,} more" if len(listed) > _MOST_LISTED else ""
    return ", ".join(listed[:_MOST_LISTED]) + more


def split_commas(place: str, text: str) -> list[str]:
    """Split a list of names or labels. Millions of them would hold the GIL, and so every other request."""
    if len(parts := text.split(",", _MOST_PARTS)) > _MOST_PARTS:
        raise BadQuery(f"{place}: give at most {_MOST_PARTS:,} names between commas")
    return parts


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


def microseconds_in(record: Record) -> int:
    """Measure a column's unit, or give 0 if no time can bound it. Numbers must look like Unix time."""
    is_unix_time = (
        bool(record.unit) or record.high is None or UNIX_SECONDS[0] <= record.high < UNIX_SECONDS[1]
    )
    return _MICROSECONDS_IN.get(record.kind, 0) * (record.kind in ("date", "time") or is_unix_time)


def _relative_moment(text: str, record: Record) -> int | None:
    """Read a time relative to now as microseconds. Among dates it stands for its day."""
    if not (found := RELATIVE_TIME.fullmatch(text.strip()) or RELATIVE_TIME.fullmatch(text)):
        return None
    moment = time.time_ns() // 1000 + (int(found[1]) * SECONDS_IN[found[2]] * 10**6 if found[1] else 0)
    return moment - moment % MICROSECONDS_A_DAY if record.kind == "date" else moment


def _bound(place: str, record: Record, given: str, is_upper: bool) -> Fraction | float:
    is_numeric, text = record.kind in ("integer", "float"), given.strip()
    if not text:
        return math.inf if is_upper else -math.inf
    if is_numeric and _NUMBER.fullmatch(text):
        return float(text) if record.kind == "float" or "inf" in text else Fraction(Decimal(text))
    if (moment := _moment(text, is_upper)) is None and (moment := _relative_moment(given, record)) is None:
        example = (
            "a number" if is_numeric else "a date such as 2026-01-31, or a time such as 2026-01-31T12:00:00Z"
        )
        if microseconds_in(record) and re.search("[0-9] ?[a-z]+$|^now", text):
            example += ", or one relative to now such as -30d, with its sign and a unit from s, m, h, d and w"
        raise BadQuery(f"{place}: {text[:100]!r} is no bound for {record.name!r}; give {example}")
    if not microseconds_in(record):
        raise BadQuery(
            f"{place}: {record.name!r} holds numbers from {record.low} to {record.high}, which do not "
            f"look like seconds since 1970, so give a number in place of {text!r}"
        )
    return Fraction(moment, microseconds_in(record))


def float_key(bound: Fraction | float) -> int:
    """Do what `coding.key_of` does in kernels."""
    magnitude = int.from_bytes(struct.pack("<d", abs(bound)), "little")
    return -magnitude if bound < 0 else magnitude


def split_condition(names: Collection[str], text: str) -> tuple[str, bool, str]:
    """Return a condition's name, whether it is negated, and its bounds. A name may hold a colon or a "!"."""
    for is_negated in (False, True) if text.startswith("!") else (False,):
        rest = text[is_negated:]
        if name := max((name for name in names if rest.startswith(f"{name}:")), key=len, default=""):
            return name, is_negated, rest[len(name) + 1 :]
    name, _, bounds = rest.partition(":")
    return name, is_negated, bounds


def set_range(bounds: Bounds, place: str, record: Record, text: str) -> None:
    """Set the bounds of numbers, dates or times from what follows their name and the colon."""
    if not text.strip():
        raise BadQuery(
            f"{place}: give {record.name}:LOW..HIGH, with either bound or both, or {record.name}:VALUE"
        )
    if len(text) > _LONGEST_BOUNDS:
        raise BadQuery(f"{place}: {text[:100]!r}... is too long to be the bounds of {record.name!r}")
    first, dots, last = text.partition("..")
    low, high = _bound(place, record, first, False), _bound(place, record, last if dots else first, True)
    if record.kind == "float":
        bounds.low, bounds.high = float_key(float(low)), float_key(float(high))
    elif low > _MOST or high < -_MOST:
        bounds.low, bounds.high = 1, 0
    else:
        bounds.low, bounds.high = math.ceil(max(low, -_MOST)), math.floor(min(high, _MOST))


def set_labels(bounds: Bounds, place: str, labels: tuple[str, ...], text: str) -> bool:
    """Keep those of a column's labels that a text names, and say whether it names any."""
    charge(_LABEL_WORK * len(labels))
    wanted = {text} if text in labels else set(split_commas(place, text))
    bounds.low, bounds.high = 1, 0  # for a column without labels
    bounds.labels = np.fromiter(map(wanted.__contains__, labels), np.uint8, len(labels))
    return bool(bounds.labels.any())


def unknown_label(place: str, name: str, labels: tuple[str, ...], text: str) -> BadQuery:
    return BadQuery(f"{place}: {name!r} has no label {text[:100].split(',')[0]!r}; it has {choices(labels)}")
