"""Reading a column of a typed table as a value or a score. Its own type stands unless --type differs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import duckdb
import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.readers.cells import Place, as_declared, parse_cells, typed_cells
from tightgraph.loaders.readers.column_types import type_flag
from tightgraph.loaders.readers.table_types import INTEGERS, NESTED, NUMBERS
from tightgraph.loaders.readers.text_input import shown
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import Cells, Kept
from tightgraph.loaders.tables.database import Column

_FLOAT_DIGITS = 15  # Any decimal of so many digits comes back from a float64 unchanged.
_ENDLESS = 2**62
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # of the years 1 and 9999


class TypedValue(NamedTuple):
    sql: str
    read: Callable[[Column, Place], Cells]  # which takes a batch of what `sql` selects


def _texts(value: Kept, are_strings: bool, column: Column, place: Place) -> Cells:
    assert isinstance(column.cells, Names)
    fields = Fields.of(column.cells)
    return parse_cells(
        fields if column.nulls is None else fields.emptied(column.nulls), value, place, are_strings
    )


def _numbers(value: Kept, warning: str | None, column: Column, place: Place) -> Cells:
    return typed_cells(np.asarray(column.cells), column.nulls, value, place)._replace(warning=warning)


def _times(value: Kept, is_date: bool, column: Column, place: Place) -> Cells:
    """No file can hold an endless time, so the nearest that it can hold keeps its place in the order."""
    cells = typed_cells(np.asarray(column.cells), column.nulls, value._replace(type=None), place)
    cells = cells._replace(kind="date" if is_date else "time")
    if len(endless := np.flatnonzero(np.abs(cells.numbers) == _ENDLESS)):
        days = np.where(cells.numbers[endless] > 0, _LAST_DAY, _FIRST_DAY)
        cells.numbers[endless] = days * (1 if is_date else MICROSECONDS_A_DAY)
        cells = cells._replace(
            warning=f"{place(endless[0])}: the value {value.name} is infinite. It was kept as 9999-12-31, or "
            f"0001-01-01 for -infinity. To keep the word, give {type_flag(value.name, 'label')}"
        )
    if not value.type:
        return cells
    return as_declared(cells, value, place, lambda i: str(cells.numbers[i].astype("datetime64[us]")))


def _decimals(source: str, table: duckdb.DuckDBPyRelation, value: Kept) -> TypedValue:
    """Decimals with a scale are floats, unless only integers would keep all their digits."""
    cell, kind = f"#{value.column + 1}", table.types[value.column]
    as_float = f"{cell}::VARCHAR::DOUBLE"  # A direct cast does not always round to the nearest float.

    def first(condition: str) -> str | None:
        found = table.filter(condition).project(f"{cell}::VARCHAR").limit(1).fetchall()
        return found[0][0] if found else None

    declared, changed = value.type.kind if value.type else None, None
    if dict(kind.children)["precision"] > _FLOAT_DIGITS and declared != "float":  # type: ignore[operator]
        is_long = f"length(trim(replace({cell}::VARCHAR, '.', ''), '-0')) > {_FLOAT_DIGITS}"
        changed = first(f"{is_long} AND TRY_CAST({as_float}::VARCHAR AS {kind}) IS DISTINCT FROM {cell}")
    is_no_integer = f"{cell} != trunc({cell}) OR ({cell} IS NOT NULL AND TRY_CAST({cell} AS BIGINT) IS NULL)"
    if (changed or declared == "integer") and not first(is_no_integer):
        return TypedValue(f"{cell}::BIGINT", partial(_numbers, value, None))
    warning = changed and (
        f"{source}: the value {value.name} has more digits than a float keeps exactly, so {changed} and its "
        f"like were rounded. Give {type_flag(value.name, 'float')} if that is right, or "
        f"{type_flag(value.name, 'label')}"
    )
    return TypedValue(as_float, partial(_numbers, value, warning))


def typed_value(source: str, table: duckdb.DuckDBPyRelation, value: Kept, is_text: bool) -> TypedValue:
    """Say how to select and read a column. With `is_text`, its strings are cells that have no type yet."""
    kind, cell = table.types[value.column].id, f"#{value.column + 1}"
    declared = value.type.kind if value.type else None
    if kind in NESTED:
        raise GraphError(
            f"{source}: the column {shown(table.columns[value.column])} holds values of type {kind}, or of "
            "one that cannot be read, and --value keeps a number, a date, a time or a label"
        )
    if kind in NUMBERS and declared in (None, "integer", "float"):
        if kind == "decimal" and dict(table.types[value.column].children)["scale"]:
            return _decimals(source, table, value)
        if kind == "interval":
            return TypedValue(f"epoch({cell})", partial(_numbers, value, None))
        if kind in (*INTEGERS, "float", "double"):
            return TypedValue(
                f"{cell}::{'BIGINT' if kind in INTEGERS else 'DOUBLE'}", partial(_numbers, value, None)
            )
    if kind == "date" or kind.startswith("timestamp"):
        has_zone = "zone" in kind or "tz" in kind
        cell += "" if kind == "date" else "::TIMESTAMPTZ" if has_zone else "::TIMESTAMP"
        number = f"epoch_us({cell})"
        if declared in (None, "date", "time"):
            number = f"date_diff('day', DATE '1970-01-01', {cell})::BIGINT" if kind == "date" else number
            endless = f"CASE WHEN {cell} > '1970-01-01' THEN {_ENDLESS} ELSE -{_ENDLESS} END"
            sql = f"CASE WHEN isinf({cell}) THEN {endless} ELSE {number} END"
            return TypedValue(sql, partial(_times, value, kind == "date"))
        if has_zone:  # Its text would otherwise be in this machine's time zone.
            cell = f"CASE WHEN isinf({cell}) THEN {cell}::TIMESTAMP ELSE make_timestamp({number}) END"
    if kind in ("float", "double"):
        cell = f"CASE WHEN NOT isnan({cell}) THEN {cell} END"
    if kind == "boolean" and declared in ("integer", "float"):
        cell = f"{cell}::INTEGER"
    sql = cell if kind == "blob" else f"encode({cell}::VARCHAR)"
    return TypedValue(sql, partial(_texts, value, not is_text and kind not in NUMBERS))
