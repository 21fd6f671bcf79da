"""The head of an answer, as the responder and uvicorn would write it, and its mark in the metrics."""

from tightgraph.app.server.lane.shared import Asked, unpack_desk, unpack_route
from tightgraph.app.server.lane.text import append, write, write_number
from tightgraph.app.server.metrics import layout
from tightgraph.app.server.metrics.layout import ARCS, EXPRESS, REQUESTS
from tightgraph.app.server.problems import MEDIA_TYPE
from tightgraph.app.server.queries.answer import ARROW, JSON
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8

_PROBLEM, _NOT_FOUND = MEDIA_TYPE.encode(), layout.ERRORS + layout.ERROR_STATUSES.index(404)


@inline
def _write_milliseconds(text: U8, position: int, nanoseconds: int) -> int:
    """To four places. A leading 1 keeps the fraction's zeros, and makes way for the point."""
    whole, fraction = divmod((nanoseconds + 50) // 100, 10_000)
    point = write_number(text, position, whole)
    position = write_number(text, point, 10_000 + fraction)
    text[point] = ord(".")
    return position


@subroutine
def write_reply(desk_at: int, route_at: int, asked: Asked, position: int, size: int, total_ns: int) -> int:
    """Write head and body to out[position:]; returns where they end."""
    desk = unpack_desk(desk_at)
    out, is_cached = desk.out, asked.if_none_match
    status, media_type = b"HTTP/1.1 304 Not Modified" if is_cached else b"HTTP/1.1 200 OK", JSON
    if asked.is_unknown:
        status, media_type = b"HTTP/1.1 404 Not Found", _PROBLEM
    elif asked.as_arrow:
        media_type = ARROW
    position = write(out, position, status)
    position = append(out, write(out, position, b"\r\ndate: "), desk.rules.date)
    if not is_cached:
        position = write(out, write(out, position, b"\r\ncontent-type: "), media_type)
        position = write_number(out, write(out, position, b"\r\ncontent-length: "), size)
    position = write(out, position, b"\r\nserver-timing: ")
    if not asked.is_unknown:
        position = _write_milliseconds(out, write(out, position, b"decode;dur="), asked.decode_ns)
        position = write(out, position, b", ")
    position = _write_milliseconds(out, write(out, position, b"total;dur="), total_ns)
    position = append(out, position, unpack_route(route_at).last_headers)
    position = write(out, position, b"\r\nconnection: close\r\n\r\n" if asked.closes else b"\r\n\r\n")
    return position if is_cached else append(out, position, desk.body[:size])


@inline
def _bucket(bounds: I64, nanoseconds: int) -> int:
    """How many bounds are below it, found without a branch to mispredict."""
    low, size = 0, len(bounds)
    while size > 1:
        half = size >> 1
        low += half * (get(bounds, low + half - 1) < nanoseconds)
        size -= half
    return low + (get(bounds, low) < nanoseconds)


@subroutine
def record(desk_at: int, route_at: int, asked: Asked, total_ns: int) -> None:
    bounds, route = unpack_desk(desk_at).rules.bounds, unpack_route(route_at)
    route.counts[REQUESTS] += 1
    route.counts[EXPRESS] += 1
    route.counts[ARCS] += asked.arcs
    route.times[layout.REQUEST_BUCKETS + _bucket(bounds, total_ns)] += 1
    route.times[layout.REQUEST_SUM] += total_ns
    if asked.is_unknown:
        route.counts[_NOT_FOUND] += 1
        return
    route.times[layout.DECODE_BUCKETS + _bucket(bounds, asked.decode_ns)] += 1
    route.times[layout.DECODE_SUM] += asked.decode_ns
