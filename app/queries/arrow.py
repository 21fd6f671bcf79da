"""Batch answers as Arrow IPC streams, made of the CSR buffers themselves. Unknown nodes are nulls."""

from typing import Any

import numpy as np

from codec.errors import MissingExtra
from loaders.dictionary import Names


def _pyarrow() -> Any:
    try:
        import pyarrow
    except ImportError:
        raise MissingExtra("An Arrow answer", "arrow") from None
    return pyarrow


def _validity(counts: np.ndarray) -> Any:
    if not len(counts) or counts.min() >= 0:
        return None
    return _pyarrow().py_buffer(np.packbits(counts >= 0, bitorder="little"))


def number_column(values: np.ndarray, counts: np.ndarray | None = None) -> Any:
    """Null where `counts` is negative."""
    pa = _pyarrow()
    buffers = [None if counts is None else _validity(counts), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def flag_column(flags: np.ndarray) -> Any:
    """true for 1, false for 0 and null for −1."""
    pa = _pyarrow()
    bits = pa.py_buffer(np.packbits(flags > 0, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(flags), [_validity(flags), bits])


def list_column(counts: np.ndarray, offsets: np.ndarray, ids: np.ndarray | Names) -> Any:
    pa = _pyarrow()
    if isinstance(ids, Names):
        buffers = [None, pa.py_buffer(ids.offsets.astype(np.int32)), pa.py_buffer(ids.data)]
        items = pa.Array.from_buffers(pa.string(), ids.size, buffers)
    else:
        items = number_column(ids)
    buffers = [_validity(counts), pa.py_buffer(offsets.astype(np.int32))]
    return pa.Array.from_buffers(pa.list_(items.type), len(counts), buffers, children=[items])


def arrow_stream(columns: dict[str, Any], metadata: dict[str, str] | None = None) -> memoryview:
    pa = _pyarrow()
    batch = pa.RecordBatch.from_arrays(list(columns.values()), list(columns), metadata=metadata)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return memoryview(sink.getvalue()).cast("B")
