"""Recognising the head of a request. Headers that no route reads are checked for their form and skipped."""

import string

import numpy as np

from tightgraph.app.server.lane.shared import MOST_HEAD_BYTES, Asked, Rules, Turn, unpack_desk
from tightgraph.app.server.lane.text import as_integer, holds_at, require, says, says_at, says_in_any_case
from tightgraph.app.server.queries.answer import ARROW
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import U8

_SPACE, _COLON, _SEMICOLON, _LINE_FEED = b" :;\n"
_IN_PATH, _IN_QUERY, _IN_NAME, _IN_VALUE = (1 << bit for bit in range(4))
# The headers that matter, as bits. None may come twice.
_HOST, _TOKEN, _LENGTH, _CONNECTION, _ACCEPT, _IF_MATCH, _IF_NONE_MATCH = (1 << bit for bit in range(7))


def _classes() -> np.ndarray:
    plain, table = string.ascii_letters + string.digits + "-._~", np.zeros(256, np.uint8)
    for bit, characters in (
        (_IN_PATH, plain + "/%+,:=@"),
        (_IN_QUERY, plain + string.punctuation.replace("#", "")),
        (_IN_NAME, plain),
        (_IN_VALUE, plain + string.punctuation + " "),
    ):
        table[list(set(characters.encode()))] |= bit
    return table


_CLASSES = _classes()


@inline
def _skip(data: U8, position: int, kind: int) -> int:
    while position < len(data) and get(_CLASSES, get(data, position)) & kind:
        position += 1
    return position


@inline
def _is_token(value: U8, token: U8) -> bool:
    """In a time that depends only on the length of what the client sent."""
    given = value[len(b"bearer ") :]
    difference = len(given) ^ len(token)
    place = 0
    for i in range(len(given)):
        difference |= get(given, i) ^ get(token, place)
        place = (place + 1) * (place + 1 < len(token))
    return says_in_any_case(value[:6], b"bearer") and value[6] == _SPACE and difference == 0


@inline
def _is_known_host(value: U8, hosts: U8) -> bool:
    start = 0
    while hosts[start]:
        if holds_at(hosts, start, value) and hosts[start + len(value)] == _LINE_FEED:
            return True
        while hosts[start] != _LINE_FEED:
            start += 1
        start += 1
    return False


@inline
def _read_accept(value: U8, asked: Asked) -> None:
    """Weights, and Arrow as one of several choices, are for the gateway to judge."""
    asked.as_arrow = says(value, ARROW)
    if not asked.as_arrow:
        for i in range(len(value)):
            require(get(value, i) != _SEMICOLON and not says_in_any_case(value[i : i + 5], b"arrow"))


@inline
def _read_connection(value: U8, asked: Asked) -> None:
    if says_in_any_case(value, b"close"):
        asked.closes = True
    else:
        require(says_in_any_case(value, b"keep-alive") or says_in_any_case(value, b"upgrade, http2-settings"))


@inline
def _read_header(name: U8, value: U8, value_start: int, rules: Rules, asked: Asked) -> int:
    """Returns its bit, or 0 if it does not matter."""
    if says_in_any_case(name, b"host"):
        require(not rules.checks_hosts or _is_known_host(value, rules.hosts))
        return _HOST
    if says_in_any_case(name, b"authorization"):
        require(not len(rules.token) or _is_token(value, rules.token))
        return _TOKEN
    if says_in_any_case(name, b"accept"):
        if asked.is_post:
            _read_accept(value, asked)
        return _ACCEPT
    if says_in_any_case(name, b"connection"):
        _read_connection(value, asked)
        return _CONNECTION
    if says_in_any_case(name, b"content-length"):
        asked.stop = as_integer(value)
        require(0 <= asked.stop <= rules.most_body_bytes * asked.is_post)
        return _LENGTH
    if says_in_any_case(name, b"if-match"):
        asked.if_match = value_start
        return _IF_MATCH
    if says_in_any_case(name, b"if-none-match"):
        asked.if_none_match = value_start
        return _IF_NONE_MATCH
    require(not says_in_any_case(name, b"transfer-encoding"))
    require(not says_in_any_case(name, b"expect"))
    require(not says_in_any_case(name, b"proxy-connection"))  # which httptools takes for Connection
    return 0


@inline
def _read_request_line(data: U8, start: int, asked: Asked) -> int:
    asked.is_post = says_at(data, start, b"POST /")
    require(asked.is_post or says_at(data, start, b"GET /"))
    asked.query_stop = asked.path_stop = _skip(data, start + len(b"GET ") + asked.is_post, _IN_PATH)
    if says_at(data, asked.path_stop, b"?"):
        asked.query_stop = _skip(data, asked.path_stop, _IN_QUERY)
    asked.closes = says_at(data, asked.query_stop, b" HTTP/1.0\r\n")  # nginx's default
    require(asked.closes or says_at(data, asked.query_stop, b" HTTP/1.1\r\n"))
    return asked.query_stop + len(b" HTTP/1.1\r\n")


@subroutine
def read_head(desk_at: int, received: U8, turn: Turn, asked: Asked) -> None:
    rules, data = unpack_desk(desk_at).rules, received[: turn.taken + MOST_HEAD_BYTES]
    asked.stop = asked.as_arrow = asked.if_match = asked.if_none_match = seen = 0
    position = _read_request_line(data, turn.taken, asked)
    while not says_at(data, position, b"\r\n"):
        colon = _skip(data, position, _IN_NAME)
        require(colon > position and data[colon] == _COLON)
        start = colon + 1 + (data[colon + 1] == _SPACE)
        stop = _skip(data, start, _IN_VALUE)
        require(says_at(data, stop, b"\r\n") and data[start] != _SPACE)
        require(stop == start or data[stop - 1] != _SPACE)
        header = _read_header(data[position:colon], data[start:stop], start, rules, asked)
        require(not seen & header)
        seen, position = seen | header, stop + 2
    if not turn.is_vetted:
        require((seen & _HOST or not rules.checks_hosts) and (seen & _TOKEN or not len(rules.token)))
    asked.body_start = position + 2
    asked.stop += asked.body_start
