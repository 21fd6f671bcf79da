"""Matrix Market coordinate files. Each entry is an arc, whatever its value."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from tightgraph.loaders.readers.base import Batch, Job, Reading, interleaved, matrix_reading, store_batch
from tightgraph.loaders.readers.evidence.contents import IN_ORDER
from tightgraph.loaders.readers.keeping import parsed, stored, weight_columns
from tightgraph.loaders.readers.sample import sample
from tightgraph.loaders.readers.text_input import LINE_END, SAMPLE_BYTES, Block, Text, shown
from tightgraph.loaders.readers.tokens import Dialect
from tightgraph.loaders.readers.values import Kept

_SYMMETRIES = {"general": False, "symmetric": True, "skew-symmetric": True, "hermitian": True}


def _banner(text: Text) -> tuple[str, list[str]]:
    """The symmetry, and all the words."""
    banner = LINE_END.split(text.sample[:1000].lstrip())[0].decode(errors="replace")
    words = banner.lower().split()
    if not banner.lower().lstrip("% ").startswith("matrixmarket"):
        return "general", []
    symmetry = next((word for word in words if word in _SYMMETRIES), None)
    if "coordinate" not in words or symmetry is None:
        raise text.error(
            f"{shown(banner)} is not a kind that can be read. Save the matrix as a sparse one, under a "
            "banner such as '%%MatrixMarket matrix coordinate pattern general'",
            text.line,
        )
    return symmetry, words


def _read_block(
    text: Text, shape: tuple[int, int], kept: list[Kept], is_skew: bool, folder: Path, block: Block
) -> Batch:
    """With `is_skew` it adds the mirror image, whose weights have the other sign."""
    rows = text.rows(block, Dialect())
    for row in np.flatnonzero((rows.widths < 2) | (rows.widths > 4))[:1]:
        raise text.error("an entry is a row, a column and perhaps a value; mend this one", rows.line_of(row))
    sides = [text.integers(rows, rows.firsts[:-1] + side, 1, shape[side]) for side in (0, 1)]
    if not kept:
        return store_batch(folder, interleaved(*sides))

    def place(row: int) -> str:
        return text.source.place(rows.line_of(row))

    weights = [parsed(rows.column_or_empty(2), value, place)._replace(rival=None) for value in kept]
    if is_skew:
        sides = [np.append(*sides), np.append(*sides[::-1])]
        weights = [cells.take(np.tile(np.arange(rows.size), 2)) for cells in weights]
        for cells in weights:
            if cells.kind not in ("integer", "float"):
                raise text.error("the weights of a skew-symmetric matrix are numbers; give --type NAME=float")
            cells.numbers[rows.size :] *= -1
    values = tuple(stored(folder, cells, place) for cells in weights)
    return store_batch(folder, interleaved(*sides))._replace(values=values)


def _sizes(text: Text) -> tuple[list[int], int]:
    """And their line. Some collections put them in the last comment, so that the rest is an edge list."""
    sizes, line = text.counts()
    lines = LINE_END.split(text.sample[:SAMPLE_BYTES])[: line - text.line]
    above = re.fullmatch(rb"%+\s*(\d{1,19})\s+(\d{1,19})\s+(\d{1,19})\s*", lines[-1] if lines else b"")
    if above and len(sizes) == 3:
        entries = [row.cells[:2] for row in sample(text, Dialect())[1:] if "".join(row.cells[:2]).isdecimal()]
        is_inside = all(
            float(cell) <= size for cells in entries for cell, size in zip(cells, sizes, strict=False)
        )
        if (
            is_inside
            and sizes[2] >= len(entries)
            and (sizes[2] == len(entries) or len(entries) >= IN_ORDER - 1)
        ):
            return sizes, line
    return (list(map(int, above.groups())), line - 1) if above else (sizes, line)


def read(text: Text, job: Job) -> Reading:
    symmetry, words = _banner(text)
    kept = weight_columns(job.options, not {"pattern", "complex"} & set(words), text.source.name)
    is_symmetric, is_skew = _SYMMETRIES[symmetry], bool(kept) and symmetry == "skew-symmetric"
    sizes, line = _sizes(text)
    if len(sizes) != 3:
        raise text.error("a Matrix Market file gives its rows, columns and entries here", line)
    height, width, entries = sizes
    kind = f"Matrix Market, {'symmetric' if is_symmetric else 'general'}"
    reading = matrix_reading(text.source, kind, 1, height, width, job)
    reading.undirected = is_symmetric and not is_skew
    text.skip_to(line + 1)
    step = partial(_read_block, text, (height, width), kept, is_skew, job.workshop.folder)
    reading.batches += job.workshop.context.map(step, job.limited(text.blocks(Dialect())))
    if (found := reading.arcs // (1 + is_skew)) != entries and not job.is_glance:
        raise text.error(
            f"the header promises {entries:,} entries and the file has {found:,}. "
            "Copy it again, or mend the header",
            line,
        )
    return reading
