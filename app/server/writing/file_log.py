"""A graph's log on this machine's disk, as the workers of one server share it."""

import fcntl
import os
import threading
import time
import uuid
import weakref
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from tightgraph.app.server.settings import Settings
from tightgraph.app.server.shared_state import SYNC_BOUNDS, SYNC_BUCKETS, SYNC_NS, SYNCED
from tightgraph.app.server.writing.keys import RecentKeys, age_of, drop_old_keys, save_keys
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.change_log import LogWriter, folder_of, segment_path, segments_in
from tightgraph.loaders.disk.files import replacing
from tightgraph.loaders.disk.renaming import sync_folder
from tightgraph.loaders.live.records import NO_KEY, key_of
from tightgraph.loaders.live.replay import ORIGIN, check_fit
from tightgraph.loaders.stored.graph import StoredGraph

STREAM = "stream"  # a file that is there if the log is a copy of a NATS stream, which it names
ACCEPTED = "accepted.tg"  # a second name of the served file, which a refused newcomer thus cannot take away

_PATIENCE = 3  # seconds, for the workers of a server that was killed to notice and end


class LogInUse(GraphError):
    """Another server writes this graph."""


class OffStream(GraphError):
    """A replica cannot follow its stream. `fault` names no file, so clients may be told it."""

    def __init__(self, fault: str, advice: str) -> None:
        super().__init__(f"{fault}. {advice}")
        self.fault = fault


def fault_of(error: object) -> str:
    return error.fault if isinstance(error, OffStream) else ""


class FileLog:
    """Any thread of any worker may call it. `path` is the graph's file, and `cells` its shared slot.

    A `NatsLog` has the same interface: `admit`, `append`, `position_of`, `lead` and `close`.
    """

    failure: GraphError | None = None  # why the graph must not be served any longer

    def __init__(self, path: Path, cells: np.ndarray, settings: Settings, server: str) -> None:
        self.path, self.folder, self.cells, self.settings = path, folder_of(path), cells, settings
        try:
            self.folder.mkdir(exist_ok=True)
            self._writer = LogWriter(self.folder)
        except OSError as error:
            raise GraphError(f"--writable needs to write in {self.folder}: {error.strerror}") from None
        self._threads, self._keys = threading.Lock(), RecentKeys(self.folder, settings.key_window)
        self._trimmed = -1  # a position at which nothing was left to trim
        self._owner = os.open(self.folder / "owner", os.O_CREAT | os.O_RDWR, 0o666)
        weakref.finalize(self, os.close, self._owner).atexit = False
        deadline = time.monotonic() + _PATIENCE
        while not self._join(server.encode()):
            if time.monotonic() > deadline:
                raise LogInUse(f"another server is writing {path}; stop it, or leave out --writable")
            time.sleep(0.02)

    def _join(self, server: bytes) -> bool:
        """Share the owner's lock with this server's other workers. It lasts as long as any of them."""
        with self._writer.exclusively():
            with suppress(BlockingIOError):
                fcntl.flock(self._owner, fcntl.LOCK_EX | fcntl.LOCK_NB)
                os.pwrite(self._owner, server, 0)
            is_ours = os.pread(self._owner, len(server), 0) == server
            fcntl.flock(self._owner, fcntl.LOCK_SH if is_ours else fcntl.LOCK_UN)
            return is_ours

    def is_removed(self) -> bool:
        return self._writer.is_removed()

    @property
    def position(self) -> int:
        return self.cells.item(SYNCED)

    @contextmanager
    def _locked(self) -> Iterator[LogWriter]:
        with self._threads, self._writer.locked(self.position):
            self.cells[SYNCED] = self._writer.position
            yield self._writer
            self.cells[SYNCED] = self._writer.position

    def admit(self, graph: StoredGraph) -> None:
        """Refuse a file that would drop acknowledged changes. A log that does not exist starts from it."""
        if not self.settings.log and (self.folder / STREAM).exists():
            raise GraphError(
                f"the log of {self.path} is a copy of a NATS stream, so give --log. To leave the stream "
                f"for good, remove {self.folder / STREAM}"
            )
        with self._threads, self._writer.exclusively():
            if not segments_in(self.folder):
                sync_folder(self.folder.parent)
                self._writer.start_segment(graph.storage.log.position + 1)
        with self._locked() as writer:
            check_fit(graph, self.folder, writer.position)
            if not writer.position:
                self.write_note(ORIGIN, graph.version)

    def write_note(self, name: str, text: str) -> None:
        if self.read_note(name) != text:
            with replacing(self.folder / name) as file:
                file.write(text.encode())

    def read_note(self, name: str) -> str | None:
        with suppress(FileNotFoundError):
            return (self.folder / name).read_text()
        return None

    def keep_file(self, graph: StoredGraph) -> None:
        """Give the file that is about to be served a second name, where the disk allows."""
        link = self.folder / f".{uuid.uuid4().hex}"
        with suppress(OSError):
            os.link(os.path.realpath(self.path), link)
            if link.stat().st_ino == graph.storage.files[0].stamp.inode:
                link.replace(self.folder / ACCEPTED)
        link.unlink(missing_ok=True)

    def skip_to(self, position: int) -> None:
        """Start afresh after a position, for a file that holds all before it, unless the log is there."""
        with self._locked() as writer:
            if writer.position >= position:
                return
            writer.start_segment(position + 1)
            for first in segments_in(self.folder)[:-1]:
                segment_path(self.folder, first).unlink()

    def write(self, records: Sequence[bytes], first: int) -> None:
        """Append records that another log has put in order, unless this one is no longer where they start."""
        with self._locked() as writer:
            if writer.position + 1 == first:
                self._append(writer, records)

    def _append(self, writer: LogWriter, records: Sequence[bytes]) -> None:
        started = time.perf_counter_ns()
        writer.append(records)
        elapsed = time.perf_counter_ns() - started
        self.cells[SYNC_NS] += elapsed
        self.cells[SYNC_BUCKETS + bisect_left(SYNC_BOUNDS, elapsed)] += 1

    def append(self, records: Sequence[bytes]) -> Sequence[int | Exception]:
        """Make records durable, and return the position of each. One with a recent key gets that key's."""
        keys = list(map(key_of, records))
        if has_keys := keys.count(NO_KEY) < len(keys):
            with self._threads:  # Most of the reading is done without holding up the other workers.
                self._keys.follow(self.position)
        with self._locked() as writer:
            if not has_keys:
                self._append(writer, records)
                return range(writer.position + 1 - len(records), writer.position + 1)
            self._keys.follow(writer.position)
            new: list[bytes] = []
            positions, own = [], {NO_KEY: 0}
            for key, record in zip(keys, records, strict=True):
                if key == NO_KEY or not (position := own.get(key) or self._keys.position_of(key)):
                    new.append(record)
                    position = own[key] = writer.position + len(new)
                positions.append(position)
            if new:
                self._append(writer, new)
            return positions

    def position_of(self, record: bytes) -> int | None:
        """Return the position of an earlier change that had this record's key, if there was one."""
        with self._threads:
            self._keys.follow(self.position)
            return self._keys.position_of(key_of(record))

    def end_segment(self) -> None:
        """Go on in a new segment, so that the changes so far can be trimmed together."""
        with self._locked() as writer:
            if segments_in(self.folder)[-1] <= writer.position:
                writer.start_segment(writer.position + 1)

    def trim(self, held: int) -> None:
        """Remove the segments that are older than --keep-log, and whose changes the file holds."""
        if self._trimmed == held:
            return
        if held == self.position:
            self.end_segment()
        firsts = segments_in(self.folder)
        for first, following in pairwise(firsts):
            if following > held + 1 or age_of(segment_path(self.folder, first)) < self.settings.keep_log:
                break
            save_keys(self.folder, first, self.settings.key_window)
            segment_path(self.folder, first).unlink()
        if drop_old_keys(self.folder, self.settings.key_window) and firsts[0] > held:
            self._trimmed = held

    def lead(self, graph: StoredGraph, is_full: bool) -> None:
        """Do what one worker must do for all. `is_full` says that the overlay can take no more for now."""

    def close(self) -> None:
        """Stop what `lead` started."""
