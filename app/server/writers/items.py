"""An operation's outputs as they are for one prepared query, and their entries as integers or strings."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, cast

import numpy as np
import orjson

from tightgraph.app.server.writers.text import byte_array
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import outside
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, array_at, struct, view
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.values.kinds import NULL
from tightgraph.loaders.dictionary import Names
from tightgraph.query.access.ids import Cells, Ids, read_ids, refuse_bytes
from tightgraph.query.access.spans import Span, holds
from tightgraph.query.engine.outputs import Entry, Extent, Output, terms_of
from tightgraph.query.engine.plans import Query
from tightgraph.query.engine.requests import SINGLE, Form
from tightgraph.query.workspace import Workspace, empty, new

# How an item is laid out: as its text alone, one entry, one list, or a list for each row.
TEXT, SCALAR, FLAT, NESTED = range(4)
# What its entries are written as. A number is a float that JSON may write as an integer.
INTEGER, FLAG, FLOAT, NUMBER, DATE, TIME, STRING = range(7)

_KINDS = {Entry.FLAG: FLAG, Entry.FLOAT: FLOAT, Entry.NUMBER: NUMBER}
_VALUE_KINDS = {"integer": INTEGER, "float": FLOAT, "date": DATE, "time": TIME, "label": STRING}
_SIDES = Names.of(("source", "target"))
_LABEL_WORK = 12


@struct
class Item(Struct):
    """A field or a column of an answer. A reference is two words: the address and length of an array."""

    key: U8  # what a writer puts before it
    text: U8  # of a constant
    layout: int
    kind: int
    is_narrow: bool  # Arrow holds it in 32 bits.
    least: int  # A lower entry is null.
    may_be_null: bool
    source: I64  # a reference to its entries,
    part: int  # of which it has one of several equal parts
    parts: int
    offsets: I64  # references, for lists by row
    presence: I64
    condition: I64  # a field of the result that says whether it is there, or nothing
    is_negated: bool
    ids: Ids  # if its entries are nodes
    has_labels: bool
    label_starts: I64
    label_text: U8
    targets: Span  # if its entries are nodes, whose sides are its labels
    name: str
    output: Output
    is_field: Any


def _projection(query: Query, output: Output) -> Any:
    return getattr(query.result, output.source)


def _words(query: Query, source: str, count: int) -> np.ndarray:
    *path, name = source.split(".")
    owner = query.arguments if path == ["request"] else reduce(getattr, path, query.result)
    return view(owner.field_address(name), count, np.int64)


def _items(query: Query, output: Output, form: Form, targets: Span | None) -> Iterator[Item]:
    facts, is_nested = query.prepared.facts, output.extent == Extent.LIST_PER_ROW and form != SINGLE
    is_scalar = output.extent == Extent.FIELD or (output.extent == Extent.PER_ROW and form == SINGLE)
    columns, source = [None], output.source
    if output.entry == Entry.VALUES:
        columns, source = _projection(query, output).columns, f"{source}.entries"
    for part, column in enumerate(columns):
        item = Item(name=output.name, output=output, is_field=output.extent <= Extent.FIELD_LIST)
        item.layout = SCALAR if is_scalar else NESTED if is_nested else FLAT
        item.kind = _KINDS.get(output.entry, INTEGER)
        item.source = _words(query, source, 2)
        if output.extent == Extent.FIELD:
            item.source = np.array([item.source.ctypes.data, 1])
        item.part, item.parts = part, len(columns)
        item.is_narrow, item.may_be_null = output.entry == Entry.SMALL_COUNT, output.may_be_null
        if is_nested:
            item.offsets, item.presence = _words(query, output.offsets, 2), _words(query, output.presence, 2)
        if output.if_result:
            item.is_negated = output.if_result.startswith("not ")
            item.condition = _words(query, output.if_result.removeprefix("not "), 1)
        if output.entry == Entry.NODE:
            _, is_given, name = output.source.partition("request.")
            item.ids = query.prepared.given[name] if is_given else facts[output.name]
            item.kind, item.is_narrow = STRING if item.ids.is_text else INTEGER, item.ids.is_index
        elif output.entry == Entry.SIDE:
            item.kind, item.has_labels, item.targets = STRING, True, cast(Span, targets)
            item.label_starts, item.label_text = _SIDES
        elif column is not None:
            item.name, item.kind, item.least = column.record.name, _VALUE_KINDS[column.type.kind], NULL + 1
            item.has_labels, item.is_narrow = item.kind == STRING, item.kind == DATE
            item.label_starts, item.label_text = column.label_starts, column.label_text
        yield item


def constant_item(name: str, value: Any) -> Item:
    return Item(name=name, layout=TEXT, text=byte_array(orjson.dumps(value)), is_field=True)


def items_of(query: Query, output: Output, form: Form, targets: Span | None) -> list[Item] | None:
    """Return an output's items, or None if the answer lacks it. Only two sides have `targets`."""
    facts, terms = query.prepared.facts, terms_of(output.when)
    if output.form not in (None, form) or any(bool(facts[name]) != truth for name, truth in terms.items()):
        return None
    if output.entry == Entry.VALUES and not (output.may_be_empty or _projection(query, output).columns):
        return None
    if output.extent == Extent.CONSTANT:
        return None if facts[output.name] is None else [constant_item(output.name, facts[output.name])]
    if output.entry == Entry.SIDE and targets is None:
        return None
    return list(_items(query, output, form, targets))


@inline
def is_present(item: Item) -> bool:
    return not len(item.condition) or (item.condition[0] != 0) != item.is_negated


@struct
class Entries(Struct):
    """An item's entries, once its query has run."""

    given: I64  # as the result holds them, which says which are null
    cells: Cells  # as they are written
    offsets: I64
    presence: I64


@routine
def _spell_labels(work: Workspace, item: Item, given: I64, cells: Cells) -> None:
    spend(work.meter, _LABEL_WORK * len(given))
    bounds, starts = item.label_starts, empty(work.memory, len(given) + 1, np.int64)
    places, starts[0] = empty(work.memory, len(given), np.int64), 0
    for i in range(len(given)):
        places[i] = int(holds(item.targets, given[i])) if item.targets else given[i]
        starts[i + 1] = starts[i]
        if given[i] >= item.least:
            if outside(places[i], len(bounds) - 1):
                raise DamagedData("a stored label is none of its value's labels")
            starts[i + 1] += bounds[places[i] + 1] - bounds[places[i]]
    if starts[-1] + len('"",') * len(given) > work.limits.name_bytes:
        refuse_bytes(work.limits.name_bytes)
    text = empty(work.memory, starts[-1], np.uint8)
    for i in range(len(given)):
        if starts[i] < starts[i + 1]:
            copy_memory(item.label_text[bounds[places[i]] :], text, starts[i], starts[i + 1] - starts[i])
    cells.starts, cells.text = starts, text


@routine
def entries_of(work: Workspace, item: Item) -> Entries:
    entries, count = new(work.memory, Entries), item.source[1] // item.parts
    given = entries.given = array_at(item.source[0] + 8 * count * item.part, count, np.int64)
    if item.layout == NESTED and not len(item.offsets):  # It is one list, as one row.
        entries.offsets = empty(work.memory, 2, np.int64)
        entries.offsets[0], entries.offsets[1], entries.presence = 0, count, entries.offsets[:1]
    elif item.layout == NESTED:
        entries.offsets = array_at(item.offsets[0], item.offsets[1], np.int64)
        entries.presence = array_at(item.presence[0], item.presence[1], np.int64)
    if item.ids:
        most_bytes = NO_LIMIT if item.layout == SCALAR else work.limits.name_bytes
        entries.cells = read_ids(work, item.ids, given, item.may_be_null, most_bytes)
    else:
        entries.cells = new(work.memory, Cells)
        entries.cells.integers = given
        if item.has_labels:
            _spell_labels(work, item, given, entries.cells)
    return entries
