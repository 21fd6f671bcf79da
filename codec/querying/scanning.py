"""Going through a whole graph, arc by arc."""

from collections.abc import Iterator

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.querying.decoder import Decoder


def arcs_by_run(decoder: Decoder, description: str) -> Iterator[tuple[np.ndarray, Lists]]:
    """Every run of lists, with the source of each of its arcs."""
    first = 0
    with progress.task(description, decoder.nodes) as advance:
        for run in decoder.runs(1 << 20):
            yield np.arange(first, first + run.size, dtype=np.uint32).repeat(run.degrees), run
            first += run.size
            advance(run.size)
