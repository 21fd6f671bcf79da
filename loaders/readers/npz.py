"""Sparse matrices as `scipy.sparse.save_npz` writes them, streamed. Each stored entry is an arc."""

import math
import tokenize
import zipfile
from collections.abc import Iterator

import numpy as np
from numpy.lib import format as npy

from tightgraph.loaders.readers.base import Job, Reading, interleaved, matrix_reading, store_batch
from tightgraph.loaders.readers.cells import typed_cells
from tightgraph.loaders.readers.keeping import stored, weight_columns
from tightgraph.loaders.readers.streams import DAMAGE, Input

_STEP = 1 << 20
# What zipfile and numpy raise for a damaged archive or array header.
_DAMAGE = (*DAMAGE, ValueError, KeyError, TypeError, RuntimeError, SyntaxError, tokenize.TokenError)
Entries = Iterator[tuple[np.ndarray, np.ndarray]]


class _Array:
    """An array in the archive, read from start to end. It is never unpickled."""

    def __init__(self, archive: zipfile.ZipFile, name: str, kinds: str = "iu") -> None:
        if archive.getinfo(f"{name}.npy").header_offset < 0:
            raise ValueError(f"{name} lies outside the archive")
        self._file = archive.open(f"{name}.npy")
        is_first_version = npy.read_magic(self._file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, self._dtype = read_header(self._file)
        self.size = math.prod(shape)
        if self._dtype.kind not in kinds or not 0 < self._dtype.itemsize <= 32 or self.size < 0:
            raise ValueError(f"{name} is an array of the wrong kind")

    def take_as_stored(self, count: int) -> np.ndarray:
        return np.frombuffer(self._file.read(count * self._dtype.itemsize), self._dtype, count)

    def take(self, count: int) -> np.ndarray:
        return self.take_as_stored(count).astype(np.int64 if self._dtype.kind in "iu" else str)

    def pieces(self, count: int) -> Iterator[np.ndarray]:
        return (self.take(min(_STEP, count - done)) for done in range(0, count, _STEP))


def _compressed(archive: zipfile.ZipFile, lines: int) -> Entries:
    """The row and column of each entry of CSR, or the column and row for CSC."""
    starts, indices = _Array(archive, "indptr"), _Array(archive, "indices")
    if starts.size != lines + 1 or starts.take(1)[0]:
        raise ValueError("indptr does not fit the shape")
    line = done = 0
    for ends in starts.pieces(lines):
        bounds = np.append(done, ends)
        if (bounds[1:] < bounds[:-1]).any() or ends[-1] > indices.size:
            raise ValueError("indptr does not fit indices")
        for piece in indices.pieces(int(ends[-1]) - done):
            counts = np.diff(bounds.clip(done, done + len(piece)))
            yield np.arange(line, line + len(ends)).repeat(counts), piece
            done += len(piece)
        line += len(ends)


def _coordinates(archive: zipfile.ZipFile) -> Entries:
    rows, columns = _Array(archive, "row"), _Array(archive, "col")
    return zip(rows.pieces(rows.size), columns.pieces(columns.size), strict=True)


def _read_matrix(source: Input, archive: zipfile.ZipFile, job: Job) -> Reading:
    if not {"format.npy", "shape.npy"} <= set(archive.namelist()):
        raise source.error(
            "this ZIP file is not a sparse matrix from scipy.sparse.save_npz. If it is an archive, "
            "unpack it; if it is a spreadsheet, save it as CSV"
        )
    kind, shape = _Array(archive, "format", "SU").take(1)[0], _Array(archive, "shape")
    if kind not in ("csr", "csc", "coo") or shape.size != 2:
        raise source.error("only CSR, CSC and COO matrices are read; save matrix.tocsr() instead")
    height, width = shape.take(2).tolist()
    reading = matrix_reading(source, f"SciPy {kind.upper()} matrix", 0, height, width, job)
    if kind == "csc":
        entries: Entries = ((rows, columns) for columns, rows in _compressed(archive, width))
    else:
        entries = _compressed(archive, height) if kind == "csr" else _coordinates(archive)
    kept, folder = weight_columns(job.options, True, source.name), job.workshop.folder
    weights = _Array(archive, "data", "biuf") if kept else None

    def place(i: int) -> str:
        return f"{source.name}: entry {reading.arcs + i + 1}"

    for rows, columns in job.limited(entries):
        if rows.view(np.uint64).max() >= height or columns.view(np.uint64).max() >= width:
            raise ValueError("an entry lies outside the matrix")
        batch = store_batch(folder, interleaved(rows, columns))
        if weights:
            numbers = weights.take_as_stored(len(rows))
            cells = (typed_cells(numbers, None, value, place) for value in kept)
            batch = batch._replace(values=tuple(stored(folder, one, place) for one in cells))
        reading.batches.append(batch)
    return reading


def read(source: Input, job: Job) -> Reading:
    with source.seekable(job.workshop.folder) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read_matrix(source, archive, job)
        except _DAMAGE as error:
            raise source.error(f"the .npz file is damaged ({error!r:.200}). Copy or save it again") from None
