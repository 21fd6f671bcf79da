"""Splitting a request's fields into its shape and its arguments, and binding those to a prepared query.

Python checked the shape when it made the plan, so only the arguments are checked here.
"""

import numpy as np

from tightgraph.app.server.lane.bounds import KNOWN_LABEL, UNKNOWN_LABELS, set_bounds
from tightgraph.app.server.lane.state import Argument, Plan, Route, State
from tightgraph.app.server.requests.matching import as_float, as_integer, equals, find_byte, require, says
from tightgraph.app.server.requests.scanner import (
    FRACTION,
    INTEGER,
    STRING,
    WIDE_INTEGER,
    Field,
    begin_scan,
    scan_body,
    scan_query,
)
from tightgraph.app.server.writers.text import Text
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import store_word
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import address_of, array_at, struct_at
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.values.coding import bits_of, key_of
from tightgraph.query.access.filters import Filter
from tightgraph.query.access.ids import Cells, Ids, find_indexes, spell_integers
from tightgraph.query.engine.requests import Kind
from tightgraph.query.workspace import Workspace, empty, resized

_FLAG, _FLOAT, _FLOATS, _NODES, _CONDITIONS = map(
    int, (Kind.FLAG, Kind.FLOAT, Kind.FLOATS, Kind.NODES, Kind.CONDITIONS)
)
_COLON, _COMMA = b":,"
_MOST_BODY_FIELDS = 64


@inline
def _add_to_shape(shape: Text, tag: int, piece: U8) -> None:
    """Add a tag and a length in four bytes and then the piece, so that no two shapes have the same bytes."""
    require(shape.size + len(piece) + 8 <= len(shape.data))
    store_word(shape.data, shape.size, tag << 16 | len(piece))
    copy_memory(piece, shape.data, shape.size + 4, len(piece))
    shape.size += 4 + len(piece)


@inline
def _is_word(field: Field, argument: Argument) -> bool:
    """Null is a part of the shape even where a number or a list of nodes would not be."""
    return argument.kind <= _FLAG or (field.is_in_body and says(field.raw, b"null"))


@routine
def read_shape(state: State, route: Route) -> None:
    """Scan the request in hand, and write its shape: its route, its parameters' names, and their words."""
    head, scanner, shape, seen, fields = state.head, state.scanner, state.shape, 0, 0
    begin_scan(state.work, scanner, len(head.query) + len(head.body))
    scan_query(state.work, scanner, head.query)
    store_word(shape.data, 0, address_of(route) << 8)  # No route's key starts with a zero.
    shape.size = 8
    if head.is_post:
        scan_body(state.work, scanner, head.body)
        require(scanner.items <= state.most_items and (state.may_nest or not scanner.is_nested))
        _add_to_shape(shape, 0, head.accept)
    require(not scanner.has_surrogates)
    field, state.after = scanner.first.next, 0
    while field:
        if len(route.published) and says(field.name, b"after"):
            require(field.is_in_body == (field.kinds == INTEGER) and not (field.is_array or state.after))
            state.after, field = as_integer(field.raw), field.next
            require(0 <= state.after < 10**18)
            continue
        for argument in route.arguments:
            if field.is_in_body == head.is_post and equals(field.name, argument.name):
                field.parameter_at = address_of(argument)
                break
        argument, fields = struct_at(Argument, field.parameter_at), fields + field.is_in_body
        if not argument:  # A GET ignores it, and a POST's query string has words alone.
            require(not field.is_in_body)
            _add_to_shape(shape, 1, field.name)
            _add_to_shape(shape, 1, field.raw[: len(field.raw) * head.is_post])
        else:
            is_repeated, tag = seen >> argument.number & 1, 2 * argument.number + 2
            require(not is_repeated or (argument.is_list and not head.is_post))
            require(argument.is_grouped or not len(field.offsets))
            seen |= 1 << argument.number
            if _is_word(field, argument):
                _add_to_shape(shape, tag + 1, field.raw)
                field.parameter_at = 0
            elif argument.kind == _CONDITIONS:
                require(field.kinds in (0, STRING))
                for i in range(field.count):
                    text = field.text[field.starts[i] : field.starts[i + 1]]
                    _add_to_shape(shape, tag, text[: find_byte(text, 0, _COLON) + 1])
            elif not is_repeated:
                _add_to_shape(shape, tag, field.raw[:0])
        field = field.next
    require(fields <= _MOST_BODY_FIELDS)


@routine
def _read_integers(work: Workspace, field: Field, is_split: bool) -> None:
    """Make the field's `integers` of its text, in which commas may part them."""
    integers, count = empty(work.temporary, len(field.raw) // 2 + 1, np.int64), 0
    for i in range(field.count):
        text, start = field.text[field.starts[i] : field.starts[i + 1]], 0
        while start <= len(text):
            stop = find_byte(text, start, _COMMA) if is_split else len(text)
            integers[count], count, start = as_integer(text[start:stop]), count + 1, stop + 1
    field.integers, field.count = integers[:count], count


@routine
def _read_numbers(work: Workspace, field: Field, argument: Argument) -> None:
    """Make the field's `integers` the numbers that it gives, or their bits if they are floats."""
    is_float = argument.kind == _FLOAT or argument.kind == _FLOATS
    if field.is_in_body:
        require(not field.kinds & ~(INTEGER | (WIDE_INTEGER | FRACTION) * is_float))
    elif is_float:
        field.integers[0] = bits_of(as_float(work, field.text[field.starts[0] : field.starts[1]]))
    else:
        _read_integers(work, field, argument.is_list)
    numbers = field.integers
    for i in range(len(numbers)):
        if is_float and field.kinds == INTEGER:
            numbers[i] = bits_of(float(numbers[i]))
        require(argument.low <= (key_of(numbers[i]) if is_float else numbers[i]) <= argument.high)


@inline
def _read_nodes(work: Workspace, field: Field, argument: Argument, ids: Ids) -> None:
    """Leave the field as the dictionary takes it, which is text for names and integers otherwise."""
    require(not field.kinds & ~(INTEGER | STRING))
    if ids.is_named and field.kinds == INTEGER:
        spell_integers(work, struct_at(Cells, address_of(field)))
    if not ids.is_named and field.kinds & STRING:
        _read_integers(work, field, argument.is_list and not field.is_in_body)


@inline
def _extend(state: State, words: I64, before: int, field: Field, argument: Argument) -> None:
    """Make room for the field in the array that `words` describe, since a GET may repeat a list."""
    count = before + field.count
    require(argument.fewest <= count <= min(argument.most, state.limits.batch))
    entries = resized(state.work.memory, array_at(words[0], before, np.int64), count)
    words[0], words[1] = address_of(entries), count


@inline
def _are_all_unknown(indexes: I64) -> bool:
    for index in indexes:
        if index >= 0:
            return False
    return len(indexes) > 0


@routine
def _bind_conditions(state: State, filter: Filter, field: Field, is_repeated: bool) -> None:
    filter.bound *= is_repeated
    for i in range(field.count):
        text, condition = field.text[field.starts[i] : field.starts[i + 1]], filter.conditions[filter.bound]
        state.bound_with |= set_bounds(state.work, condition, text[find_byte(text, 0, _COLON) + 1 :])
        filter.bound += 1


@routine
def _bind_offsets(state: State, words: I64, field: Field) -> None:
    """Describe in `words` where each entry of a grouped argument starts."""
    count = len(field.offsets) if len(field.offsets) else field.count + 1
    require(count - 1 <= state.limits.batch)
    offsets = empty(state.work.memory, count, np.int64)
    for i in range(count):
        offsets[i] = field.offsets[i] if len(field.offsets) else i
    words[0], words[1] = address_of(offsets), count


@inline
def _bind(state: State, route: Route, plan: Plan, field: Field, is_repeated: bool) -> bool:
    """Give the plan's query a number, or a list of numbers or nodes. Say if a needed node is unknown."""
    work, argument = state.work, struct_at(Argument, field.parameter_at)
    words = array_at(address_of(plan.query.arguments) + 8 * argument.word, 4, np.int64)
    before = words[1] if is_repeated else 0
    require(field.is_array == argument.is_list or not field.is_in_body)
    if argument.kind != _NODES:
        _read_numbers(work, field, argument)
        if argument.is_list:
            _extend(state, words, before, field, argument)
            copy_memory(field.integers, array_at(words[0], words[1], np.int64), before, 8 * field.count)
        else:
            words[0] = field.integers[0]
        return False
    ids = plan.ids[argument.number]
    _read_nodes(work, field, argument, ids)
    _extend(state, words, before, field, argument)
    if argument.is_grouped:
        _bind_offsets(state, words[2:], field)
    indexes = array_at(words[0], words[1], np.int64)
    find_indexes(work, ids, struct_at(Cells, address_of(field)), indexes[before:])
    if (argument.must_be_known or argument.are_seeds) and _are_all_unknown(indexes):
        require(ids.is_index or not route.has_sides)  # The ordinary way adds advice about sides.
        return argument.must_be_known
    return False


@routine
def bind_arguments(state: State, route: Route, plan: Plan) -> Field:
    """Give the plan's query the request's arguments. Return the first unknown node that must be known."""
    field, unknown, seen, state.bound_with = state.scanner.first.next, struct_at(Field, 0), 0, 0
    while field:
        argument = struct_at(Argument, field.parameter_at)
        if argument:
            is_repeated, is_unknown = seen >> argument.number & 1 == 1, False
            seen |= 1 << argument.number
            if argument.kind == _CONDITIONS:
                _bind_conditions(state, plan.filters[argument.number], field, is_repeated)
            else:
                is_unknown = _bind(state, route, plan, field, is_repeated)
            if is_unknown and (
                not unknown or argument.number < struct_at(Argument, unknown.parameter_at).number
            ):
                unknown = field
        field = field.next
    require(state.bound_with & (KNOWN_LABEL | UNKNOWN_LABELS) != UNKNOWN_LABELS)
    return unknown
