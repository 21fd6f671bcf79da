"""Settling the notation of a whole column, some of whose blocks could be read in two."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers.column_types import type_flag
from tightgraph.loaders.readers.values import (
    COMMA_RULE,
    POINT_RULE,
    Kept,
    Notation,
    StoredCells,
    ValueColumn,
    in_line,
)

# In these numbers the last mark cannot be a thousands separator.
_FRACTIONS = {
    rule: re.compile(rf"[-+]?(\d+{mark}(\d\d?|\d{{4,}})|(0|\d{{4,}}|\d{{1,3}}({group}\d{{3}})+){mark}\d+)")
    for rule, mark, group in ((POINT_RULE, r"\.", ","), (COMMA_RULE, ",", r"\."))
}


class NumberStyle(NamedTuple):
    """What the rest of a table shows of how it writes numbers."""

    rules: frozenset[str] = frozenset()  # those that some sampled cell can only be read by
    has_semicolons: bool = False  # Spreadsheets write those where the comma is the decimal mark.


def number_style(rows: Iterable[Sequence[str]], has_semicolons: bool) -> NumberStyle:
    cells = {cell[:100] for row in rows for cell in row}
    rules = (rule for rule, fraction in _FRACTIONS.items() if any(map(fraction.fullmatch, cells)))
    return NumberStyle(frozenset(rules), has_semicolons)


def _choices(name: str, notations: Iterable[Notation]) -> str:
    return ", or ".join(f"{type_flag(name, one.type)} for {one.rule}" for one in notations)


def _by_style(name: str, piece: StoredCells, style: NumberStyle) -> tuple[str, str | None]:
    """Return the rule and any warning, for a column in which no cell settles the notation."""
    assert piece.notation and piece.rival and piece.rival.notation
    (place, cell), choices = piece.ambiguous, _choices(name, (piece.notation, piece.rival.notation))
    found = f"{place}: the value {name} is {cell}"
    if piece.kind in ("date", "time"):
        raise GraphError(
            f"{found}, which is not a date such as 2026-01-31, and no day in the column is above 12 to show "
            f"the order. Give {choices}"
        )
    own = COMMA_RULE if "," in cell else POINT_RULE  # by which its mark is a decimal mark
    usual = COMMA_RULE if style.has_semicolons else POINT_RULE
    if own == COMMA_RULE != usual and len(style.rules) != 1:
        raise GraphError(
            f"{found}, which is not a number until it is known if that marks thousands. Give {choices}"
        )
    rule = next(iter(style.rules)) if len(style.rules) == 1 else own
    if (rule == usual and style.rules <= {rule}) or style.rules == {own}:
        return rule, None
    mark = "a fraction, not thousands" if rule == own else "thousands, since other columns have " + rule
    return rule, f"{found}, and its mark was read as that of {mark}. Give {choices}"


def settled(
    value: Kept, pieces: Sequence[StoredCells], style: NumberStyle
) -> tuple[ValueColumn, list[StoredCells]]:
    """Give all the pieces of a column one notation and one kind."""
    proofs = {one.notation.rule: one for one in pieces[::-1] if one.notation and not one.rival}
    unsure = next((piece for piece in pieces if piece.rival), None)
    if len(proofs) > 1 and (unsure or proofs.keys() != {POINT_RULE, COMMA_RULE}):
        where = ", and ".join(f"{rule} at or below {piece.place}" for rule, piece in proofs.items())
        raise GraphError(
            f"the value {value.name} has {where}. Mend the column, or give {type_flag(value.name, 'label')}"
        )
    rule, warning = next(iter(proofs), None), None
    if unsure and not rule:
        rule, warning = _by_style(value.name, unsure, style)
    chosen = []
    for piece in pieces:
        if rival := piece.rival:
            piece = piece._replace(rival=None)
            if rival.notation and rival.notation.rule == rule:
                piece, rival = rival._replace(warning=piece.warning), piece
            rival.delete()
        chosen.append(piece)
    column, chosen = in_line(value, chosen)
    notations = (one.notation for one in chosen if one.notation and one.stored_kind == column.kind)
    found = next((one.type for one in notations if one.rule != POINT_RULE), None)
    return column._replace(type=found or column.type, warning=warning or column.warning), chosen
