"""Files as the rest of the package needs them: mapped to read, replaced whole to write."""

import mmap
import os
import stat
import tempfile
import uuid
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.mapping import Mapping


class Stamp(NamedTuple):
    """Tells one version of a file from the next without reading it."""

    size: int
    modified: int
    changed: int
    inode: int

    @classmethod
    def of(cls, file: Path | int) -> "Stamp":
        status = os.stat(file)
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)


class MappedFile:
    """A read-only memory map, released when the last array over it is. It holds no descriptor unless told."""

    def __init__(self, path: Path, descriptor: int | None = None) -> None:
        self.path, self.descriptor = path, -1
        self._was_seen_changed = False
        self.location = os.fsencode(os.path.realpath(path))
        # Without O_NONBLOCK, opening a named pipe would wait for a writer.
        opened = os.open(path, os.O_RDONLY | os.O_NONBLOCK) if descriptor is None else os.dup(descriptor)
        try:
            if not stat.S_ISREG(os.fstat(opened).st_mode):
                raise GraphError(f"{path} is not a regular file, so it cannot be memory-mapped")
            self.stamp = Stamp.of(opened)
            self._map = Mapping(opened, self.stamp.size) if self.stamp.size else None
        finally:
            os.close(opened)
        self.data: np.ndarray = np.asarray(self._map) if self._map else np.frombuffer(b"", np.uint8)

    def open_again(self) -> int | None:
        """A new descriptor of the mapped file, unless that no longer has a name."""
        for location in self._locations():
            with suppress(OSError):
                descriptor = os.open(location, os.O_RDONLY | os.O_NONBLOCK)
                if os.fstat(descriptor).st_ino == self.stamp.inode:
                    return descriptor
                os.close(descriptor)
        return None

    def keep_descriptor(self) -> None:
        """Spend a descriptor on making `was_overwritten` quicker, and sure even of a file with two names."""
        if self.descriptor < 0 and (descriptor := self.open_again()) is not None:
            self.descriptor = descriptor
            weakref.finalize(self, os.close, descriptor).atexit = False

    def was_overwritten(self) -> bool:
        """Whether the mapped bytes may have changed. Renaming another file over the path leaves them be."""
        status = os.fstat(self.descriptor) if self.descriptor >= 0 else self._status_by_name()
        if status is None:  # Nobody can open it any more, but it may have been written before that.
            return self._was_seen_changed or bool(self._map and self._map.has_lost_its_end())
        self._was_seen_changed = (
            status.st_mtime_ns != self.stamp.modified or status.st_size != self.stamp.size
        )
        return self._was_seen_changed

    def was_cut_short(self) -> bool:
        """True at least if it is now shorter than its map. Quicker to tell than `was_overwritten`."""
        if self.descriptor >= 0:
            return os.lseek(self.descriptor, 0, os.SEEK_END) < self.stamp.size
        return self.was_overwritten()

    def expect_random_reads(self) -> None:
        """Turn off read-ahead, which fills memory with pages that nobody asked for."""
        if self._map:
            self._map.advise(mmap.MADV_RANDOM)

    def preload(self) -> None:
        if self._map:
            self._map.advise(mmap.MADV_SEQUENTIAL)
            self.data[:: mmap.PAGESIZE].max()

    def _locations(self) -> Iterator[bytes]:
        yield self.location
        if self._map and (moved_to := self._map.location()):
            yield moved_to

    def _status_by_name(self) -> os.stat_result | None:
        for location in self._locations():
            with suppress(OSError):
                if (status := os.stat(location)).st_ino == self.stamp.inode:
                    return status
        return None


def _open_beside(destination: Path, partial: Path) -> tuple[int, bool]:
    """A new file in the destination's folder: nameless where that can be, so that a kill leaves no litter."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            return os.open(destination.parent, os.O_TMPFILE | os.O_RDWR, 0o666), False
    return os.open(partial, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o666), True


def check_writable(destination: Path) -> None:
    """Fail now, with a reason, and not after the work is done."""
    if destination.is_dir():
        raise GraphError(f"{destination} is a folder; name a file to write")
    if destination.exists() and not destination.is_file():
        raise GraphError(f"{destination} is not a regular file; name a file to write")
    if not destination.parent.is_dir():
        raise GraphError(f"cannot write {destination}: the folder {destination.parent} does not exist")
    if not os.access(destination.parent, os.W_OK):
        raise GraphError(f"cannot write {destination}: the folder {destination.parent} is read-only")


@contextmanager
def replacing(destination: Path) -> Iterator[BinaryIO]:
    """A file that takes the destination's place, synced, only if the block ends well."""
    check_writable(destination)
    partial = destination.with_name(f".{uuid.uuid4().hex}.partial")
    descriptor, is_named = _open_beside(destination, partial)
    folder = os.open(destination.parent, os.O_RDONLY)
    try:
        with open(descriptor, "w+b") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
            if not is_named:
                os.link(f"/proc/self/fd/{descriptor}", partial.name, dst_dir_fd=folder)
        os.replace(partial, destination)
        os.fsync(folder)
    finally:
        os.close(folder)
        partial.unlink(missing_ok=True)


class FileSpool:
    """A `Spool` in a nameless file. It is read, not mapped, so it adds nothing to memory."""

    def __init__(self, dtype: DTypeLike, folder: Path | None = None) -> None:
        self.dtype = np.dtype(dtype)
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._length = 0

    def __del__(self) -> None:
        with suppress(AttributeError, OSError):
            self._file.close()

    def __len__(self) -> int:
        return self._length

    def append(self, piece: np.ndarray) -> None:
        self._file.write(np.ascontiguousarray(piece, self.dtype).data)
        self._length += len(piece)

    def read(self, start: int, stop: int) -> np.ndarray:
        self._file.flush()
        piece = np.empty(max(min(stop, self._length) - start, 0), self.dtype)
        unread, position = piece.view(np.uint8).data, start * self.dtype.itemsize
        while len(unread):
            count = os.preadv(self._file.fileno(), [unread], position)
            unread, position = unread[count:], position + count
        return piece
