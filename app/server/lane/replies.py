"""The head of an answer, as the ordinary way would write it, and its mark in the metrics."""

from tightgraph.app.server.lane.state import Argument, Plan, Route, State
from tightgraph.app.server.metrics import layout
from tightgraph.app.server.metrics.layout import ARCS, EXPRESS, REQUESTS
from tightgraph.app.server.problems import MEDIA_TYPE, Problem
from tightgraph.app.server.requests.matching import require
from tightgraph.app.server.requests.scanner import Field
from tightgraph.app.server.writers.text import add, begin_text
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import struct_at
from tightgraph.codec.jit.system import as_array, copy_memory
from tightgraph.loaders.dictionary.printing import write_integer

_PROBLEM, _NOT_FOUND = MEDIA_TYPE.encode(), layout.ERRORS + layout.ERROR_STATUSES.index(404)
_BEFORE, _AFTER = Problem(404, "the graph has no node NODE").body().split(b"NODE")
_LONGEST_NAME = 400  # A much longer one is cut short.
_SPACE, _TILDE, _QUOTE, _BACKSLASH = b' ~"\\'


@inline
def append(text: U8, position: int, piece: U8) -> int:
    require(position + len(piece) <= len(text))
    copy_memory(piece, text, position, len(piece))
    return position + len(piece)


@inline
def _write(text: U8, position: int, literal: bytes) -> int:
    return append(text, position, as_array(literal))


@routine
def _write_milliseconds(text: U8, position: int, nanoseconds: int) -> int:
    """Write them to four places. A leading 1 keeps the fraction's zeros, and makes way for the point."""
    whole, fraction = divmod((nanoseconds + 50) // 100, 10_000)
    point = write_integer(text, position, whole)
    position = write_integer(text, point, 10_000 + fraction)
    text[point] = ord(".")
    return position


@routine
def write_unknown(state: State, plan: Plan, field: Field) -> None:
    """Write the body of the one error that the lane answers: a GET about a node that the graph lacks."""
    node = field.text[field.starts[0] : field.starts[1]]
    require(len(node) <= _LONGEST_NAME)
    for byte in node:
        require(_SPACE <= byte <= _TILDE and byte != _QUOTE and byte != _BACKSLASH)
    quote = as_array(b'\\"' if plan.ids[struct_at(Argument, field.parameter_at).number].is_text else b"")
    begin_text(state.work, plan.answer)
    for piece in (as_array(_BEFORE), quote, node, quote, as_array(_AFTER)):
        add(state.work, plan.answer, piece)


@routine
def write_reply(state: State, route: Route, plan: Plan, status: int, total_ns: int) -> None:
    out, position, body = state.out, state.written, plan.answer.data[: plan.answer.size]
    line = b"HTTP/1.1 200 OK" if status == 200 else b"HTTP/1.1 304 Not Modified"
    position = _write(out, position, b"HTTP/1.1 404 Not Found" if status == 404 else line)
    position = append(out, _write(out, position, b"\r\ndate: "), state.date)
    if status != 304:
        position = _write(out, position, b"\r\ncontent-type: ")
        position = append(out, position, as_array(_PROBLEM) if status == 404 else plan.media_type)
        position = write_integer(out, _write(out, position, b"\r\ncontent-length: "), len(body))
    position = _write(out, position, b"\r\nserver-timing: ")
    if status != 404:
        position = _write_milliseconds(out, _write(out, position, b"decode;dur="), state.work.decode_ns)
        position = _write(out, position, b", ")
    position = _write_milliseconds(out, _write(out, position, b"total;dur="), total_ns)
    position = append(out, position, route.last_headers)
    position = _write(out, position, b"\r\nconnection: close\r\n\r\n" if state.head.closes else b"\r\n\r\n")
    state.written = position if status == 304 else append(out, position, body)


@inline
def _bucket(bounds: I64, nanoseconds: int) -> int:
    """Count the bounds below a time, without a branch to mispredict."""
    low, size = 0, len(bounds)
    while size > 1:
        half = size >> 1
        low += half * (get(bounds, low + half - 1) < nanoseconds)
        size -= half
    return low + (get(bounds, low) < nanoseconds)


@routine
def record(state: State, route: Route, status: int, total_ns: int) -> None:
    counts, times, decode_ns = route.counts, route.times, state.work.decode_ns
    counts[REQUESTS] += 1
    counts[EXPRESS] += 1
    counts[_NOT_FOUND] += status == 404
    times[layout.REQUEST_BUCKETS + _bucket(state.bounds, total_ns)] += 1
    times[layout.REQUEST_SUM] += total_ns
    if decode_ns:
        counts[ARCS] += state.work.arcs
        times[layout.DECODE_BUCKETS + _bucket(state.bounds, decode_ns)] += 1
        times[layout.DECODE_SUM] += decode_ns
