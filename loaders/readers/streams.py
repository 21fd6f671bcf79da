"""An input as a stream of bytes, whatever compressed it, and as UTF-8, whatever encoded it."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import zstandard

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers import STANDARD_INPUT

_HEAD = 1 << 12
_STEP = 1 << 18
_PADDING = b"\0\r\n"  # between streams, or after the last
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, zstandard.ZstdError, zipfile.BadZipFile)


class _Peeked:
    """A stream whose first bytes can be looked at, even if it is a pipe."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self.head = self._unread = read(_HEAD)

    def read(self, size: int) -> bytes:
        taken, self._unread = self._unread[:size], self._unread[size:]
        return taken + self._read(size - len(taken)) if len(taken) < size else taken


def _zstd_pieces(file: _Peeked) -> Iterator[bytes]:
    """The library's own reader takes a file that is cut short for a whole one."""
    library = zstandard.ZstdDecompressor(max_window_size=1 << 31)
    frame = library.decompressobj()
    while data := file.read(_HEAD):  # Small steps, since each byte may stand for 32,000.
        while data:
            frame = library.decompressobj() if frame.eof else frame
            yield frame.decompress(data)
            data = frame.unused_data
    if not frame.eof:
        raise EOFError("it ends in the middle of a frame")


def _stream_pieces(new: Callable[[], Any], file: _Peeked) -> Iterator[bytes]:
    """For bzip2 and xz, whose own readers stop without a word at a damaged later stream, or at padding."""
    data = b""
    while data := data or file.read(_STEP):
        if not (data := data.lstrip(_PADDING)):
            continue
        stream = new()
        yield stream.decompress(data, _STEP)
        while not stream.eof:
            if not (data := file.read(_STEP) if stream.needs_input else b"") and stream.needs_input:
                raise EOFError("it ends in the middle of a stream")
            yield stream.decompress(data, _STEP)
        data = stream.unused_data


class _Joined(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._piece = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._piece = self._piece or memoryview(next(filter(None, self._pieces), b""))
        size = min(len(buffer), len(self._piece))
        buffer[:size], self._piece = self._piece[:size], self._piece[size:]
        return size


def _reader_of(pieces: Callable[..., Iterator[bytes]], *arguments: object) -> Callable[[_Peeked], Any]:
    return lambda file: io.BufferedReader(_Joined(pieces(*arguments, file)))


_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", _reader_of(_stream_pieces, bz2.BZ2Decompressor)),
    "xz": (rb"\xfd7zXZ\x00", _reader_of(_stream_pieces, partial(lzma.LZMADecompressor, lzma.FORMAT_XZ))),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _reader_of(_zstd_pieces)),
}


class Input:
    """One input file, read once from start to end. `head` is how it starts, once decompressed."""

    def __init__(self, path: Path, file: IO[bytes], advance: Callable[[int], object]) -> None:
        self.path, self._file, self._advance = path, file, advance
        self.name = "standard input" if path == STANDARD_INPUT else str(path)
        self._stream = _Peeked(self._read_raw)
        found = (name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, self._stream.head))
        self.compression = next(found, None)
        if self.compression:
            self._decompressor = _COMPRESSIONS[self.compression][1](self._stream)
            self._stream = _Peeked(self._read_decompressed)
        self.head, self.read = self._stream.head, self._stream.read

    def _read_raw(self, size: int) -> bytes:
        data = self._file.read(size)
        self._advance(len(data))
        return data

    def _read_decompressed(self, size: int) -> bytes:
        try:
            return self._decompressor.read(size)
        except (*DAMAGE, OSError) as error:
            raise self.error(
                f"the {self.compression} data is damaged or cut short ({error}). Download or copy it again"
            ) from None

    def error(self, problem: str, line: int | None = None) -> GraphError:
        return GraphError(f"{self.place(line)}: {problem}")

    def place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, line {line}"

    @contextmanager
    def seekable(self, folder: Path) -> Iterator[IO[bytes]]:
        """The same bytes in a real file, for formats that are not read in order."""
        if self._file.seekable() and not self.compression:
            self._file.seek(0)
            yield self._file
            self._advance(max(os.fstat(self._file.fileno()).st_size - _HEAD, 0))
            return
        with tempfile.TemporaryFile(dir=folder) as copy:
            while data := self.read(1 << 20):
                copy.write(data)
            copy.seek(0)
            yield copy


@contextmanager
def open_input(path: Path, advance: Callable[[int], object] = lambda size: None) -> Iterator[Input]:
    with ExitStack() as stack:
        file = sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(path.open("rb"))
        yield Input(path, file, advance)


def encoding_of(source: Input, given: str | None) -> tuple[str, int]:
    """The text's encoding and the length of its byte-order mark."""
    head = source.head
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, len(mark)
    if given:
        try:
            "".encode(given)
        except (LookupError, ValueError):
            raise GraphError(f"there is no encoding {given!r}; try --encoding cp1252, say") from None
        name = codecs.lookup(given).name
        if name not in ("utf-16", "utf-32"):
            return name, 0
        return name + ("-be" if head[0::4].count(0) > head[1::2].count(0) // 2 else "-le"), 0
    for encoding, line_ends in (("utf-16-le", head[0::2]), ("utf-16-be", head[1::2])):
        zeros = head.count(0) - line_ends.count(0)
        if zeros > len(head) // 8 and zeros > 8 * line_ends.count(0):
            return encoding, 0
    if b"\0" in head:
        raise source.error(
            "this is not text, nor a graph format that tightgraph reads. If it is an archive, unpack it; "
            "if it is a spreadsheet, save it as CSV; if it is text after all, give --encoding"
        )
    return "utf-8", 0


def utf8_pieces(source: Input, encoding: str, sizes: Iterator[int]) -> Iterator[bytes]:
    """UTF-8 passes unchecked: stray bytes matter in ids only, not in comments or other columns."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for size in sizes:
        data = source.read(size)
        try:
            piece = data if encoding == "utf-8" else decoder.decode(data, final=not data).encode()
        except UnicodeError as error:
            line += data[: getattr(error, "start", 0)].count(b"\n")
            raise source.error(f"the text is not {encoding}; give the right --encoding", line) from None
        if encoding != "utf-8":
            line += piece.count(b"\n")
        yield piece
        if not data:
            return
