"""Arrays as `numpy.save` writes them: 2 × E as PyTorch Geometric has it, or a row for each arc."""

import math
import tokenize
from collections.abc import Iterator
from typing import IO

import duckdb
import numpy as np
from numpy.lib import format as npy

from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.table import read_tables
from tightgraph.loaders.tables.database import database, relation_of

_STEP = 1 << 20
_MOST_COLUMNS = 64


def _mapped(source: Input, file: IO[bytes]) -> np.ndarray:
    """It is never unpickled."""
    try:
        is_first_version = npy.read_magic(file) == (1, 0)
        shape, is_fortran, dtype = (
            npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        )(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise source.error(f"the .npy file is damaged ({error!r:.200}). Copy or save it again") from None
    kinds = {dtype[name].kind for name in dtype.names} if dtype.names else {dtype.kind}
    if (
        not kinds <= set("biufSU")
        or len(shape) != (1 if dtype.names else 2)
        or min(shape) < 0
        or not dtype.itemsize
    ):
        raise source.error(
            f"it is an array of {dtype} with the shape {shape}. Save one of integers or strings, 2 × "
            "E or E × 2"
        )
    start = file.tell()
    if file.seek(0, 2) != start + math.prod(shape) * dtype.itemsize:
        raise source.error("the .npy file is cut short, or holds more than one array. Copy or save it again")
    if not math.prod(shape):
        return np.empty((0, 2), np.int64)
    return np.memmap(file, dtype, "r", start, shape, "F" if is_fortran else "C")


def _columns(source: Input, array: np.ndarray, job: Job) -> dict[str, np.ndarray]:
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    rows, width = array.shape
    if 2 not in array.shape and (not 2 < min(rows, width) <= _MOST_COLUMNS or rows == width):
        raise source.error(
            f"it is a {rows:,} × {width:,} array, and arcs are 2 × E or E × 2. If it is a dense "
            "matrix, save it "
            "with scipy.sparse.save_npz('g.npz', scipy.sparse.csr_array(matrix))"
        )
    is_upright = width == 2 or (rows != 2 and width <= rows)
    return {f"c{i}": column for i, column in enumerate(array.T if is_upright else array)}


def _tables(columns: dict[str, np.ndarray], job: Job) -> Iterator[duckdb.DuckDBPyRelation]:
    with database(job.workshop.context, job.workshop.folder) as connection:
        for start in range(0, len(next(iter(columns.values()))), _STEP):
            yield relation_of(
                connection, {name: cells[start : start + _STEP] for name, cells in columns.items()}
            )


def read(source: Input, job: Job) -> Reading:
    with source.seekable(job.workshop.folder) as file:
        array = _mapped(source, file)
        kind = f"NumPy array, {' × '.join(f'{size:,}' for size in array.shape)}"
        reading = read_tables(
            source, kind, _tables(_columns(source, array, job), job), job, bool(array.dtype.names)
        )
    if array.shape == (2, 2) and array[0, 1] != array[1, 0] and not job.options.columns:
        reading.warnings.append(
            f"{source.name}: each row was read as an arc. If each column is one, transpose it"
        )
    return reading
