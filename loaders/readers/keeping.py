"""What --value asks for: which columns, and their cells from a block of rows."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.column_types import column_type
from tightgraph.loaders.readers.evidence.columns import find_column, listed
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import Cells, Kept, StoredCells, store_cells


def kept_as(options: ReadOptions, name: str, column: int = 0) -> Kept:
    """Return the value of this name, with the type that --type gives it."""
    written = dict(options.types).get(name)
    return Kept(name, column, None if written is None else column_type(name, written))


def kept_columns(options: ReadOptions, names: Sequence[str], width: int, place: str) -> tuple[Kept, ...]:
    """`width` counts the columns without a name too."""
    kept = []
    for name, wanted in options.values:
        column = find_column(wanted, names)
        if column is None or column >= width:
            choices = f"the columns are {listed(names)}" if names else "no header names the columns"
            raise GraphError(
                f"{place}: there is no column {wanted!r} for --value {name}; {choices}. "
                f"Give --value {name}=COLUMN, with {'a name or ' * bool(names)}a number from 1 to {width}"
            )
        kept.append(kept_as(options, name, column))
    return tuple(kept)


def weight_columns(options: ReadOptions, has_weights: bool, place: str) -> list[Kept]:
    """The values of a format whose one column is `weight`, the third after the two ends."""
    for name, wanted in options.values:
        if not has_weights:
            raise GraphError(f"{place}: it holds no plain weights, so there is no column for --value {name}")
        if wanted.casefold() not in ("weight", "3"):
            raise GraphError(
                f"{place}: there is no column {wanted!r} for --value {name}; the only one is 'weight'. "
                f"Give --value {name}=weight"
            )
    return [kept_as(options, name) for name, _ in options.values]


def parsed(fields: Fields, value: Kept, place: Callable[[int], str]) -> Cells:
    from tightgraph.loaders.readers.cells import parse_cells  # Most builds keep no value.

    return parse_cells(fields, value, place)


def stored(folder: Path, cells: Cells, place: Callable[[int], str]) -> StoredCells:
    if not len(cells.numbers):
        return store_cells(folder, cells, "")
    if cells.kind == "integer" and cells.numbers[lowest := int(cells.numbers.argmin())] == -(2**63):
        raise GraphError(
            f"{place(lowest)}: a value cannot be {-(2**63)}, which stands for a null. Mend the cell, "
            "or give --type NAME=float"
        )
    return store_cells(folder, cells, place(0 if cells.nulls is None else int(np.argmin(cells.nulls))))
