"""The kernels that split text into rows and fields, and read fields as integers.

CSV libraries neither split on runs of spaces nor keep line numbers, and every text format needs both.
"""

# ruff: noqa: SIM109 (`in` over a tuple is a loop in a kernel)

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, put, unlikely
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.dictionary.printing import is_percent_encoded
from tightgraph.loaders.readers.rewriting import has_escapes, standardise

TAB, LF, CR, SPACE, QUOTE, HASH, PERCENT, PLUS, MINUS, POINT, ZERO, BRACE = b'\t\n\r "#%+-.0{'
NO_DELIMITER = -1
_STAND_IN = 0x1F  # ASCII's unit separator
_END_OF_FILE = 0x1A  # as DOS marks it
_LOWER_E, _UPPER_A, _UPPER_Z, _SLASH, _BANG, _QUERY = b"eAZ/!?"
_PADDING = 4  # CRs, which cannot join the text's own line end. They end the last row, and bound look-ahead.
_LONGEST_QUOTED = 1 << 20


class Comments(IntEnum):
    """Which lines that start with # or % are comments."""

    NONE = 0
    SPACED = 1  # those that could not start with a name such as #python or %20
    AMONG_NUMBERS = 2  # all but those that start with a spreadsheet's error, such as #N/A
    ALL = 3


class Dialect(NamedTuple):
    delimiter: int = SPACE  # which stands for any run of spaces and tabs
    quotes: bool = False
    comments: Comments = Comments.ALL
    empty_rows: bool = False  # whether they count as rows
    separator: bytes = b""  # a delimiter of several bytes, for which `delimiter` then stands in

    @property
    def written(self) -> str:
        return self.separator.decode() or chr(self.delimiter)


def dialect_with(dialect: Dialect, delimiter: str) -> Dialect:
    if len(written := delimiter.encode()) == 1:
        return dialect._replace(delimiter=written[0], separator=b"")
    return dialect._replace(delimiter=_STAND_IN, separator=written)


class Spelling(IntEnum):
    PLAIN = 0  # as str(int) writes it
    WHOLE_FLOAT = 1  # 7.0 or 1e+05
    TEXT = 2


@inline
def _ends_line(byte: int) -> bool:
    return byte == LF or byte == CR


@inline
def _next_line(text: U8, position: int) -> int:
    """From a line end: LF, CR, CR LF, or the CR CR LF that Python's csv module can write on Windows."""
    if get(text, position) == CR:
        if get(text, position + 1) == LF:
            return position + 2
        if get(text, position + 1) == CR and get(text, position + 2) == LF:
            return position + 3
    return position + 1


@kernel
def _count_lines(text: U8, start: int, stop: int) -> int:
    lines = 0
    for i in range(start, stop):
        byte, second, third = get(text, i), get(text, i + 1), get(text, i + 2)
        lines += (byte == LF) | ((byte == CR) & (second != LF) & ((second != CR) | (third != LF)))
    return lines


@inline
def _is_blank(byte: int, delimiter: int) -> bool:
    return byte == SPACE or (byte == TAB and delimiter != TAB)


@inline
def _is_no_break_space(text: U8, position: int) -> bool:
    return get(text, position) == 0xC2 and get(text, position + 1) == 0xA0


@inline
def _skip_blanks(text: U8, position: int, delimiter: int) -> int:
    while _is_blank(get(text, position), delimiter) or _is_no_break_space(text, position):
        position += 1 + (get(text, position) == 0xC2)
    return position


@subroutine
def _is_comment(text: U8, position: int, delimiter: int, comments: int) -> bool:
    start, following = position, get(text, position + 1)
    if comments == Comments.NONE or comments == Comments.ALL or following == SPACE:
        return comments != Comments.NONE
    if get(text, position) == PERCENT and is_percent_encoded(text, position):
        return False
    while not (get(text, position) == delimiter or (delimiter == SPACE and get(text, position) == TAB)):
        if _ends_line(get(text, position)):
            return True
        position += 1
    if comments == Comments.SPACED:
        return False
    last, length = get(text, position - 1), position - start
    is_error = (length == 4 and get(text, start + 2) == _SLASH) or last == _BANG or last == _QUERY
    return not (is_error and length <= 8 and _UPPER_A <= following <= _UPPER_Z)


@subroutine
def _closing_quote(text: U8, size: int, position: int, delimiter: int) -> int:
    """Where the field that opens at `position` closes; `size` if it does not, and -1 if text follows."""
    position += 1
    while position < size and (get(text, position) != QUOTE or get(text, position + 1) == QUOTE):
        position += 1 + (get(text, position) == QUOTE)
    if position >= size:
        return size
    after = _skip_blanks(text, position + 1, delimiter)
    is_apart = after > position + 1 if delimiter == SPACE else get(text, after) == delimiter
    return position if is_apart or _ends_line(get(text, after)) else -1


@subroutine
def _undouble_quotes(text: U8, start: int, stop: int) -> int:
    end = start
    while start < stop:
        put(text, end, get(text, start))
        start, end = start + 1 + (get(text, start) == QUOTE), end + 1
    return end


@kernel
def _split(
    text: U8, delimiter: int, quotes: bool, comments: int, empty_rows: bool, more_follows: bool,
    starts: U32, stops: U32, firsts: U32, lines: U32,
) -> tuple[int, int, int, int]:  # fmt: skip
    """Returns the rows, the comments, and the position and line at which it stopped.

    It stops early only at a row whose quotes are broken, or may yet close if `more_follows`.
    """
    size = len(text) - _PADDING
    other_delimiter = TAB if delimiter == SPACE else delimiter
    position = line = rows = fields = comment_lines = 0
    put(firsts, 0, 0)
    while position < size:
        row_start, row_line, first, filled = position, line, fields, fields
        if (
            unlikely(get(text, position) == 0xEF)
            and text[position + 1] == 0xBB
            and text[position + 2] == 0xBF
        ):
            position += 3  # Files that were joined keep their byte-order marks.
        position = _skip_blanks(text, position, delimiter)
        byte = get(text, position)
        is_comment = unlikely(byte == HASH or byte == PERCENT) and _is_comment(
            text, position, delimiter, comments
        )
        is_comment |= byte == _END_OF_FILE and _ends_line(get(text, position + 1))
        while not is_comment and not _ends_line(byte):
            start, closing = position, -1
            if unlikely(byte == QUOTE and quotes):
                closing = _closing_quote(text, size, position, delimiter)
                if closing == size and more_follows and size - position < _LONGEST_QUOTED:
                    return rows, comment_lines, row_start, row_line
                closing = -1 if closing == size else closing
                # Tab- and space-separated files often have no quoting, so there a stray quote is text.
                if closing < 0 and other_delimiter != TAB and not more_follows:
                    return rows, comment_lines, row_start, row_line
            if closing >= 0:
                line += _count_lines(text, start, closing)
                start += 1
                stop, position = _undouble_quotes(text, start, closing), closing + 1
            else:
                if delimiter == SPACE and fields - first >= 2 and (byte == HASH or byte == BRACE):
                    break  # A remark, or the attributes that networkx writes.
                while not (byte == delimiter or byte == other_delimiter or _ends_line(byte)):
                    position += 1
                    byte = get(text, position)
                stop = position
                while stop > start and _is_blank(get(text, stop - 1), delimiter):
                    stop -= 1
                while unlikely(stop > start + 1 and _is_no_break_space(text, stop - 2)):
                    stop -= 2
            put(starts, fields, start)
            put(stops, fields, stop)
            fields += 1
            if stop > start:
                filled = fields
            if closing >= 0:
                position = _skip_blanks(text, position, delimiter)
            position = _skip_blanks(text, position + (get(text, position) == delimiter), delimiter)
            byte = get(text, position)
        fields = filled
        comment_lines += is_comment
        if fields > first or (empty_rows and not is_comment):
            put(lines, rows, row_line)
            rows += 1
            put(firsts, rows, fields)
        while not _ends_line(get(text, position)):
            position += 1
        position, line = _next_line(text, position), line + 1
    return rows, comment_lines, size, line


@subroutine
def _whole_float(text: U8, position: int, stop: int) -> int:
    """The value of a float such as 7.0 or 1.5e+03, if it is whole and cannot have been rounded; else -1."""
    value = digits = zeros = 0  # zeros: those read since the last other digit, and not yet in `value`
    point, start = -1, position
    while position < stop and get(text, position) | 0x20 != _LOWER_E:
        digit = get(text, position) - ZERO
        if digit == POINT - ZERO and point < 0 and digits:
            point = digits
        elif not 0 <= digit <= 9 or (digit and digits > 16) or (digits == 1 and point < 0 and not value):
            return -1
        else:
            digits, zeros = digits + 1, zeros + 1
            while digit and zeros:
                value, zeros = value * 10, zeros - 1
            value += digit
        position += 1
    if position == start or (point < 0 and position == stop) or point == digits:
        return -1
    exponent = 0
    if position < stop:
        if not 3 <= stop - position <= 5 or get(text, position + 1) != PLUS:
            return -1
        for i in range(position + 2, stop):
            if not 0 <= get(text, i) - ZERO <= 9:
                return -1
            exponent = 10 * exponent + get(text, i) - ZERO
    unwritten = exponent - (digits - point if point >= 0 else 0)
    for _ in range(zeros + unwritten):
        value = min(value * 10, 2**53)
    # Spreadsheets round numbers of twelve digits or more to the likes of 1.23457E+11.
    is_rounded = value >= 2**53 or (unwritten > 0 and value >= 10**11)
    return -1 if is_rounded or (value and zeros + unwritten < 0) else value


@kernel
def _read_integers(text: U8, starts: U32, stops: U32, values: I64) -> tuple[int, bool]:
    """Returns how many fields were integers before the first that is not, and whether any was a float."""
    any_float = False
    for i in range(len(values)):
        start, stop = get(starts, i), get(stops, i)
        if start == stop:
            return i, any_float
        is_negative = get(text, start) == MINUS
        start += is_negative
        value, is_plain = 0, 0 < stop - start <= 19
        for position in range(start, stop):
            digit = get(text, position) - ZERO
            is_plain &= (digit >= 0) & (digit <= 9)
            value = 10 * value + digit
        # Nineteen digits stay below 2⁶⁴, so a value past the signed range shows as negative.
        is_plain &= value >= 0 or (is_negative and value == -(2**63))
        if unlikely(not is_plain or (get(text, start) == ZERO and (is_negative or stop - start > 1))):
            value, any_float = _whole_float(text, start, stop), True
            if value < 0:
                return i, any_float
        put(values, i, -value if is_negative else value)
    return len(values), any_float


@kernel
def _gather(text: U8, starts: U32, offsets: I64, data: U8) -> None:
    for i in range(len(starts)):
        shift = get(starts, i) - offsets[i]
        for position in range(offsets[i], offsets[i + 1]):
            put(data, position, get(text, position + shift))


class Fields(NamedTuple):
    """Field i is text[starts[i]:stops[i]]."""

    text: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    @classmethod
    def of(cls, names: Names) -> "Fields":
        offsets = names.offsets.astype(np.uint32)
        return cls(np.append(names.data, np.uint8(LF)), offsets[:-1], offsets[1:])

    def take(self, which: np.ndarray) -> "Fields":
        return Fields(self.text, self.starts.take(which), self.stops.take(which))

    def emptied(self, where: np.ndarray) -> "Fields":
        return self._replace(stops=np.where(where, self.starts, self.stops))

    def bytes_of(self, i: int) -> bytes:
        return self.text[self.starts[i] : self.stops[i]].tobytes()

    def string(self, i: int) -> str:
        """For samples and messages."""
        try:
            return self.bytes_of(i).decode()
        except UnicodeDecodeError:
            return self.bytes_of(i).decode("cp1252", "replace")

    def paired(self, others: "Fields") -> "Fields":
        """Its first field, the first of the others, its second, and so on."""
        is_shared = others.text is self.text
        shift = np.uint32(0 if is_shared else len(self.text))
        return Fields(
            self.text if is_shared else np.append(self.text, others.text),
            np.column_stack((self.starts, others.starts + shift)).ravel(),
            np.column_stack((self.stops, others.stops + shift)).ravel(),
        )

    def integers(self) -> tuple[np.ndarray, Spelling]:
        """If the spelling is TEXT, the values stop before the first field that is no integer."""
        values = np.empty(len(self.starts), np.int64)
        count, any_float = _read_integers(*self, values)
        return values[:count], Spelling.TEXT if count < len(values) else Spelling(any_float)

    def names(self) -> Names:
        offsets = offsets_of(self.stops - self.starts)
        data = np.empty(offsets[-1], np.uint8)
        _gather(self.text, self.starts, offsets, data)
        return Names(offsets, data)


class Rows(NamedTuple):
    """Row r has the fields firsts[r]:firsts[r + 1]. Empty ones at its end do not count."""

    fields: Fields
    firsts: np.ndarray
    lines: np.ndarray  # where each row starts, counted from `first_line`
    first_line: int
    comments: int
    end: int  # short of the text's length if a quote stopped the splitting
    end_line: int

    @property
    def size(self) -> int:
        return len(self.lines)

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.firsts)

    def line_of(self, row: int | np.integer) -> int:
        return self.first_line + int(self.lines[row])

    def line_of_field(self, field: int | np.integer) -> int:
        return self.line_of(self.firsts.searchsorted(field, "right") - 1)

    def cells(self, row: int, most: int = 8) -> list[str]:
        return [self.fields.string(i) for i in range(self.firsts[row], self.firsts[row + 1])[:most]]

    def columns(self, *columns: int) -> Fields:
        """Those fields of the first row, then of the next, and so on. Every row must have them."""
        if len(self.fields.starts) == len(columns) * self.size and columns == tuple(range(len(columns))):
            return self.fields
        which = np.empty((self.size, len(columns)), np.int64)
        for i, column in enumerate(columns):
            np.add(self.firsts[:-1], column, out=which[:, i])
        return self.fields.take(which.ravel())

    def column_or_empty(self, column: int) -> Fields:
        """That field of each row, and an empty one where the row is too short."""
        which = self.firsts[:-1] + np.uint32(column)
        is_short = which >= self.firsts[1:]
        if not is_short.any():
            return self.fields.take(which)
        return self.fields.take(np.where(is_short, 0, which)).emptied(is_short)


def _padded(text: bytes) -> np.ndarray:
    padded = np.empty(len(text) + _PADDING, np.uint8)
    padded[: len(text)], padded[len(text) :] = np.frombuffer(text, np.uint8), CR
    return padded


def count_lines(text: bytes) -> int:
    return _count_lines(_padded(text), 0, len(text))


def _standard(text: bytes, dialect: Dialect) -> np.ndarray:
    """Padded, with a delimiter of one byte, and with quotes escaped by doubling."""
    separator, has_fields = dialect.separator, dialect.delimiter != NO_DELIMITER
    escapes = dialect.quotes and has_fields and has_escapes(text, dialect.written.encode())
    if not escapes and not (separator and dialect.quotes and b'"' in text):
        return _padded(
            text.replace(separator, bytes([_STAND_IN]).ljust(len(separator))) if separator else text
        )
    padded, written = _padded(text), np.frombuffer(bytearray(dialect.written.encode()), np.uint8)
    standardise(padded[: len(text)], written, dialect.delimiter, dialect.quotes, escapes)
    return padded


def split(text: bytes, dialect: Dialect, first_line: int = 1, more_follows: bool = False) -> Rows:
    padded = _standard(text, dialect)
    # Room for the worst case costs nothing until it is touched.
    starts, stops, firsts, lines = (np.empty(len(padded), np.uint32) for _ in range(4))
    delimiter, quotes, comments, empty_rows, _ = dialect
    rows, comment_lines, end, end_line = _split(
        padded, delimiter, quotes, int(comments), empty_rows, more_follows, starts, stops, firsts, lines
    )
    fields = Fields(padded, starts[: firsts[rows]], stops[: firsts[rows]])
    return Rows(
        fields, firsts[: rows + 1], lines[:rows], first_line, comment_lines, end, first_line + end_line
    )
