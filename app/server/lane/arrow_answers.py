"""The Arrow streams of `queries/batch.py` and `queries/selected.py`, byte for byte.

A route's template is the start of such a stream with no rows. Its numbers are filled in as buffers follow.
"""

import numpy as np

from tightgraph.app.server.lane.json_answers import has_names
from tightgraph.app.server.lane.shared import (
    ADJACENCY,
    DEGREES,
    Asked,
    unpack_desk,
    unpack_pick,
    unpack_route,
    value_at,
)
from tightgraph.app.server.lane.text import append, require, write
from tightgraph.app.server.queries.arrow import BODY_BYTES_AT, END, PAIR_BYTES, ROWS_AT, message_places
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.intrinsics import get, put, store_word
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.values.coding import float_of
from tightgraph.codec.values.kinds import NULL

# Where the buffers start, where the next one does, and where the next array and buffer are to be described.
Places = tuple[int, int, int, int]


@inline
def _room(text: U8, places: Places, size: int) -> int:
    """Where the next buffer goes, with its padding cleared."""
    position = places[1]
    require(position + size + 8 <= len(text))
    store_word(text, position + size, 0)
    return position


@inline
def _buffer(text: U8, places: Places, size: int) -> Places:
    first, position, array_at, buffer_at = places
    store_word(text, buffer_at, position - first)
    store_word(text, buffer_at + 8, size)
    return first, position + size + -size % 8, array_at, buffer_at + PAIR_BYTES


@inline
def _array(text: U8, places: Places, length: int, nulls: int) -> Places:
    first, position, array_at, buffer_at = places
    store_word(text, array_at, length)
    store_word(text, array_at + 8, nulls)
    return first, position, array_at + PAIR_BYTES, buffer_at


@subroutine
def _bits(text: U8, places: Places, counts: I64, least: int) -> Places:
    """A bit for each count, set if that is at least `least`."""
    size = (len(counts) + 7) // 8
    bits = text[_room(text, places, size) :]
    for row in range(len(counts)):
        put(bits, row >> 3, (get(bits, row >> 3) if row & 7 else 0) | (counts[row] >= least) << (row & 7))
    return _buffer(text, places, size)


@subroutine
def _nullable(text: U8, places: Places, counts: I64) -> Places:
    nulls = 0
    for row in range(len(counts)):
        nulls += get(counts, row) < 0
    return _bits(text, _array(text, places, len(counts), nulls), counts if nulls else counts[:0], 0)


@subroutine
def _wide(text: U8, places: Places, values: I64) -> Places:
    copy_memory(values, text, _room(text, places, 8 * len(values)), 8 * len(values))
    return _buffer(text, places, 8 * len(values))


@subroutine
def _narrow(text: U8, places: Places, values: I64) -> Places:
    narrowed = text[_room(text, places, 4 * len(values)) :][: 4 * len(values)].view(np.uint32)
    for i in range(len(values)):
        put(narrowed, i, get(values, i))
    return _buffer(text, places, 4 * len(values))


@inline
def _lists(text: U8, places: Places, counts: I64, offsets: I64) -> Places:
    """Their entries are to follow."""
    return _narrow(text, _nullable(text, places, counts), offsets[: len(counts) + 1])


@subroutine
def _value_lists(desk_at: int, places: Places, asked: Asked, place: int) -> Places:
    desk, value = unpack_desk(desk_at), value_at(unpack_pick(asked.pick_at).values[place])
    text, rows, is_float = desk.body, desk.rows, value.is_float
    values, presence = rows.values[place * asked.arcs :][: asked.arcs], rows.presence[: asked.arcs]
    for i in range(len(values)):
        bits = get(values, i)
        put(presence, i, 0 - (float_of(bits) != float_of(bits) if is_float else bits == NULL))
    places = _nullable(text, _lists(text, places, rows.counts[: asked.rows], rows.offsets), presence)
    return _narrow(text, places, values) if value.is_date else _wide(text, places, values)


@subroutine
def write_arrow(desk_at: int, route_at: int, asked: Asked) -> int:
    """Returns the size of the body."""
    desk, route = unpack_desk(desk_at), unpack_route(route_at)
    text, rows, counts = desk.body, desk.rows, desk.rows.counts[: asked.rows]
    form = asked.by_index + 2 * asked.is_quoted
    templates, starts, values = route.arrow_templates, route.arrow_starts, 0
    if asked.pick_at:
        pick = unpack_pick(asked.pick_at)
        templates, starts, values = pick.arrow_templates, pick.arrow_starts, len(pick.values)
    first = append(text, 0, templates[starts[form] : starts[form + 1]])
    has_lists, is_named = route.query not in (DEGREES, ADJACENCY), has_names(desk_at, asked)
    arrays, buffers = (3, 6 + is_named) if has_lists else (1, 2)
    if values:  # `matched`, and lists of each value
        arrays, buffers = arrays + 1 + 2 * values, buffers + 2 + 4 * values
    message, array_at, buffer_at = message_places(first, arrays, buffers)
    places = _nullable(text, (first, first, array_at, buffer_at), counts)
    places = _bits(text, places, counts, 1) if route.query == ADJACENCY else _wide(text, places, counts)
    if values:
        places = _wide(text, _nullable(text, places, counts), counts)
    if has_lists:
        places = _lists(text, places, counts, rows.offsets)
        places = _buffer(text, _array(text, places, asked.arcs, 0), 0)
        if is_named:
            places = _narrow(text, places, rows.name_starts[: asked.arcs + 1])
            size = rows.name_starts[asked.arcs]
            append(text, _room(text, places, size), rows.names[:size])
            places = _buffer(text, places, size)
        elif asked.by_index:
            places = _narrow(text, places, rows.ids[: asked.arcs])
        else:
            places = _wide(text, places, rows.ids[: asked.arcs])
    for place in range(values):
        places = _value_lists(desk_at, places, asked, place)
    store_word(text, message + BODY_BYTES_AT, places[1] - first)
    store_word(text, message + ROWS_AT, asked.rows)
    return write(text, places[1], END)
