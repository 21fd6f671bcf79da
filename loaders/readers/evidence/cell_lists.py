"""Telling a column whose cells are lists of ids, as "[12, 13]" and "ann;bob" are."""

import re
from collections.abc import Sequence

from tightgraph.loaders.readers.evidence.contents import Contents

_BRACKETED = re.compile(r"(?:\[(.*)\]|\{([^:=]*)\}|c?\(([-\d, ]*)\))", re.DOTALL)
_ONE_NUMBER = re.compile(r"-?\d+,\d+|-?\d{1,3}([, ]\d{3})+")  # with a decimal comma, or in thousands
_SEPARATORS = "\x02,;| "  # Hive has the first
_MOST_ITEMS = 20  # of each cell


def items_of(cell: str, separator: str) -> list[str]:
    if match := _BRACKETED.fullmatch(cell):
        cell = match[match.lastindex or 0]
    items = (item.strip(" \n'\"") for item in cell.split(separator, _MOST_ITEMS)[:_MOST_ITEMS])
    return list(filter(None, items))


def contents_of(cells: Sequence[str], separator: str) -> Contents:
    return Contents([item for cell in cells for item in items_of(cell, separator)], is_set=True)


def _are_ids_of(items: Contents, cells: list[str], separator: str, other: Contents) -> bool:
    """For cells with no brackets, which may as well be names with a comma or a space in them."""
    if any(separator in cell for cell in other.counts) or other.kind != items.kind:
        return False
    if items.kind == "integer" and not all(map(_ONE_NUMBER.fullmatch, cells)):
        return len(items.integers) == len(items.cells)
    return other.is_unique and len(cells) >= 3 and items.share_in(other) >= 0.6


def separator_of(column: Contents, others: Sequence[Contents]) -> str | None:
    """What parts the items, if the cells are lists."""
    cells = list(column.counts)
    if not cells or column.kind in ("time", "truth"):
        return None
    if all(map(_BRACKETED.fullmatch, cells)):
        if any(column.share_in(other) for other in others):  # Ids may have brackets, as a grid's have.
            return None
        separator = next((one for one in _SEPARATORS if any(one in cell for cell in cells)), ",")
        if separator == " " and not all(
            re.fullmatch(r"[\[{(]([-\d\s]*|'.*')[\]})]", cell, re.DOTALL) for cell in cells
        ):
            return ","
        return separator
    for separator in _SEPARATORS:
        if several := [cell for cell in cells if separator in cell]:
            items = contents_of(several, separator)
            is_common = 10 * len(several) >= len(cells)
            if is_common and any(_are_ids_of(items, several, separator, other) for other in others):
                return separator
    return None
