"""What DuckDB's types become, as ids and as values."""

from collections.abc import Callable

import duckdb

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.readers.cells import parse_cells, typed_cells
from tightgraph.loaders.readers.text_input import shown
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import Cells
from tightgraph.loaders.tables.database import Column

INTEGERS = {"tinyint", "smallint", "integer", "bigint", "utinyint", "usmallint", "uinteger"}
_EXACT_UP_TO = {"float": 2**24, "double": 2**53, "decimal": 10**37}
NUMBERS = {*INTEGERS, *_EXACT_UP_TO, "ubigint", "hugeint"}
_TEXTS = {"varchar", "blob", "uuid", "enum", "ubigint", "hugeint", "uhugeint"}
_NESTED = {"list", "array", "struct", "map", "union"}


def as_id(name: str, table: duckdb.DuckDBPyRelation, column: int) -> str:
    """SQL for the ids in a column, as bytes. It gives null for a number that cannot be an id."""
    kind, value = table.types[column].id, f"#{column + 1}"
    if kind in _EXACT_UP_TO:
        is_exact = f"{value} = trunc({value}) AND abs({value}::DOUBLE) < {_EXACT_UP_TO[kind]}"
        return f"CASE WHEN {is_exact} THEN encode(TRY_CAST({value} AS HUGEINT)::VARCHAR) END"
    if kind not in INTEGERS | _TEXTS:
        raise GraphError(
            f"{name}: the column {shown(table.columns[column])} holds values of type {kind}, and ids are "
            "integers or strings. Save one arc to a row, or give the right --columns"
        )
    return value if kind == "blob" else f"encode({value}::VARCHAR)"


def as_value(name: str, table: duckdb.DuckDBPyRelation, column: int) -> str:
    """SQL for a column in the form that `cells_of` takes."""
    kind, value = table.types[column].id, f"#{column + 1}"
    if kind in _NESTED:
        raise GraphError(
            f"{name}: the column {shown(table.columns[column])} holds values of type {kind}, and --value "
            "keeps a number, a date, a time or a label"
        )
    if kind in INTEGERS:
        return f"{value}::BIGINT"
    if kind in ("float", "double"):
        return f"{value}::DOUBLE"
    if kind == "date":
        return f"date_diff('day', DATE '1970-01-01', {value})::BIGINT"
    if kind.startswith("timestamp"):
        return f"epoch_us({value}::{'TIMESTAMPTZ' if 'zone' in kind or 'tz' in kind else 'TIMESTAMP'})"
    return value if kind == "blob" else f"encode({value}::VARCHAR)"


def cells_of(column: Column, kind: str, name: str, place: Callable[[int], str]) -> Cells:
    if isinstance(column.cells, Names):
        fields = Fields.of(column.cells)
        if column.nulls is not None:
            fields = fields.emptied(column.nulls)
        return parse_cells(fields, name, place)
    cells = typed_cells(column.cells, column.nulls, name, place)
    if kind == "date":
        return cells._replace(kind="date")
    return cells._replace(kind="time") if kind.startswith("timestamp") else cells
