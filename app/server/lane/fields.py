"""Reading a query string and a JSON body. A field that is unknown, repeated or oddly written declines."""

from tightgraph.app.server.lane.names import read_string, unquote
from tightgraph.app.server.lane.shared import (
    BY,
    DIRECTION,
    FIRST,
    IDS,
    LIMIT,
    NEW_VALUES,
    NO_LIMIT,
    OFFSET,
    SECOND,
    VALUES,
    Asked,
    Column,
    Given,
    column_at,
    turn_at,
    unpack_desk,
    unpack_pick,
    unpack_route,
)
from tightgraph.app.server.lane.text import (
    Declined,
    as_integer,
    equals,
    holds_at,
    read_integer,
    require,
    says,
    says_at,
)
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import U8

_AMPERSAND, _EQUALS, _QUOTE, _COMMA, _COLON = b'&=",:'
_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY = b"{}[]"
_BLANKS = tuple(b" \n\r\t")


@subroutine
def _field_named(route_at: int, name: U8) -> int:
    route = unpack_route(route_at)
    if equals(name, route.first_name):
        return FIRST
    if equals(name, route.second_name):
        return SECOND
    return (
        BY * says(name, b"by")
        | IDS * says(name, b"ids")
        | DIRECTION * says(name, b"direction")
        | OFFSET * says(name, b"offset")
        | LIMIT * says(name, b"limit")
        | VALUES * says(name, b"values")
    )


@inline
def _is_second_choice(value: U8, first: bytes, second: bytes) -> bool:
    require(says(value, first) or says(value, second))
    return says(value, second)


@subroutine
def _set_option(asked: Asked, field: int, value: U8) -> None:
    if field == BY:
        asked.by_index = _is_second_choice(value, b"id", b"index")
    elif field == IDS:
        asked.is_quoted = _is_second_choice(value, b"native", b"string")
    elif field == DIRECTION:
        asked.is_inward = _is_second_choice(value, b"out", b"in")
    elif field == OFFSET:
        asked.offset = as_integer(value)
    else:
        asked.limit = as_integer(value)


@inline
def _find(text: U8, position: int, byte: int) -> int:
    while position < len(text) and get(text, position) != byte:
        position += 1
    return position


@inline
def _skip_blanks(body: U8, position: int) -> int:
    while position < len(body) and get(body, position) in _BLANKS:
        position += 1
    return position


@inline
def _past(body: U8, position: int, sign: int) -> int:
    position = _skip_blanks(body, position)
    require(body[position] == sign)
    return position + 1


@inline
def _read_query(desk_at: int, route_at: int, query: U8, asked: Asked) -> int:
    """Returns the fields that it holds."""
    desk, position, seen = unpack_desk(desk_at), 0, 0
    while position < len(query):
        sign = _find(query, position, _EQUALS)
        stop = _find(query, sign, _AMPERSAND)
        field, value = _field_named(route_at, query[position:sign]), query[sign + 1 : stop]
        require(field & unpack_route(route_at).query_fields & ~seen and len(value))
        if field & (FIRST | SECOND):
            column, starts = column_at(desk.first_at if field == FIRST else desk.second_at), desk.given.starts
            column.start, column.count, column.is_text = asked.given, 1, True
            starts[asked.given + 1] = unquote(value, desk.given.text, starts[asked.given])
            asked.given += 1
        else:
            _set_option(asked, field, value)
        seen, position = seen | field, stop + 1
    return seen


@inline
def _read_nodes(body: U8, position: int, given: Given, column: Column, asked: Asked) -> int:
    """An array of integers, or one of strings."""
    position = _skip_blanks(body, _past(body, position, _OPEN_ARRAY))
    is_text, item = body[position] == _QUOTE, asked.given
    text_stop = given.starts[item]
    while True:
        if is_text:
            position, text_stop = read_string(body, position, given.text, text_stop)
            given.starts[item + 1] = text_stop
        else:
            given.integers[item], position = read_integer(body, position)
        item += 1
        position = _skip_blanks(body, position)
        if body[position] != _COMMA:
            break
        position = _skip_blanks(body, position + 1)
    column.start, column.count, column.is_text = asked.given, item - asked.given, is_text
    asked.given, given.starts[item] = item, text_stop
    return _past(body, position, _CLOSE_ARRAY)


@inline
def _find_word(body: U8, position: int) -> tuple[int, int]:
    """What lies between the next quotes. If it has an escape, it will match no word that the lane knows."""
    start = _past(body, position, _QUOTE)
    return start, _find(body, start, _QUOTE)


@inline
def _read_values(desk_at: int, route_at: int, body: U8, position: int, asked: Asked) -> int:
    """An array of names, which is known by its very bytes."""
    desk = unpack_desk(desk_at)
    for pick_at in desk.rules.picks:
        if not pick_at:
            break
        pick = unpack_pick(pick_at)
        if pick.route_at == route_at and holds_at(body, position, pick.text):
            require(asked.as_arrow or pick.suits_json)
            asked.pick_at = pick_at
            return position + len(pick.text)
    turn_at(desk.turn_at).outcome, asked.values_start = NEW_VALUES, asked.body_start + position
    raise Declined


@subroutine
def _read_body(desk_at: int, route_at: int, body: U8, asked: Asked) -> int:
    desk, position, seen = unpack_desk(desk_at), _past(body, 0, _OPEN_OBJECT), 0
    while True:
        start, stop = _find_word(body, position)
        field = _field_named(route_at, body[start:stop])
        position = _skip_blanks(body, _past(body, stop + 1, _COLON))
        require(field & unpack_route(route_at).body_fields & ~seen)
        if field & (FIRST | SECOND):
            column = column_at(desk.first_at if field == FIRST else desk.second_at)
            position = _read_nodes(body, position, desk.given, column, asked)
        elif field == VALUES:
            position = _read_values(desk_at, route_at, body, position, asked)
        elif field != DIRECTION and says_at(body, position, b"null"):
            position += len(b"null")
        elif field == LIMIT:
            asked.limit, position = read_integer(body, position)
        else:
            start, stop = _find_word(body, position)
            _set_option(asked, field, body[start:stop])
            position = stop + 1
        seen, position = seen | field, _skip_blanks(body, position)
        if body[position] != _COMMA:
            require(_skip_blanks(body, _past(body, position, _CLOSE_OBJECT)) == len(body))
            return seen
        position += 1


@subroutine
def read_fields(desk_at: int, route_at: int, received: U8, asked: Asked) -> None:
    route = unpack_route(route_at)
    asked.by_index = asked.is_quoted = asked.offset = asked.given = asked.pick_at = 0
    asked.is_inward, asked.limit = route.is_inward, NO_LIMIT
    seen = _read_query(desk_at, route_at, received[asked.path_stop + 1 : asked.query_stop], asked)
    if asked.is_post:
        seen = _read_body(desk_at, route_at, received[asked.body_start : asked.stop], asked)
    needed = (route.query_fields | route.body_fields) & (FIRST | SECOND)
    require(seen & needed == needed and asked.offset >= 0 and asked.limit >= 0)
