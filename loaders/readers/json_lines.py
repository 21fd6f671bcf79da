"""JSON Lines: a record on each line, whose keys are the columns.

Every cell is taken as text, since a type that was guessed from the first records would round or respell a
later one.
"""

import re
import tempfile
from collections.abc import Iterator
from typing import Any

import duckdb
import orjson

from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.table import read_tables
from tightgraph.loaders.readers.text_input import SAMPLE_BYTES, Block, Text, shown
from tightgraph.loaders.readers.tokens import Dialect
from tightgraph.loaders.tables.database import database, quoted

_MOST_KEYS = 200
_SAMPLE_LINES = 2000


def _record(line: bytes) -> Any:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError:
        return None


def _lines(text: Text) -> list[bytes]:
    end = text.sample.find(b"\n", SAMPLE_BYTES)
    return list(filter(bytes.strip, text.sample[: end if end >= 0 else None].splitlines()))[:_SAMPLE_LINES]


def is_json_lines(text: Text) -> bool:
    """One line alone is a document, unless it holds a plain arc."""
    if not re.match(rb"\s*[\[{]", text.sample):
        return False
    first, *others = map(_record, _lines(text)[:2])
    if isinstance(first, list):
        has_nested_lists = any(
            isinstance(item, list | dict) for cell in first if isinstance(cell, list) for item in cell
        )
        return bool(first and others) and not has_nested_lists and not isinstance(first[0], list | dict)
    is_plain = (
        bool(first) and len(first) >= 2 and not any(isinstance(cell, list | dict) for cell in first.values())
    )
    return bool(first) and (bool(others) or is_plain)


def _type_of(cells: list[Any], depth: int = 0) -> str:
    """For DuckDB."""
    if depth < 3 and (records := [cell for cell in cells if isinstance(cell, dict) and cell]):
        keys = {key.casefold(): key for record in records for key in record if key}
        if 0 < len(keys) <= _MOST_KEYS:
            fields = (
                f"{quoted(key)} {_type_of([record.get(key) for record in records], depth + 1)}"
                for key in keys.values()
            )
            return f"STRUCT({', '.join(fields)})"
    items = [item for cell in cells if isinstance(cell, list) for item in cell[:10]]
    is_list = any(isinstance(cell, list) for cell in cells) and all(
        isinstance(cell, list | None) for cell in cells
    )
    return "VARCHAR[]" if is_list and not any(isinstance(item, list | dict) for item in items) else "VARCHAR"


def _columns(text: Text) -> tuple[dict[str, str], bool]:
    """Their types, and whether the records are arrays, whose columns have no names."""
    records = list(map(_record, _lines(text)))
    if records and isinstance(records[0], list):
        rows = [record for record in records if isinstance(record, list)]
        width = min(max(map(len, rows)), _MOST_KEYS)
        return {f"$[{i}]": _type_of([row[i] for row in rows if i < len(row)], 3) for i in range(width)}, True
    records = [record for record in records if isinstance(record, dict)]
    keys = list({key.casefold(): key for record in records for key in record if key}.values())
    if not 0 < len(keys) <= _MOST_KEYS:
        raise text.error('JSON Lines has a record such as {"source": 1, "target": 2} on each line', text.line)
    return {key: _type_of([record.get(key) for record in records]) for key in keys}, False


def _check_lines(text: Text, block: Block) -> None:
    """Slow, and so only for finding the line that DuckDB has refused."""
    for number, line in enumerate(block.text.splitlines(), block.first_line):
        if line.strip() and not isinstance(_record(line), dict | list):
            found = shown(line.decode(errors="replace"))
            raise text.error(
                f"{found} is not a whole JSON record. Mend the line, or copy the file again", number
            )


def _tables(text: Text, workshop: Workshop) -> Iterator[duckdb.DuckDBPyRelation]:
    columns, are_arrays = _columns(text)
    with database(workshop.context, workshop.folder) as connection:
        for block in text.blocks(Dialect()):
            with tempfile.NamedTemporaryFile(dir=workshop.folder) as file:
                file.write(block.text if b"\n" in block.text else block.text.replace(b"\r", b"\n"))
                file.flush()
                path, size = f"/dev/fd/{file.fileno()}", max(len(block.text) + 2, 1 << 24)
                if are_arrays:
                    cells = (
                        f"from_json(json -> '{key}', '[\"VARCHAR\"]')"
                        if kind.endswith("]")
                        else f"json ->> '{key}'"
                        for key, kind in columns.items()
                    )
                    query = (
                        f"SELECT {', '.join(cells)} FROM read_ndjson_objects($1, maximum_object_size = $2)"
                    )
                    parameters = [path, size]
                else:
                    query = "FROM read_ndjson($1, maximum_object_size = $2, columns = $3, records = true)"
                    parameters = [path, size, columns]
                try:
                    connection.execute(f"CREATE OR REPLACE TABLE block AS {query}", parameters)
                except duckdb.InvalidInputException:
                    _check_lines(text, block)
                    raise
            yield connection.table("block")


def tables(source: Input, workshop: Workshop) -> Iterator[duckdb.DuckDBPyRelation]:
    return _tables(Text(source), workshop)


def read(text: Text, job: Job) -> Reading:
    if not _lines(text):
        return Reading("JSON Lines")
    has_names = not text.sample.lstrip().startswith(b"[")
    return read_tables(text.source, "JSON Lines", _tables(text, job.workshop), job, has_names, is_text=True)
