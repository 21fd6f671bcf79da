"""Weighing a sample of a table, in plain Python, so that a reading is accepted on evidence.

There are three outcomes: a reading is sure, or it is likely and comes with a warning, or it is refused with
`Unsure`. docs/reference/inputs.md gives the rules.
"""

from collections.abc import Sequence

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers.text_input import shown

_SHOWN_ROWS = 4
_SHOWN_CELLS = 10


class Unsure(GraphError):
    """`candidates` gives the flags for each possible reading, the likeliest first, and what they mean."""

    def __init__(self, problem: str, candidates: dict[str, str], rows: Sequence[Sequence[str]] = ()) -> None:
        super().__init__(problem)
        self.candidates, self.rows = candidates, rows

    def in_full(self, command: str) -> GraphError:
        lines = [str(self)]
        if self.rows:
            lines.append("The first rows, as they were split:")
        for row in self.rows[:_SHOWN_ROWS]:
            cells = [shown(cell, 30) for cell in row[:_SHOWN_CELLS]] + ["..."] * (len(row) > _SHOWN_CELLS)
            lines.append("  " + " | ".join(cells))
        width = max(map(len, self.candidates))
        lines += ["The candidates:", *(f"  {flags:{width}}  {why}" for flags, why in self.candidates.items())]
        lines += ["For the first of them, run:", f"  {command} {next(iter(self.candidates))}"]
        return GraphError("\n".join(lines))
