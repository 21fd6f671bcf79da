"""Reading dates and times that are not written as ISO 8601 has them, with DuckDB's strptime."""

from collections.abc import Callable

import duckdb
import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.readers.text_input import first_unreadable
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import Cells
from tightgraph.loaders.tables.database import batches_of, connected, relation_of


def _parsed(
    connection: duckdb.DuckDBPyConnection, fields: Fields, format: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the microseconds of each field, and whether it is in the format."""
    texts = fields.names()
    if (unreadable := first_unreadable(texts)) is not None:
        texts = texts.part(0, unreadable)
    # DuckDB would take 26 for the year 26, and the word "infinity" for a day in 1900.
    has_digits = f"regexp_matches(text, '[0-9]{{{4 if '%Y' in format else 1}}}')"
    sql = f"CASE WHEN {has_digits} THEN epoch_us(try_strptime(text, {duckdb.ConstantExpression(format)})) END"
    values, is_read, done = np.zeros(len(fields.starts), np.int64), np.zeros(len(fields.starts), bool), 0
    try:
        for (column,) in batches_of(relation_of(connection, {"text": texts}), [sql]):
            part, done = slice(done, done + column.size), done + column.size
            values[part], is_read[part] = column.cells, True if column.nulls is None else ~column.nulls
    except duckdb.Error as error:
        raise GraphError(f"--type cannot have the format {format!r}: {str(error).splitlines()[0]}") from None
    return values, is_read


def formatted_times(
    fields: Fields, nulls: np.ndarray, format_of: Callable[[str], str | None]
) -> tuple[Cells, list[str]]:
    """Read the first unread field, and all that are like it, in the format that `format_of` gives for it.

    The numbers stop before the first field that cannot be read so. The fields that gave the formats come too.
    """
    values, unread, any_time = np.zeros(len(nulls), np.int64), np.flatnonzero(~nulls), False
    models: list[str] = []
    with connected(threads=1, temp_directory="") as connection:
        while len(unread) and (format := format_of(model := fields.string(unread[0])[:100])):
            found, is_read = _parsed(connection, fields.take(unread), format)
            if not is_read[0]:
                break
            values[unread[is_read]], unread = found[is_read], unread[~is_read]
            any_time |= "%M" in format or bool((found[is_read] % MICROSECONDS_A_DAY).any())
            models.append(model)
    values = values[: unread[0] if len(unread) else None]
    cells = Cells("time", values, nulls) if any_time else Cells("date", values // MICROSECONDS_A_DAY, nulls)
    return cells, models
