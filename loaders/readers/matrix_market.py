"""Matrix Market coordinate files. Each entry is an arc, whatever its value."""

from functools import partial
from pathlib import Path

import numpy as np

from tightgraph.loaders.readers.base import Batch, Job, Reading, interleaved, matrix_reading, store_batch
from tightgraph.loaders.readers.text_input import LINE_END, Block, Text, shown
from tightgraph.loaders.readers.tokens import Dialect

_SYMMETRIES = {"general": False, "symmetric": True, "skew-symmetric": True, "hermitian": True}


def _is_symmetric(text: Text) -> bool:
    banner = LINE_END.split(text.sample[:1000].lstrip())[0].decode(errors="replace")
    words = banner.lower().split()
    if not banner.lower().lstrip("% ").startswith("matrixmarket"):
        return False
    symmetry = next((word for word in words if word in _SYMMETRIES), None)
    if "coordinate" not in words or symmetry is None:
        raise text.error(
            f"{shown(banner)} is not a kind that can be read. Save the matrix as a sparse one, under a "
            "banner such as '%%MatrixMarket matrix coordinate pattern general'",
            text.line,
        )
    return _SYMMETRIES[symmetry]


def _read_block(text: Text, shape: tuple[int, int], folder: Path, block: Block) -> Batch:
    rows = text.rows(block, Dialect())
    for row in np.flatnonzero((rows.widths < 2) | (rows.widths > 4))[:1]:
        raise text.error("an entry is a row, a column and perhaps a value; mend this one", rows.line_of(row))
    sides = (text.integers(rows, rows.firsts[:-1] + side, 1, shape[side]) for side in (0, 1))
    return store_batch(folder, interleaved(*sides))


def read(text: Text, job: Job) -> Reading:
    is_symmetric = _is_symmetric(text)
    sizes, line = text.counts()
    if len(sizes) != 3:
        raise text.error("a Matrix Market file gives its rows, columns and entries here", line)
    height, width, entries = sizes
    kind = f"Matrix Market, {'symmetric' if is_symmetric else 'general'}"
    reading = matrix_reading(text.source, kind, 1, height, width, job)
    reading.undirected = is_symmetric
    text.skip_to(line + 1)
    step = partial(_read_block, text, (height, width), job.workshop.folder)
    reading.batches += job.workshop.context.map(step, text.blocks(Dialect()))
    if reading.arcs != entries:
        raise text.error(
            f"the header promises {entries:,} entries and the file has {reading.arcs:,}. "
            "Copy it again, or mend the header",
            line,
        )
    return reading
