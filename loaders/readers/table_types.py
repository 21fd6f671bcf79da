"""What DuckDB's types become, as ids and as sampled text."""

from collections.abc import Iterator
from typing import Any

import duckdb

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers.evidence.contents import IN_ORDER
from tightgraph.loaders.readers.text_input import shown
from tightgraph.loaders.tables.database import projected, quoted

INTEGERS = {"tinyint", "smallint", "integer", "bigint", "utinyint", "usmallint", "uinteger"}
_EXACT_UP_TO = {"float": 2**24, "double": 2**53, "decimal": 10**37}
NUMBERS = {*INTEGERS, *_EXACT_UP_TO, "ubigint", "hugeint", "uhugeint", "interval"}
_TEXTS = {"varchar", "blob", "uuid", "enum", "ubigint", "hugeint", "uhugeint"}
LISTS = {"list", "array"}
NESTED = {*LISTS, "struct", "map", "union"}
_SAMPLED_FROM = 50_000  # rows
_SAMPLED_ROWS = 800
_SAMPLED_CELLS = 30_000
_MOST_ITEMS = 20
_UUID_BYTES = 16


def _fields(sql: str, name: str, kind: Any) -> Iterator[str]:
    for key, inner in kind.children if kind.id == "struct" else ():
        field, dotted = f"({sql}).{quoted(key)}", f"{name}.{key}"
        yield from _fields(field, dotted, inner) if inner.id == "struct" else [f"{field} AS {quoted(dotted)}"]


def flattened(table: duckdb.DuckDBPyRelation, constants: dict[str, str]) -> duckdb.DuckDBPyRelation:
    """After its own columns, the fields of its records, named as "start.id", and then the constants."""
    columns = enumerate(zip(table.columns, table.types, strict=True))
    more = [field for i, (name, kind) in columns for field in _fields(f"#{i + 1}", name, kind)]
    more += [f"{duckdb.ConstantExpression(value)} AS {quoted(name)}" for name, value in constants.items()]
    return table.project(", ".join(["*", *more])) if more else table


def _has_bytes(kind: Any) -> bool:
    return bool((kind.children[0][1] if kind.id in LISTS else kind).id == "blob")


def _as_sampled(column: int, kind: Any) -> str:
    value = f"#{column + 1}"
    if kind.id in LISTS:
        value = f"{value}[:{_MOST_ITEMS}]"
    if _has_bytes(kind):
        return value
    return "'{}'" if kind.id in ("struct", "map") else f"left({value}::VARCHAR, 2000)"


def _is_uuid(cell: bytes) -> bool:
    return len(cell) == _UUID_BYTES


def _is_text(cell: bytes) -> bool:
    return cell.decode(errors="replace").replace("\ufffd", "\0").isprintable()


def _text_of(cell: str | bytes | list[bytes] | None) -> str:
    if isinstance(cell, list):
        return f"[{', '.join(map(_text_of, cell))}]"
    return (cell.decode() if _is_text(cell) else cell.hex()) if isinstance(cell, bytes) else cell or ""


def sampled_rows(
    table: duckdb.DuckDBPyRelation, width: int, is_brief: bool
) -> tuple[list[list[str]], bool, list[int]]:
    """Rows as text, whether they are drawn from all of the table, and which columns hold UUIDs as bytes."""
    cells = ", ".join(f"{_as_sampled(i, kind)} AS c{i}" for i, kind in enumerate(table.types[:width]))
    rows = table.limit(IN_ORDER).project(cells).fetchall()
    is_whole = len(rows) < IN_ORDER
    if not is_whole and not is_brief and width > 2:
        first = table.limit(_SAMPLED_FROM)
        count = first.aggregate("count(*)").fetchall()[0][0]
        stride = 1 + count // min(_SAMPLED_ROWS, max(_SAMPLED_CELLS // width, 1))
        numbered, number = first.project("*, row_number() OVER () AS n"), f"#{len(table.columns) + 1}"
        rows += (
            numbered.filter(f"{number} > {IN_ORDER} AND {number} % {stride} = 0").project(cells).fetchall()
        )
        is_whole = count < _SAMPLED_FROM
    uuids = []
    for i in (i for i in range(width) if _has_bytes(table.types[i])):
        blobs = [blob for row in rows for blob in (row[i] if isinstance(row[i], list) else [row[i]]) if blob]
        uuids += [i] * (all(map(_is_uuid, blobs)) and not all(map(_is_text, blobs)))
    return [list(map(_text_of, row)) for row in rows], is_whole, uuids


def with_uuids(table: duckdb.DuckDBPyRelation, columns: list[int]) -> duckdb.DuckDBPyRelation:
    return projected(table, {i: f"hex(#{i + 1})::UUID" for i in columns if table.types[i].id == "blob"})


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
