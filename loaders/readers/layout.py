"""An edge list's layout: how it splits, which columns hold the ids, and what else a row may have."""

from typing import NamedTuple

from tightgraph.loaders.readers.tokens import Dialect


class Layout(NamedTuple):
    dialect: Dialect
    columns: tuple[int, int]
    header: tuple[str, ...] | None
    fewest: int  # fields in a row
    most: int
    is_strict: bool  # whether a row of more is an error, or only gets a warning
    is_numeric: bool
    width: int  # of the header, or of the widest sampled row
