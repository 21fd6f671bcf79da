"""Arrays and data frames, saved as Parquet, so that one reader judges them and files alike."""

from pathlib import Path
from typing import Any

import duckdb
import nanoarrow
import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.tables.database import arrow_table, arrow_texts, database


def _column(name: str, given: Any) -> Any:
    if np.ma.is_masked(given):
        raise GraphError(f"the {name}s have masked entries; leave those arcs out")
    # numpy would make a float of a large integer, and a name of a NaN, to suit the rest of a list.
    is_mixed = isinstance(given, list | tuple) and set(map(type, given)) != {int}
    array = np.asarray(given, object if is_mixed else None)
    if array.ndim != 1:
        raise GraphError(f"the {name}s must be a flat array, not one of shape {array.shape}")
    if array.dtype.kind in "iuf":
        return nanoarrow.c_array(np.ascontiguousarray(array, array.dtype.newbyteorder("=")))
    ids = (array.astype(np.dtypes.StringDType()) if array.dtype.kind == "S" else array).tolist()
    for kind in set(map(type, ids)):
        if kind is bool or not issubclass(kind, str | int | np.integer):
            row = list(map(type, ids)).index(kind)
            raise GraphError(f"the {name} at index {row} is {ids[row]!r}, and ids are integers or strings")
    return arrow_texts(Names.of(map(str, ids)))


def table_of_arcs(sources: Any, targets: Any) -> Any:
    columns = {"source": _column("source", sources), "target": _column("target", targets)}
    rows, others = map(len, columns.values())
    if rows != others:
        raise GraphError(f"{rows:,} sources cannot be paired with {others:,} targets")
    return arrow_table(columns)


def _is_pandas(table: Any) -> bool:
    return hasattr(table, "reset_index") and hasattr(table, "columns")


def is_table(table: Any) -> bool:
    return _is_pandas(table) or hasattr(table, "__arrow_c_stream__")


def save_table(table: Any, path: Path, context: BuildContext) -> None:
    with database(context, path.parent) as connection:
        try:
            if _is_pandas(table):  # A named index is data, as after a groupby.
                is_data = any(name is not None and name not in table.columns for name in table.index.names)
                relation = connection.from_df(table.reset_index() if is_data else table)
            else:
                relation = connection.from_arrow(table.__arrow_c_stream__())  # Bare, it needs no pyarrow.
            relation.write_parquet(str(path))
        except duckdb.Error as error:
            raise GraphError(f"the table cannot be read: {str(error).splitlines()[0]}") from None
