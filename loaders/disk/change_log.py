"""A graph's change log: a folder of append-only segments, which hold checksummed frames of records.

docs/internals/format.md gives the layout. A record's position counts the changes up to and including it. A
frame holds the records of one sync, so a crash can tear only the last frame.
"""

import fcntl
import logging
import os
import re
import struct
import time
import weakref
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.querying.effort import charge
from tightgraph.loaders.disk.renaming import sync_folder

SUFFIX = ".changes"
SEGMENT_BYTES = 16 << 20  # A segment that has reached this size takes no further frame.

_MAGIC, _VERSION = b"\x89TL", 1
# The head's CRC-32 covers the rest of it: the magic, the version, the records' size and CRC-32, their number,
# the first one's position, and the time in milliseconds.
_CHECK, _FIELDS = struct.Struct("<I"), struct.Struct("<3sBIIQQq")
_HEAD_BYTES = _CHECK.size + _FIELDS.size
_SEGMENT = re.compile(r"[0-9]{20}\.log")
_READ_BYTES = 1 << 18

_log = logging.getLogger("tightgraph")
_sync = getattr(os, "fdatasync", os.fsync)


class DamagedLog(GraphError):
    """Changes that may have been acknowledged cannot be read."""


class Frame(NamedTuple):
    first: int  # the position of its first record
    last: int
    time: float  # in seconds since 1970
    records: bytes


def home_of(graph: Path) -> Path:
    """Return the path beside which a graph's log lies: its own, unless only a link's target has a log."""
    real = graph.resolve() if graph.is_symlink() else graph
    return real if not folder_of(graph).exists() and folder_of(real).exists() else graph


def folder_of(graph: Path) -> Path:
    return graph.with_name(graph.name + SUFFIX)


def segment_path(folder: Path, first: int) -> Path:
    return folder / f"{first:020}.log"


def segments_in(folder: Path) -> list[int]:
    """List the position at which each segment starts, in ascending order."""
    with suppress(FileNotFoundError, NotADirectoryError):
        return sorted(int(name[:20]) for name in os.listdir(folder) if _SEGMENT.fullmatch(name))
    return []


def _framed(first: int, records: Sequence[bytes]) -> bytes:
    body, now = b"".join(records), time.time_ns() // 10**6
    fields = _FIELDS.pack(_MAGIC, _VERSION, len(body), zlib.crc32(body), len(records), first, now)
    return _CHECK.pack(zlib.crc32(fields)) + fields + body


def _head_at(data: bytes, start: int) -> tuple[int, ...] | None:
    """Return the fields of a sound head, from its version on."""
    fields = data[start + _CHECK.size : start + _HEAD_BYTES]
    if len(fields) < _FIELDS.size or zlib.crc32(fields) != _CHECK.unpack_from(data, start)[0]:
        return None
    return _FIELDS.unpack(fields)[1:] if fields.startswith(_MAGIC) else None


class Segment:
    """An open segment, and how far it has been read. One thread at a time may use it."""

    def __init__(self, folder: Path, first: int, flags: int = os.O_RDONLY) -> None:
        self.path, self.first = segment_path(folder, first), first
        self.descriptor = os.open(self.path, flags, 0o666)
        weakref.finalize(self, os.close, self.descriptor).atexit = False
        self.offset, self.position = 0, first - 1

    def read(self, limit: int = 1 << 62, size: int = _READ_BYTES) -> list[Frame]:
        """Read about `size` bytes of frames, up to the first that is unsound or starts past `limit`."""
        charge(size)
        frames: list[Frame] = []
        data, start = os.pread(self.descriptor, size, self.offset), 0
        while self.position < limit and (head := _head_at(data, start)):
            version, length, checksum, count, first, milliseconds = head
            if version != _VERSION:
                raise GraphError(f"{self.path} has log format {version}; upgrade tightgraph to read it")
            if first != self.position + 1:
                raise self.damage(f"it goes on at position {first}, and not at {self.position + 1}")
            stop = start + _HEAD_BYTES + length
            if stop > len(data) and not frames:
                charge(stop)
                data = os.pread(self.descriptor, stop, self.offset)
            if stop > len(data) or zlib.crc32(records := data[start + _HEAD_BYTES : stop]) != checksum:
                break
            frames.append(Frame(first, first + count - 1, milliseconds / 1000, records))
            self.offset, self.position, start = self.offset + stop - start, first + count - 1, stop
        return frames

    def torn_bytes(self) -> int:
        """Measure what follows the last sound frame. It is no torn tail if more frames follow."""
        rest = os.pread(self.descriptor, os.fstat(self.descriptor).st_size - self.offset, self.offset)
        head = _head_at(rest, 0)  # A record's own bytes, which a client chose, may look like a head.
        for found in re.finditer(re.escape(_MAGIC), rest):
            start = found.start() - _CHECK.size
            if start >= (_HEAD_BYTES + head[1] if head else 1) and _head_at(rest, start):
                raise self.damage("a frame fails its checksum")
        return len(rest)

    def damage(self, fault: str) -> DamagedLog:
        return DamagedLog(
            f"{self.path} is damaged at byte {self.offset}: {fault}. Restore it from a backup. To give up "
            f"the changes after position {self.position}, cut it to that size and remove any later segments"
        )


class LogReader:
    """Reads the frames from the one that holds a position on, while any process appends to the log."""

    def __init__(self, folder: Path, position: int) -> None:
        self._folder, self._wanted = folder, position
        self._segment: Segment | None = None

    def _open(self) -> Segment:
        earlier = [first for first in segments_in(self._folder) if first <= self._wanted]
        with suppress(IndexError, FileNotFoundError):
            return Segment(self._folder, earlier[-1])
        raise DamagedLog(f"{self._folder} no longer has the change at position {self._wanted}")

    def read(self, limit: int, size: int = _READ_BYTES) -> list[Frame]:
        """Return the next frames, of which there must be one. The log must have been synced up to `limit`."""
        while True:
            segment = self._segment = self._segment or self._open()
            if not (frames := segment.read(limit, size)):
                if segment.position < segment.first or not segment_path(self._folder, self._wanted).exists():
                    raise segment.damage("a frame is cut short, or fails its checksum")
                self._segment = None
            elif frames[-1].last >= self._wanted:
                wanted, self._wanted = self._wanted, frames[-1].last + 1
                return [frame for frame in frames if frame.last >= wanted]


@contextmanager
def _locked(descriptor: int, mode: int) -> Iterator[None]:
    fcntl.flock(descriptor, mode)
    try:
        yield
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)


def last_position(folder: Path) -> int | None:
    """Find the end of a log without changing it, or give None if there is no log. A torn tail is left out."""
    if not (firsts := segments_in(folder)):
        return None
    try:
        segment = Segment(folder, firsts[-1])
    except FileNotFoundError:  # It has just been trimmed.
        return last_position(folder)
    with (folder / "lock").open("rb") if (folder / "lock").exists() else open(os.devnull, "rb") as lock:
        while segment.read():  # Most of the reading is done without holding up the writer.
            pass
        with _locked(lock.fileno(), fcntl.LOCK_SH):
            if os.fstat(segment.descriptor).st_size < segment.offset:  # A sync has failed meanwhile.
                segment = Segment(folder, segment.first)
            while segment.read():
                pass
            segment.torn_bytes()
    return segment.position


def check_log(folder: Path) -> None:
    """Read all of a log that has not been trimmed, and raise DamagedLog at any fault."""
    if (last := last_position(folder)) is not None:
        position = segments_in(folder)[0] - 1
        reader = LogReader(folder, position + 1)
        while position < last:
            position = reader.read(last)[-1].last


class LogWriter:
    """Appends to a log that exists. Each process has its own, for one thread at a time.

    Only what is done within `locked` is safe from the other processes. Whoever takes the lock first after a
    crash drops any torn tail and syncs the rest, so `position` is always durable.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = os.open(folder / "lock", os.O_CREAT | os.O_RDWR, 0o666)
        weakref.finalize(self, os.close, self._lock).atexit = False
        self._segment: Segment | None = None

    @property
    def position(self) -> int:
        assert self._segment
        return self._segment.position

    def is_removed(self) -> bool:
        return not os.fstat(self._lock).st_nlink

    def exclusively(self) -> AbstractContextManager[None]:
        """Take the lock without looking at the segments, of which there may be none yet."""
        return _locked(self._lock, fcntl.LOCK_EX)

    @contextmanager
    def locked(self, synced: int = 0) -> Iterator[None]:
        """Take the lock, and find the log's end. `synced` is a position that is known to be durable."""
        with self.exclusively():
            self._find_end(synced)
            yield

    def _find_end(self, synced: int) -> None:
        segment = self._segment
        status = segment and os.fstat(segment.descriptor)
        if segment and status and status.st_nlink and status.st_size >= segment.offset:
            if status.st_size > segment.offset:
                self._recover(segment, synced)
            if segment.position < segment.first or not os.access(self._next_path(), os.F_OK):
                return
        if self.is_removed() or not (firsts := segments_in(self.folder)):
            raise DamagedLog(f"the change log {self.folder} has been removed; restart the server")
        self._recover(segment := Segment(self.folder, firsts[-1], os.O_RDWR), synced)
        if segment.position < synced:
            raise segment.damage(f"it ends before position {synced}, which was acknowledged")
        sync_folder(self.folder)  # Whoever made the segment may have been killed before doing so.
        self._segment = segment

    def _next_path(self) -> str:
        return f"{self.folder}/{self.position + 1:020}.log"

    def _recover(self, segment: Segment, synced: int) -> None:
        self._segment = None
        while segment.read():
            pass
        if torn := segment.torn_bytes():
            if segment.position < synced:
                raise segment.damage("a frame fails its checksum")
            _log.warning("%s ended in an unfinished write of %d bytes, which is dropped", segment.path, torn)
            os.ftruncate(segment.descriptor, segment.offset)
        if torn or segment.position > synced:
            _sync(segment.descriptor)
        self._segment = segment

    def append(self, records: Sequence[bytes]) -> None:
        """Write the records as one frame, and sync it. If that raises, they are taken back."""
        assert self._segment
        if self._segment.offset >= SEGMENT_BYTES:
            self.start_segment(self.position + 1)
        segment, frame, done = self._segment, _framed(self.position + 1, records), 0
        try:
            while done < len(frame):
                done += os.pwrite(segment.descriptor, frame[done:], segment.offset + done)
            _sync(segment.descriptor)
        except OSError:
            with suppress(OSError):
                os.ftruncate(segment.descriptor, segment.offset)
                _sync(segment.descriptor)
            raise
        segment.offset, segment.position = segment.offset + len(frame), segment.position + len(records)

    def start_segment(self, first: int) -> None:
        """Go on in a new segment, whose first record will have this position."""
        self._segment = None
        segment = Segment(self.folder, first, os.O_CREAT | os.O_RDWR)
        sync_folder(self.folder)
        self._segment = segment
