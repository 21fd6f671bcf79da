"""Preparing an operation for HTTP: its query, with a writer of its answer."""

from collections.abc import Sequence
from typing import Any

import orjson

from tightgraph.app.server.settings import Settings
from tightgraph.app.server.writers.arrow import arrow_writer, write_arrow
from tightgraph.app.server.writers.items import TEXT, Item, constant_item, items_of
from tightgraph.app.server.writers.json import JsonWriter, write_json
from tightgraph.app.server.writers.text import Text, byte_array
from tightgraph.codec.jit.calling import link_of
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.query.access.graph import Access
from tightgraph.query.engine.outputs import Entry
from tightgraph.query.engine.plans import Operation, Query, prepare
from tightgraph.query.engine.requests import Form
from tightgraph.query.workspace import Limits

JSON = b"application/json"
ARROW = b"application/vnd.apache.arrow.stream"
DEFAULT_BUDGET = 1_000_000


def limits_of(settings: Settings) -> Limits:
    most = 2**62
    return Limits(
        arcs=settings.max_arcs,
        name_bytes=settings.max_name_bytes,
        batch=min(settings.max_batch, most),
        default_budget=DEFAULT_BUDGET,
        budget=min(settings.max_budget, most),
    )


def _punctuation(text: bytes) -> Item:
    return Item(key=byte_array(text), layout=TEXT)


def _keyed(members: list[Item], opening: bytes) -> list[Item]:
    for item in members:
        item.key, opening = byte_array(opening + orjson.dumps(item.name) + b":"), b","
    return members


def prepare_answer(
    graph: StoredGraph,
    operation: Operation,
    request: Any,
    form: Form,
    limits: Limits,
    as_arrow: bool = False,
    ignored: Sequence[str] = (),
) -> Query:
    """Return a query that leaves its answer in `writer.text`. It did not take the parameters `ignored`."""
    query = prepare(graph, operation, request, form, limits)
    items: list[Item] = []
    targets = Access(graph).span("target") if graph.sides else None
    for output in operation.outputs:
        if (members := items_of(query, output, form, targets)) is None:
            continue
        if as_arrow:
            items += members if output.is_in_arrow else ()
        elif output.entry is Entry.VALUES:
            items += (
                _punctuation(b',"%b":{' % output.name.encode()),
                *_keyed(members, b""),
                _punctuation(b"}"),
            )
        else:
            items += _keyed(members, b"," if items else b"{")
    if as_arrow:
        query.writer, query.write = arrow_writer(items), link_of(write_arrow)
    else:
        items += _keyed([constant_item("ignored", ignored)] if ignored else [], b",")
        query.writer = JsonWriter(text=Text(), items=[*items, _punctuation(b"}")])
        query.write = link_of(write_json)
    return query
