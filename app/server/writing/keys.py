"""The keys of recent changes, so that a change which is sent again is not applied again.

They are read from the log, which all workers share and a restart keeps. A segment that is trimmed while its
keys still count leaves them in a file of their own.
"""

import struct
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from tightgraph.loaders.disk.change_log import (
    DamagedLog,
    Frame,
    LogReader,
    Segment,
    segment_path,
    segments_in,
)
from tightgraph.loaders.disk.files import replacing
from tightgraph.loaders.live.records import NO_KEY, key_of, split

_SUFFIX = ".keys"
_SAVED = struct.Struct("<16sqd")  # a key's digest, its position and its time
_MOST_TOGETHER = 1 << 15  # A larger dict would hold the GIL for long whenever it grew.

Key = tuple[bytes, int, float]


def _keys_in(frames: Iterable[Frame]) -> Iterator[Key]:
    for frame in frames:
        for position, record in enumerate(split(frame.records), frame.first):
            if (key := key_of(record)) != NO_KEY:
                yield key, position, frame.time


def age_of(path: Path) -> float:
    return time.time() - path.stat().st_mtime


def save_keys(folder: Path, first: int, window: float) -> None:
    """Keep those keys of a segment that are within the window."""
    if age_of(segment_path(folder, first)) < window:
        segment, saved = Segment(folder, first), bytearray()
        while frames := segment.read():
            saved += b"".join(_SAVED.pack(*key) for key in _keys_in(frames))
        if saved:
            with replacing(segment.path.with_suffix(_SUFFIX)) as file:
                file.write(saved)


def drop_old_keys(folder: Path, window: float) -> bool:
    """Remove the files of keys that no longer count, and say whether that was all of them."""
    for path in folder.glob(f"*{_SUFFIX}"):
        if age_of(path) > window:
            path.unlink()
    return not any(folder.glob(f"*{_SUFFIX}"))


class RecentKeys:
    """One thread at a time may use it. It reads nothing until a change with a key comes."""

    def __init__(self, folder: Path, window: float) -> None:
        self._folder, self._window = folder, window
        self._groups: deque[tuple[float, dict[bytes, int]]] = deque()  # each with the end of its time
        self._reader: LogReader | None = None
        self._position, self._last_use = 0, 0.0

    def _add(self, keys: Iterable[Key]) -> None:
        groups = self._groups
        for key, position, moment in keys:
            if not groups or moment > groups[-1][0] or len(groups[-1][1]) == _MOST_TOGETHER:
                groups.append((moment + self._window / 16, {}))
            groups[-1][1][key] = position

    def _start(self, last: int) -> LogReader:
        self._groups.clear()
        firsts, self._position = segments_in(self._folder), last
        for path in sorted(self._folder.glob(f"*{_SUFFIX}")):
            self._add(_SAVED.iter_unpack(path.read_bytes()))
        for first in reversed(firsts):
            if age_of(segment_path(self._folder, first)) < self._window:
                self._position = min(first - 1, last)
        return LogReader(self._folder, self._position + 1)

    def _read(self, last: int) -> None:
        reader, self._reader = self._reader or self._start(last), None
        while self._position < last:
            self._add(_keys_in(frames := reader.read(last)))
            self._position = frames[-1].last
        self._reader = reader

    def follow(self, last: int) -> None:
        """Learn the keys up to a position that has been synced, and forget those past the window."""
        now = time.time()
        if now - self._last_use > self._window:
            self._reader = None
        self._last_use = now
        with suppress(DamagedLog, FileNotFoundError):  # The segment that it was in may have been trimmed.
            self._read(last)
        self._read(last)
        while self._groups and self._groups[0][0] + self._window < now:
            self._groups.popleft()

    def position_of(self, key: bytes) -> int | None:
        for _, positions in self._groups:
            if key in positions:
                return positions[key]
        return None
