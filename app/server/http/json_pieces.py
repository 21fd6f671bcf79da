"""JSON as pieces that are each quick to parse, since a call of the parser holds the GIL."""

import json
import secrets
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np

from tightgraph.app.server.problems import Problem
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.packing import I64, U8

PIECE_BYTES = 1 << 13
_QUOTE, _BACKSLASH, _COMMA, _OPEN, _CLOSE, _OPEN_OBJECT, _CLOSE_OBJECT = b'"\\,[]{}'
_SPACES, _ZERO, _U, _D = tuple(b" \t\r\n"), ord("0"), ord("u"), ord("d")
_LOW_SURROGATES, _LOWER_CASE = tuple(b"cdef"), 0x20
_END = -1  # follows the cuts of each long part

Place = Callable[[int], int]  # from a byte of a piece to that of the body


@inline
def _note(cuts: I64, count: int, last: int, stop: int) -> int:
    cuts[count], cuts[count + 1], cuts[count + 2] = last, stop, _END
    return count + 3


@kernel
def _cut_arrays(text: U8, cuts: I64) -> int:
    """Of each long array that is a field of the body: its brackets, and a comma about every PIECE_BYTES."""
    depth = count = position = 0
    last, is_long, in_string = -1, False, False  # `last` is the latest cut of the field's array, if it is one
    while position < len(text):
        byte = text[position]
        if byte == _QUOTE:
            in_string = not in_string
        elif not in_string:
            depth += (byte in (_OPEN, _OPEN_OBJECT)) - (byte in (_CLOSE, _CLOSE_OBJECT))
            if byte == _OPEN and depth == 2:
                last = position
            elif byte == _COMMA and depth == 2 and 0 <= last < position - PIECE_BYTES:
                cuts[count], count, last, is_long = last, count + 1, position, True
            elif depth < 2:
                count = _note(cuts, count, last, position) if is_long else count
                last, is_long = -1, False
        position += 1 + (in_string and byte == _BACKSLASH)
    return _note(cuts, count, last, len(text)) if is_long else count


@inline
def _starts_character(text: U8, position: int) -> bool:
    """Not within one of UTF-8, and not at the second escape of a surrogate pair."""
    if text[position] != _BACKSLASH or position + 3 >= len(text):
        return text[position] & 0xC0 != 0x80
    first, second = text[position + 2] | _LOWER_CASE, text[position + 3] | _LOWER_CASE
    return not (text[position + 1] == _U and first == _D and second in _LOW_SURROGATES)


@kernel
def _cut_runs(text: U8, cuts: I64) -> int:
    """The ends of each long run of spaces or digits. Of a long string, its quotes and cuts between them."""
    count = position = 0
    while position < len(text):
        start = last = position
        position += 1
        if text[start] == _QUOTE:
            while position < len(text) and text[position] != _QUOTE:
                if position > last + PIECE_BYTES and _starts_character(text, position):
                    cuts[count], count, last = last, count + 1, position
                if text[position] == _BACKSLASH:
                    position += 5 if position + 1 < len(text) and text[position + 1] == _U else 1
                position += 1
            position += 1
            if position > start + PIECE_BYTES:
                count = _note(cuts, count, last, min(position - 1, len(text)))
            continue
        while position < len(text) and (
            (text[start] in _SPACES and text[position] in _SPACES)
            or (_ZERO <= text[start] <= _ZERO + 9 and _ZERO <= text[position] <= _ZERO + 9)
        ):
            position += 1
        count = _note(cuts, count, start, position) if position > start + PIECE_BYTES else count
    return count


def _long_parts(cut: Callable[[U8, I64], int], text: bytes) -> Iterator[list[int]]:
    cuts = np.empty(4 * (len(text) // PIECE_BYTES + 1), np.int64)
    part: list[int] = []
    for place in cuts[: cut(np.frombuffer(text, np.uint8), cuts)].tolist():
        if place == _END:
            yield part
            part = []
        else:
            part.append(place)


def not_json(why: str, byte: int) -> Problem:
    return Problem(422, f"the body is not JSON: {why} at byte {byte}")


def loads(piece: bytes, place: Place) -> Any:
    try:
        return json.loads(piece.decode(errors="surrogatepass"))
    except json.JSONDecodeError as error:
        raise not_json(error.msg, place(len(error.doc[: error.pos].encode(errors="surrogatepass")))) from None
    except ValueError:
        raise Problem(422, "the body is not JSON in UTF-8") from None


class Abridgement:
    """A text whose long parts have given way to short ones, mostly strings that stand for their values."""

    def __init__(self, whole: bytes, place_of_whole: Place) -> None:
        self._whole, self._place_of_whole, self._start = whole, place_of_whole, bytearray()
        self._landmarks = [(0, 0)]  # pairs of places here and in the whole
        self.values: dict[str, Any] = {}

    def replace(self, start: int, stop: int, short: bytes) -> None:
        self._start += memoryview(self._whole)[self._landmarks[-1][1] : start]
        self._start += short
        self._landmarks.append((len(self._start), stop))

    def set_aside(self, start: int, stop: int, value: Any) -> None:
        self.values[token := secrets.token_hex(16)] = value
        self.replace(start, stop, b'"%b"' % token.encode())

    def text(self) -> bytes:
        done = self._landmarks[-1][1]
        return b"".join((self._start, memoryview(self._whole)[done:])) if done else self._whole

    def place(self, byte: int) -> int:
        here, there = max(mark for mark in self._landmarks if mark[0] <= byte)
        return self._place_of_whole(there + byte - here)

    def restored(self, value: Any) -> Any:
        if type(value) is list and self.values:
            return [self.restored(entry) for entry in value]
        return self.values.get(value, value) if type(value) is str else value


def without_long_runs(body: bytes) -> Abridgement:
    short = Abridgement(body, int)
    for cuts in _long_parts(_cut_runs, body):
        start, stop = cuts[0], cuts[-1]
        if body[start] in _SPACES:
            short.replace(start, stop, b" ")
        elif body[start] != _QUOTE:
            raise not_json("A number has thousands of digits", start)
        elif stop == len(body):
            raise not_json("Unterminated string starting", start)
        else:
            pieces = pairwise([start + 1, *cuts[1:]])
            parts = [loads(b'"%b"' % body[first:end], partial(add, first - 1)) for first, end in pieces]
            short.set_aside(start, stop + 1, "".join(parts))
    return short


def long_arrays(text: bytes, place: Place) -> Iterator[list[int]]:
    """The cuts of each: its brackets, and the commas between its pieces."""
    for cuts in _long_parts(_cut_arrays, text):
        if text[cuts[-1] : cuts[-1] + 1] != b"]":
            raise not_json("Expecting ']'", place(cuts[-1]))
        yield cuts


def rehearse() -> None:
    list(long_arrays(without_long_runs(b"{}").text(), int))
