"""An edge list's layout: how it splits, which columns hold the ids, and what else a row may have."""

from typing import NamedTuple

from tightgraph.loaders.readers.evidence.ends import Ends
from tightgraph.loaders.readers.tokens import Dialect


class Layout(NamedTuple):
    dialect: Dialect
    ends: Ends
    fewest: int  # fields in a row
    most: int
    is_strict: bool  # whether a row of more is an error, or only gets a warning
    is_numeric: bool
    has_codes: bool = False  # whether zeros pad the ids to one length, so that they are meant as strings
    most_written: int = 0  # fields in a row, with the empty ones at its end; 0 if any number will do

    @property
    def header(self) -> tuple[str, ...] | None:
        return self.ends.names
