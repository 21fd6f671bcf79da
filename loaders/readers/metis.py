"""METIS graphs: "n m [format [weights]]", then the neighbours of nodes 1 to n, each edge at both ends."""

from pathlib import Path

import numpy as np

from tightgraph.loaders.readers.adjacency import arcs_in_lists
from tightgraph.loaders.readers.base import Job, Reading, declared_ids, store_batch
from tightgraph.loaders.readers.keeping import parsed, stored, weight_columns
from tightgraph.loaders.readers.text_input import Text
from tightgraph.loaders.readers.tokens import Rows
from tightgraph.loaders.readers.values import Kept, StoredCells

_FORMATS = (0, 1, 10, 11, 100, 101, 110, 111)  # digits for node sizes, node weights and edge weights


def is_metis_header(counts: list[int]) -> bool:
    return len(counts) == 2 or (len(counts) in (3, 4) and counts[2] in _FORMATS)


def _imbalance(ids: np.ndarray) -> int:
    """A hash that sums to 0, modulo 2⁶⁴, over arcs that each have their reverse."""
    sources, targets = ids[0::2], ids[1::2]
    mixed = (np.minimum(sources, targets) << 32 | np.maximum(sources, targets)) * 0x2545F4914F6CDD1D
    return int(((mixed ^ (mixed >> 29)) * np.sign(sources - targets)).sum())


def _weights(text: Text, rows: Rows, which: np.ndarray, value: Kept, folder: Path) -> StoredCells:
    def place(i: int) -> str:
        return text.source.place(rows.line_of_field(which[i]))

    return stored(folder, parsed(rows.fields.take(which), value, place), place)


def read(text: Text, job: Job) -> Reading:
    header, line = text.counts()
    if not is_metis_header(header):
        raise text.error(
            "a METIS file starts with its nodes, its edges and perhaps a format such as 011", line
        )
    nodes, edges, form, weights = header + [0] * (4 - len(header))
    ids = declared_ids(text.source, 1, nodes, line)
    reading = Reading("METIS", ids=ids, undirected=True, lists_both_ways=True)
    leading = form // 100 + form // 10 % 10 * min(max(weights, 1), 1 << 30)
    text.skip_to(line + 1)
    loops = imbalance = 0
    kept, folder = weight_columns(job.options, bool(form % 10), text.source.name), job.workshop.folder
    for arcs, rows, targets in arcs_in_lists(text, job, ids, leading, 1 + form % 10):
        values = tuple(_weights(text, rows, targets + 1, value, folder) for value in kept)
        reading.batches.append(store_batch(folder, arcs)._replace(values=values))
        loops += int(np.count_nonzero(arcs[0::2] == arcs[1::2]))
        imbalance += _imbalance(arcs)
    if job.is_glance:
        return reading
    if imbalance % 2**64:
        raise text.error(
            "some edge is listed at one end only, which METIS forbids. Copy the file again, or give the "
            "right --format"
        )
    if edges not in (reading.arcs // 2, (reading.arcs + loops) // 2, (reading.arcs - loops) // 2):
        reading.warnings.append(
            f"{text.source.place(line)}: the header promises {edges:,} edges and the file has "
            f"{(reading.arcs + loops) // 2:,}"
        )
    return reading
