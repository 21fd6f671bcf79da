"""The workers' records, summed."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.app.server.metrics import layout
from tightgraph.app.server.metrics.layout import BUCKETS, ERROR_STATUSES, ROWS
from tightgraph.app.server.metrics.records import read_records
from tightgraph.app.server.metrics.store import names_in


class Total(NamedTuple):
    graph: str
    route: str
    method: str
    counts: np.ndarray
    times: np.ndarray

    @property
    def errors(self) -> dict[int, int]:
        return dict(zip(ERROR_STATUSES, self.counts[layout.ERRORS :].tolist(), strict=True))

    @property
    def request_times(self) -> np.ndarray:
        return self.times[layout.REQUEST_BUCKETS :][:BUCKETS]

    @property
    def decode_times(self) -> np.ndarray:
        return self.times[layout.DECODE_BUCKETS :][:BUCKETS]


def totals(folder: Path) -> list[Total]:
    """Every row that has counted something."""
    counts_of: dict[tuple[str, int], np.ndarray] = {}
    times_of: dict[tuple[str, int], np.ndarray] = {}
    for path in folder.glob("*.names"):
        names = names_in(read_records(path, layout.NAME_CELLS))
        counts = read_records(path.with_suffix(".counts"), layout.COUNT_CELLS)
        times = read_records(path.with_suffix(".times"), layout.TIME_CELLS)
        owners = counts[:, [layout.NAME, layout.PLACE, layout.TIMES]].tolist()
        for row, (name, place, timed) in zip(counts, owners, strict=True):
            if name in names and place < len(ROWS):
                key = names[name], place
                counts_of[key] = row + counts_of.get(key, 0)
                if 0 < timed < len(times):
                    times_of[key] = times[timed] + times_of.get(key, 0)
    untimed = np.zeros(layout.TIME_CELLS, np.int64)
    found = (
        Total(graph, *ROWS[place], counts_of[graph, place], times_of.get((graph, place), untimed))
        for graph, place in sorted(counts_of)
    )
    return [total for total in found if total.counts[layout.REQUESTS] or total.times[layout.REQUEST_SUM]]
