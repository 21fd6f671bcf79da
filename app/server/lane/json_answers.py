"""The JSON of `queries/single.py`, `queries/batch.py` and `queries/selected.py`, byte for byte."""

from tightgraph.app.server.lane.shared import (
    ADJACENCY,
    DEGREES,
    VALUE_TEXT_KERNEL,
    Asked,
    Column,
    column_at,
    ids_at,
    unpack_desk,
    unpack_pick,
    value_at,
)
from tightgraph.app.server.lane.text import append, require, write, write_number
from tightgraph.app.server.queries.json_text import (
    write_counts,
    write_integer_list,
    write_integer_lists,
    write_name_list,
    write_name_lists,
    write_string,
)
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.packing import U8
from tightgraph.loaders.dictionary import Names

_write_value_lists = VALUE_TEXT_KERNEL.call


@inline
def has_names(desk_at: int, asked: Asked) -> bool:
    """Whether the lists' entries are in `Rows.names`."""
    return asked.is_quoted != 0 or ids_at(column_at(unpack_desk(desk_at).second_at).ids_at).is_named != 0


@subroutine
def _write_node(desk_at: int, position: int, column: Column, asked: Asked) -> int:
    desk, item = unpack_desk(desk_at), column.start
    if asked.is_quoted or ids_at(column.ids_at).is_named:
        starts = desk.given.starts
        return write_string(desk.given.text[starts[item] : starts[item + 1]], desk.body, position)
    return write_number(desk.body, position, desk.given.integers[item])


@inline
def _write_list_key(text: U8, position: int, asked: Asked) -> int:
    return write(text, position, b',"predecessors":' if asked.is_inward else b',"successors":')


@inline
def _write_verdict(text: U8, position: int, verdict: int) -> int:
    return write(text, position, b"null" if verdict < 0 else b"true" if verdict else b"false")


@subroutine
def write_single(desk_at: int, query: int, asked: Asked) -> int:
    """Returns the size of the body."""
    desk = unpack_desk(desk_at)
    text, rows, count = desk.body, desk.rows, desk.rows.counts[0]
    position = write(text, 0, b'{"source":' if query == ADJACENCY else b'{"node":')
    position = _write_node(desk_at, position, column_at(desk.first_at), asked)
    if query == ADJACENCY:
        position = _write_node(
            desk_at, write(text, position, b',"target":'), column_at(desk.second_at), asked
        )
        position = _write_verdict(text, write(text, position, b',"adjacent":'), count)
    elif query == DEGREES:
        position = write(text, position, b',"direction":"in"' if asked.is_inward else b',"direction":"out"')
        position = write_number(text, write(text, position, b',"degree":'), count)
    else:
        position = _write_list_key(
            text, write_number(text, write(text, position, b',"count":'), count), asked
        )
        if has_names(desk_at, asked):
            position = write_name_list(rows.name_starts[: asked.arcs + 1], rows.names, text, position)
        else:
            position = write_integer_list(rows.ids[: asked.arcs], text, position)
        position = write(text, position, b',"next_offset":')
        if asked.offset < count - asked.arcs:
            position = write_number(text, position, asked.offset + asked.arcs)
        else:
            position = write(text, position, b"null")
    return write(text, position, b"}")


@subroutine
def _write_values(desk_at: int, position: int, asked: Asked) -> int:
    desk, pick = unpack_desk(desk_at), unpack_pick(asked.pick_at)
    text, rows, counts = desk.body, desk.rows, desk.rows.counts[: asked.rows]
    no_tokens = Names(rows.name_starts[:1], rows.names[:0])
    position = write(text, position, b',"values":{')
    for place in range(len(pick.values)):
        position = append(text, position, pick.keys[pick.key_starts[place] : pick.key_starts[place + 1]])
        value, values = value_at(pick.values[place]), rows.values[place * asked.arcs :][: asked.arcs]
        size = _write_value_lists(
            value.write, value.form, counts, rows.offsets, values, no_tokens, text[position:]
        )
        require(size > 0)  # A float has too many digits.
        position = write(text, position + size, b",")
    return write(text, position - 1, b"}")


@subroutine
def write_batch(desk_at: int, query: int, asked: Asked) -> int:
    desk = unpack_desk(desk_at)
    text, rows, counts = desk.body, desk.rows, desk.rows.counts[: asked.rows]
    if query == ADJACENCY:
        position = write(text, 0, b'{"adjacent":[')
        for verdict in counts:
            position = write(text, _write_verdict(text, position, verdict), b",")
        return write(text, position - 1, b"]}")
    position = write(text, 0, b'{"degrees":' if query == DEGREES else b'{"counts":')
    size = write_counts(counts, text[position:])
    written, position = text[position : position + size], position + size
    if asked.pick_at:
        position = append(text, write(text, position, b',"matched":'), written)
    if query != DEGREES:
        position = _write_list_key(text, position, asked)
        if has_names(desk_at, asked):
            position += write_name_lists(counts, rows.offsets, rows.name_starts, rows.names, text[position:])
        else:
            position += write_integer_lists(counts, rows.offsets, rows.ids, text[position:])
    if asked.pick_at:
        position = _write_values(desk_at, position, asked)
    return write(text, position, b"}")
