"""What METIS and WebGraph's text have in common: after a header, line i is the list of node i."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tightgraph.loaders.readers.base import Job, interleaved
from tightgraph.loaders.readers.text_input import Text
from tightgraph.loaders.readers.tokens import Dialect, Rows

LISTS = Dialect(empty_rows=True)


def arcs_in_lists(
    text: Text, job: Job, ids: range, leading: int = 0, stride: int = 1
) -> Iterator[tuple[np.ndarray, Rows, np.ndarray]]:
    """Interleaved ids, and the rows with the field of each target.

    A line has `leading` fields to pass over, then `stride` fields for each neighbour.
    """
    done = 0
    for rows in job.workshop.context.map(partial(text.rows, dialect=LISTS), job.limited(text.blocks(LISTS))):
        widths = rows.widths.astype(np.int64)
        for row in np.flatnonzero(widths[max(len(ids) - done, 0) :])[:1] + max(len(ids) - done, 0):
            raise text.error(
                f"the header declares {len(ids):,} nodes, and this list is one more. "
                "Mend the header, or give the right --format",
                rows.line_of(row),
            )
        degrees, odd = np.divmod(np.where(widths > 0, widths - leading, 0), stride)
        for row in np.flatnonzero((degrees < 0) | (odd > 0))[:1]:
            raise text.error("the line lacks a weight that the header's format calls for", rows.line_of(row))
        before = degrees.cumsum() - degrees
        which = (rows.firsts[:-1] + leading - stride * before).repeat(degrees)
        which += stride * np.arange(len(which))
        sources = np.arange(ids.start + done, ids.start + done + rows.size).repeat(degrees)
        yield interleaved(sources, text.integers(rows, which, ids.start, ids.stop - 1)), rows, which
        done += rows.size
    # An empty last list may have lost its line end.
    if done < len(ids) - 1 and not job.is_glance:
        raise text.error(
            f"the header declares {len(ids):,} nodes and the file ends after {done:,} lists. Copy it again, "
            "add an empty line for each node without neighbours, or give the right --format"
        )
