"""Whether text looks like a number or a time, and which --type would read it."""

import calendar
import re
from collections.abc import Callable, Sequence

from tightgraph.loaders.readers.column_types import type_flag

# With the spellings that the kernels refuse, so that those are reported and do not become labels.
_NUMBER = re.compile(r"[-+−$€£]?[.,]?\d[\d.,' \xa0\u202f]*([eE][-+]?\d+)? ?[%€]?|[-+]?(?i:inf(inity)?)")
_DATE = re.compile(r"(?!\d\d?\.\d+\.\d$)\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}([T ,].*)?")
_DOTTED = re.compile(r"(?![1-9]\d{0,2}(\.\d{3})+$)\d+(\.\d+){2,}")  # A version or an address is no number.
_SORTED_CLOCK = re.compile(r"\d\d:\d\d(:\d\d(\.\d+)?)?")  # The alphabet has these in their order.
_WITH_UNIT = re.compile(
    r"(?P<prefix>[A-Z]{0,2}[^\w\s.,+-] ?|[A-Z]{3} (?=.*[.,]\d))?"
    r"[-+]?(?P<digits>\d([\d.,' ]*\d)?)(?P<suffix>\D*)"
)
_PART_OF_A_TIME = re.compile(
    r"\b\d\d?:\d\d\b|^(\d\d?\.? \D+|\D+ \d\d?,) \d{4}\b|^\d\d?[-/.]\d{4}$|^\d{8}T\d{4}"
)
_TOKEN = re.compile(
    r"(?P<clock>\d\d?:\d\d(?P<seconds>:\d\d(?P<fraction>\.\d+)?)?(?P<half> ?[AaPp][Mm]\b)?)"
    r"(?P<zone> ?(?:UTC|GMT)?(?P<offset>[-+]\d\d(?::?\d\d)?\b)| ?(?:UTC|GMT|Z)\b)?"
    r"|(?P<digits>\d+)|(?<=\d)T(?=\d)|(?P<word>[^\W\d]+)|%"
)
_WORDS = {
    name.casefold(): code
    for code, names in (
        ("%A", calendar.day_name),
        ("%a", calendar.day_abbr),
        ("%B", calendar.month_name),
        ("%b", calendar.month_abbr),
    )
    for name in names
}


def _code_of(token: re.Match[str]) -> str:
    """Translate a token for strptime. A short number becomes %#, and an unknown token %?."""
    if token["clock"]:
        half, zone = token["half"] or "", token["zone"] or ""
        clock = ("%I" if half else "%H") + ":%M" + ":%S" * bool(token["seconds"])
        if fraction := token["fraction"]:
            clock += ".%n" if len(fraction) > len(".123456") else ".%f"
        zone = zone.replace(token["offset"], "%z") if token["offset"] else zone
        return clock + (half and half[:-2] + "%p") + zone
    if token["digits"]:
        return {1: "%#", 2: "%#", 4: "%Y"}.get(len(token[0]), "%?")
    return _WORDS.get(token[0].casefold(), "%?") if token["word"] else token[0].replace("%", "%%")


def time_format(cell: str, is_day_first: bool = True) -> str | None:
    """Return the format of strptime in which the cell is a whole date, perhaps with a time of day."""
    format = _TOKEN.sub(_code_of, cell)
    if "%b" in format.lower():
        codes = ["%d"]
    elif format.startswith("%Y") or not is_day_first:
        codes = ["%m", "%d"]
    else:
        codes = ["%d", "%m"]
    codes += ["%y"] * ("%Y" not in format)
    if "%?" in format or format.count("%#") != len(codes):
        return None
    for code in codes:
        format = format.replace("%#", code, 1)
    return format


def is_like_time(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell)) or ("%b" in (time_format(cell) or "").lower())


def is_like_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not _DATE.fullmatch(cell) and not _DOTTED.fullmatch(cell)


def are_mostly(is_like: Callable[[str], object], cells: Sequence[str]) -> bool:
    return 2 * sum(map(bool, map(is_like, cells))) >= max(len(cells), 1)


def _hints_at_time(cell: str) -> bool:
    has_month = "%b" in (format := _TOKEN.sub(_code_of, cell)).lower() and "%" in format.replace("%?", "")[2:]
    return is_like_time(cell) or bool(_PART_OF_A_TIME.search(cell)) or has_month


def _unit_of(cell: str) -> re.Match[str] | None:
    parts = _WITH_UNIT.fullmatch(cell)
    return (
        parts if parts and (parts["prefix"] or parts["suffix"]) and is_like_number(parts["digits"]) else None
    )


def _hints_at_number(cell: str) -> bool:
    """A leading zero marks a code, such as 00412."""
    return bool(is_like_number(cell) or _unit_of(cell)) and not re.match(r"0\d", cell)


def type_for(cell: str) -> str:
    """Suggest the type that would read a cell which looks like a number or a time."""
    if _hints_at_time(cell):
        is_month_first = re.match(r"\d\d?\D(1[3-9]|[23]\d)\b", cell)
        format = time_format(cell, not is_month_first) or "FORMAT"
        return f"{'time' if ':' in cell else 'date'}:{format}"
    # These marks are signs, which must not be dropped as a unit is.
    if not (parts := _unit_of(cell)) or {*"(−-"} & {*(parts["prefix"] or ""), *parts["suffix"]}:
        return "float"
    number = "1.234,5" if re.search(r",\d\d?$", parts["digits"]) else "1,234.5"
    return f"float:{parts['prefix'] or ''}{number}{parts['suffix']}"


def doubt_about_labels(name: str, labels: Sequence[str]) -> str | None:
    """Return a warning if the labels seem to be numbers or times, whose order is not that of the alphabet."""
    labels = [label[:100] for label in labels[:: len(labels) // 1000 + 1]]
    if any(label.isdecimal() and re.match(r"0\d", label) for label in labels):
        return None
    if all(map(_SORTED_CLOCK.fullmatch, labels)):
        return None
    for hints, what in ((_hints_at_time, "dates or times"), (_hints_at_number, "numbers")):
        if are_mostly(hints, labels):
            example = next(filter(hints, labels))
            return (
                f"the value {name} looks like {what}, such as {example!r}, and was kept as labels, which "
                f"compare by the alphabet. Give {type_flag(name, type_for(example))}, or "
                f"{type_flag(name, 'label')} if that is right"
            )
    return None


def misread_numbers(name: str, cells: Sequence[str]) -> str | None:
    """Say how to read a column that seems to hold numbers and was not taken for them, as 5 kg does."""
    filled = [cell[:100] for cell in cells if cell]
    if not are_mostly(_hints_at_number, filled):
        return None
    example = next(filter(_hints_at_number, filled))
    return f"{name} is text such as {example!r}. To read it, give {type_flag(name, type_for(example))}"
