"""The one error that the lane writes: a GET about a node that the graph does not have."""

from tightgraph.app.server.lane.shared import Asked, Turn, column_at, ids_at, unpack_desk, unpack_route
from tightgraph.app.server.lane.text import append, require, write
from tightgraph.app.server.problems import Problem
from tightgraph.codec.jit import subroutine
from tightgraph.loaders.dictionary.base import UNKNOWN

_BEFORE, _AFTER = Problem(404, "the graph has no node NODE").body().split(b"NODE")
_LONGEST_NAME = 400  # A much longer one is cut short.
_SPACE, _TILDE, _QUOTE, _BACKSLASH = b' ~"\\'


@subroutine
def write_unknown(desk_at: int, route_at: int, turn: Turn, asked: Asked) -> int:
    """Returns the size of the body. On two sides the routes add advice, so those are left to them."""
    desk = unpack_desk(desk_at)
    require(not (turn.is_vetted or asked.if_match or asked.if_none_match))
    require(asked.by_index or not unpack_route(route_at).has_sides)
    given, column = desk.given, column_at(desk.first_at)
    if given.indexes[column.start] != UNKNOWN:
        column = column_at(desk.second_at)
    node = given.text[given.starts[column.start] : given.starts[column.start + 1]]
    require(len(node) <= _LONGEST_NAME)
    for byte in node:
        require(_SPACE <= byte <= _TILDE and byte != _QUOTE and byte != _BACKSLASH)
    quote = b'\\"' if asked.is_quoted or ids_at(column.ids_at).is_named else b""
    position = append(desk.body, write(desk.body, write(desk.body, 0, _BEFORE), quote), node)
    return write(desk.body, write(desk.body, position, quote), _AFTER)
