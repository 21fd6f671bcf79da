"""The starts of the Arrow streams that `arrow_answers` fills in."""

from functools import lru_cache

import numpy as np

from tightgraph.app.server.queries import arrow
from tightgraph.app.server.queries.answer import Limits
from tightgraph.app.server.queries.columns import Column, Counts, Flags, Rows, arrow_table
from tightgraph.app.server.queries.value_columns import Values
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.dictionary import Names


@lru_cache(maxsize=256)
def arrow_templates(
    route: str, is_named: bool, kinds: tuple[tuple[str, ValueType], ...] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """For an answer by id, by index and in quotes, the schema and the message of a batch of no rows."""
    no_rows, no_lists, no_names = np.empty(0, np.int64), np.zeros(1, np.int64), Names.of([])
    values = {name: Values(kind, no_rows, Limits(0, 0), no_rows, no_lists) for name, kind in kinds}
    templates = []
    for ids in (no_names if is_named else no_rows, no_rows.astype(np.uint32), no_names):
        columns: dict[str, Column]
        if route == "adjacent":
            columns = {"adjacent": Flags(no_rows)}
        elif route == "degree":
            columns = {"degrees": Counts(no_rows)}
        else:
            columns = dict.fromkeys(("counts", "matched") if values else ("counts",), Counts(no_rows))
            columns[route] = Rows(no_rows, no_lists, ids)
        templates.append(b"".join(arrow.arrow_stream(arrow_table(columns, values))[:2]))
    return offsets_of(np.array(list(map(len, templates)))), np.frombuffer(b"".join(templates), np.uint8)
