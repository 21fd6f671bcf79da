"""Arrow's types that DuckDB cannot read, so that such a column does not cost the whole table."""

import re
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import nanoarrow
import numpy as np
from nanoarrow.c_array_stream import CArrayStream

from tightgraph.loaders.tables.database import arrow_table

MOST_DECIMAL_DIGITS = 38  # in DuckDB
# These are formats of Arrow's C interface. Polars has private ones, and its own layout of a null column.
_HALF_FLOAT, _ODD_DECIMAL, _PRIVATE, _NULL = "e", r"d:.*(,256|,-.*)", "_.*", "n"
_UNREADABLE = re.compile(f"{_HALF_FLOAT}|{_ODD_DECIMAL}|{_PRIVATE}|{_NULL}")


def _is_readable(schema: Any) -> bool:
    inner = [*schema.children, *([] if schema.dictionary is None else [schema.dictionary])]
    return not _UNREADABLE.fullmatch(schema.format) and all(map(_is_readable, inner))


def _widened(halves: Any) -> Any:
    valid, numbers = (np.frombuffer(buffer, np.uint8) for buffer in halves.view().buffers)
    buffers = [valid if len(valid) else None, numbers.view(np.float16).astype(np.float32)]
    return nanoarrow.c_array_from_buffers(nanoarrow.float32(), len(halves), buffers, offset=halves.offset)


def _narrowed(decimals: list[Any]) -> list[Any]:
    """Cast the pieces of a column to a decimal that DuckDB has. If none holds them exactly, they are text."""
    import pyarrow

    column = pyarrow.chunked_array(map(pyarrow.array, decimals))
    for scale in range(0, MOST_DECIMAL_DIGITS, 9):
        with suppress(pyarrow.ArrowInvalid):
            column = column.cast(pyarrow.decimal128(MOST_DECIMAL_DIGITS, scale))
            break
    else:
        column = column.cast(pyarrow.string())
    return list(map(nanoarrow.c_array, column.chunks))


def _nulls(rows: int) -> Any:
    buffers = [np.zeros(-(-rows // 8), np.uint8), np.zeros(rows, np.int8)]
    return nanoarrow.c_array_from_buffers(nanoarrow.int8(), rows, buffers)


def _stand_in(rows: int) -> Any:
    """Return a column of null lists, which is refused if it is asked for as ids or as a value."""
    buffers = [np.zeros(-(-rows // 8), np.uint8), np.zeros(rows + 1, np.int32)]
    items = nanoarrow.c_array([], nanoarrow.int8())
    return nanoarrow.c_array_from_buffers(nanoarrow.list_(nanoarrow.int8()), rows, buffers, children=[items])


def _converted(schema: Any, pieces: list[Any]) -> list[Any]:
    if _is_readable(schema):
        return pieces
    if schema.format == _HALF_FLOAT:
        return list(map(_widened, pieces))
    if schema.format == _NULL:
        return [_nulls(len(piece)) for piece in pieces]
    if re.fullmatch(_ODD_DECIMAL, schema.format) and find_spec("pyarrow"):
        return _narrowed(pieces)
    return [_stand_in(len(piece)) for piece in pieces]


def readable_stream(table: Any) -> Any:
    """Return a stream of the table in which DuckDB can read every column. The others are not copied."""
    stream = nanoarrow.c_array_stream(table)
    if _is_readable(schema := stream.get_schema()):
        return stream
    batches = [batch for batch in stream if len(batch)] or [nanoarrow.c_array([], schema)]
    columns = [
        _converted(one, [batch.child(i) for batch in batches]) for i, one in enumerate(schema.children)
    ]
    names = [one.name for one in schema.children]
    arrays = [
        nanoarrow.c_array(arrow_table(dict(zip(names, row, strict=True))))
        for row in zip(*columns, strict=True)
    ]
    return CArrayStream.from_c_arrays(arrays, arrays[0].schema, validate=False)
