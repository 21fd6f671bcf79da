"""Recognising a request's head, and finding its body. Of other headers only the form is checked."""

import string

import numpy as np

from tightgraph.app.server.lane.state import MOST_HEAD_BYTES, Head, State
from tightgraph.app.server.requests.matching import (
    as_integer,
    equals,
    find_byte,
    hex_value,
    holds_at,
    require,
    says_at,
    says_in_any_case,
)
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.jit.system import copy_memory
from tightgraph.query.workspace import empty

_SPACE, _COLON, _LINE_FEED, _RETURN, _STAR = b" :\n\r*"
_IN_PATH, _IN_QUERY, _IN_NAME, _IN_VALUE = (1 << bit for bit in range(4))
# The headers that matter, as bits. None may come twice, and a body has a length or chunks but not both.
_HOST, _TOKEN, _LENGTH, _CHUNKS, _CONNECTION, _ACCEPT, _IF_MATCH, _IF_NONE_MATCH = (
    1 << bit for bit in range(8)
)
_MOST_CHUNKS, _MOST_SIZE_DIGITS = 256, 8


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
    """Compare in a time that depends only on the length of what the client sent."""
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


@routine
def _read_header(state: State, name: U8, value: U8) -> int:
    """Return the header's bit, or 0 if it does not matter."""
    head = state.head
    if says_in_any_case(name, b"host"):
        require(not state.checks_hosts or _is_known_host(value, state.hosts))
        return _HOST
    if says_in_any_case(name, b"authorization"):
        is_let_in = not len(state.token) or _is_token(value, state.token)
        require(is_let_in or (len(state.write_token) > 0 and _is_token(value, state.write_token)))
        return _TOKEN
    if says_in_any_case(name, b"accept"):
        head.accept = value
        return _ACCEPT
    if says_in_any_case(name, b"connection"):
        if says_in_any_case(value, b"close"):
            head.closes = True
        else:
            require(
                says_in_any_case(value, b"keep-alive") or says_in_any_case(value, b"upgrade, http2-settings")
            )
        return _CONNECTION
    if says_in_any_case(name, b"content-length"):
        head.stop = as_integer(value)
        require(0 <= head.stop <= state.most_body_bytes * head.is_post)
        return _LENGTH
    if says_in_any_case(name, b"transfer-encoding"):
        require(head.is_post and says_in_any_case(value, b"chunked"))
        return _CHUNKS
    if says_in_any_case(name, b"if-match"):
        head.if_match = value
        return _IF_MATCH
    if says_in_any_case(name, b"if-none-match"):
        head.if_none_match = value
        return _IF_NONE_MATCH
    require(not says_in_any_case(name, b"expect"))
    require(not says_in_any_case(name, b"proxy-connection"))  # which httptools takes for Connection
    return 0


@routine
def read_head(state: State, received: U8) -> None:
    head, data, start, seen = state.head, received[: state.taken + MOST_HEAD_BYTES], state.taken, 0
    head.stop, head.accept, head.is_post = 0, data[:0], says_at(data, start, b"POST /")
    require(head.is_post or says_at(data, start, b"GET /"))
    position = head.path_stop = _skip(data, start + len(b"GET ") + head.is_post, _IN_PATH)
    if says_at(data, position, b"?"):
        position = _skip(data, position, _IN_QUERY)
    is_old = says_at(data, position, b" HTTP/1.0\r\n")  # nginx's default
    require(is_old or says_at(data, position, b" HTTP/1.1\r\n"))
    head.query = data[head.path_stop + 1 : position]
    head.closes = is_old
    position = position + len(b" HTTP/1.1\r\n")
    while not says_at(data, position, b"\r\n"):
        colon = _skip(data, position, _IN_NAME)
        require(colon > position and data[colon] == _COLON)
        start = colon + 1 + (data[colon + 1] == _SPACE)
        stop = _skip(data, start, _IN_VALUE)
        require(says_at(data, stop, b"\r\n") and data[start] != _SPACE)
        require(stop == start or data[stop - 1] != _SPACE)
        header = _read_header(state, data[position:colon], data[start:stop])
        require(not seen & header)
        seen, position = seen | header, stop + 2
    require(state.is_vetted or seen & _HOST or (is_old and not state.checks_hosts))
    require(state.is_vetted or seen & _TOKEN or not len(state.token))
    require(not (seen & _CHUNKS and (is_old or seen & _LENGTH)))
    head.headers, head.body_start = seen, position + 2
    head.stop += head.body_start


@routine
def _join_chunks(state: State, received: U8, body: U8) -> int:
    """Return the size of a chunked body, or −1 if more is to come, and copy it unless `body` is empty."""
    head, size = state.head, 0
    head.stop = head.body_start
    for _ in range(_MOST_CHUNKS):
        line = received[head.stop : head.stop + _MOST_SIZE_DIGITS + 1]
        digits = find_byte(line, 0, _RETURN)
        length, start = hex_value(line, 0, digits), head.stop + digits + 2
        require(digits <= _MOST_SIZE_DIGITS and size + length <= state.most_body_bytes)
        if start + length + 2 > len(received):
            head.stop = len(received) + 1
            return -1
        require(
            digits and says_at(received, start - 2, b"\r\n") and says_at(received, start + length, b"\r\n")
        )
        if len(body):
            copy_memory(received[start:], body, size, length)
        head.stop, size = start + length + 2, size + length
        if not length:
            return size
    require(False)
    return -1


@inline
def find_body(state: State, received: U8) -> bool:
    """Set the request's body, and return whether all of it has come."""
    head = state.head
    head.body = received[head.body_start : head.stop]
    if head.headers & _CHUNKS:
        size = _join_chunks(state, received, received[:0])
        head.body = empty(state.work.memory, max(size, 0), np.uint8)
        if size > 0:
            _join_chunks(state, received, head.body)
    return head.stop <= len(received)


@routine
def _names_version(condition: U8, etag: U8) -> bool:
    """Say whether If-None-Match has this version. A condition that may have it among others is declined."""
    if equals(condition, etag) or (says_at(condition, 0, b"W/") and equals(condition[2:], etag)):
        return True
    for i in range(len(condition)):
        require(
            condition[i] != _STAR
            and not holds_at(condition, i, etag)
            and not (i and says_at(condition, i, b"W/"))
        )
    return False


@inline
def is_cached(head: Head, etag: U8) -> bool:
    """Say whether the answer is a 304. A condition that fails is declined."""
    require(not head.headers & _IF_MATCH or equals(head.if_match, etag))
    is_named = head.headers & _IF_NONE_MATCH != 0 and _names_version(head.if_none_match, etag)
    require(not (is_named and head.is_post))
    return is_named
