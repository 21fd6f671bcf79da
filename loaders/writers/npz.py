"""SciPy's `.npz` form of a CSR matrix, streamed so that the matrix is never in memory."""

import zipfile
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike

from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.querying.scanning import arcs_by_run
from tightgraph.codec.values.arcs import Column

_STEP = 1 << 20


def _row_starts(decoder: Decoder, rows: int) -> Iterator[np.ndarray]:
    end = 0
    yield np.zeros(1, np.int64)
    for run in decoder.runs():
        yield end + run.offsets[1:][:rows]
        end, rows = end + len(run.targets), max(rows - run.size, 0)


def write_npz(decoder: Decoder, shape: tuple[int, int], entries: Column | None, file: IO[bytes]) -> None:
    """The rows are the first nodes, and the columns the last. Without `entries`, each is 1."""
    nodes, arcs = decoder.nodes, decoder.arcs
    index_type = np.int32 if max(nodes, arcs) < 2**31 else np.int64
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def add(name: str, dtype: DTypeLike, shape: tuple[int, ...], pieces: Iterable[np.ndarray]) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
                npy.write_array_header_1_0(member, header)
                for piece in pieces:
                    member.write(piece.astype(dtype).tobytes())

        add("format", "S3", (), [np.array(b"csr")])
        add("shape", np.int64, (2,), [np.array(shape)])
        add("indptr", index_type, (shape[0] + 1,), _row_starts(decoder, shape[0]))
        runs = arcs_by_run(decoder, "Exporting")
        add("indices", index_type, (arcs,), (run.targets - (nodes - shape[1]) for _, run in runs))
        ones = (np.ones(min(_STEP, arcs - done)) for done in range(0, arcs, _STEP))
        add(
            "data",
            entries.type.dtype if entries else np.float32,
            (arcs,),
            entries.pieces() if entries else ones,
        )
