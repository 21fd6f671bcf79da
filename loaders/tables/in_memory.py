"""Arrays and data frames, saved as Parquet, so that one reader judges them and files alike."""

from pathlib import Path
from typing import Any

import duckdb
import nanoarrow
import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import check_not_full
from tightgraph.loaders.tables.arrow_types import readable_stream
from tightgraph.loaders.tables.database import arrow_table, arrow_texts, database, projected


def _column(name: str, given: Any) -> Any:
    if np.ma.is_masked(given):
        raise GraphError(f"the {name}s have masked entries; leave those out")
    # numpy would make a float of a large integer, and a name of a NaN, to suit the rest of a list.
    is_mixed = isinstance(given, list | tuple) and set(map(type, given)) != {int}
    array = np.asarray(given, object if is_mixed else None)
    if array.ndim != 1:
        raise GraphError(f"the {name}s must be a flat array, not one of shape {array.shape}")
    if array.dtype.kind in "iuf" and len(array):  # nanoarrow cannot take an empty one.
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


def table_of_nodes(nodes: Any) -> Any:
    return arrow_table({"node": _column("node", nodes)})


def _is_pandas(table: Any) -> bool:
    return hasattr(table, "reset_index") and hasattr(table, "columns")


def is_table(table: Any) -> bool:
    return _is_pandas(table) or hasattr(table, "__arrow_c_stream__")


def _with_known_types(connection: duckdb.DuckDBPyConnection, frame: Any) -> Any:
    """Make sparse columns dense, and text of the others that DuckDB cannot read, such as periods."""
    frame = frame.copy(deep=False)
    for i, dtype in enumerate(frame.dtypes):
        try:
            connection.from_df(frame.iloc[:1, [i]])
        except duckdb.NotImplementedException:
            column = frame.iloc[:, i]
            frame.isetitem(
                i, column.sparse.to_dense() if hasattr(dtype, "fill_value") else column.astype("string")
            )
    return frame


def _from_pandas(connection: duckdb.DuckDBPyConnection, frame: Any) -> duckdb.DuckDBPyRelation:
    # A named index is data, as after a groupby.
    is_data = any(name is not None and name not in frame.columns for name in frame.index.names)
    frame = frame.reset_index() if is_data else frame
    try:
        relation = connection.from_df(frame)
    except duckdb.NotImplementedException:
        relation = connection.from_df(frame := _with_known_types(connection, frame))
    if any(
        dtype == np.dtype(object) and kind.id != "varchar"
        for dtype, kind in zip(frame.dtypes, relation.types, strict=True)
    ):
        # A type that is drawn from a sample of the objects would round the others.
        connection.execute(f"SET pandas_analyze_sample = {max(len(frame), 1)}")
        relation = connection.from_df(frame)
    return relation


def _fit_for_parquet(table: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """DuckDB would write durations to the millisecond and never below 0, and 128-bit integers as floats."""
    exact = {"interval": "epoch(#{})", "hugeint": "#{}::VARCHAR", "uhugeint": "#{}::VARCHAR"}
    return projected(
        table, {i: exact[kind.id].format(i + 1) for i, kind in enumerate(table.types) if kind.id in exact}
    )


def save_table(table: Any, path: Path, context: BuildContext) -> None:
    with database(context, path.parent) as connection:
        try:
            if _is_pandas(table):
                relation = _from_pandas(connection, table)
            else:  # A bare stream needs no pyarrow.
                relation = connection.from_arrow(readable_stream(table).__arrow_c_stream__())
            _fit_for_parquet(relation).write_parquet(str(path))
        except duckdb.Error as error:
            check_not_full(error)
            raise GraphError(f"the table cannot be read: {str(error).splitlines()[0]}") from None
