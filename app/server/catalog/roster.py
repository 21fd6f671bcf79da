"""The one list of what a server serves, which all its processes read."""

import fcntl
import json
import os
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tightgraph.loaders.disk.files import MappedFile

FILE_NAME = "roster"

_HEAD = struct.Struct("<QQQ")  # a count of the edits, and the start and length of the latest text


class FileId(NamedTuple):
    """One state of one file, which a rename does not change."""

    path: str
    size: int
    modified: int
    inode: int

    @classmethod
    def of(cls, file: MappedFile) -> "FileId":
        return cls(os.path.abspath(file.path), file.stamp.size, file.stamp.modified, file.stamp.inode)


class Entry(NamedTuple):
    """A graph. It is in service if it has files."""

    files: tuple[FileId, ...] = ()
    version: str = ""
    accepted: str = ""  # the signature of its source when those files were opened
    modified: float = 0  # and when that source was last written
    is_checked: bool = False
    tried: str = ""  # the signature last opened, well or not
    is_outdated: bool = False  # whether what is on disk now has been refused, or is missing
    refusals: int = 0
    slot: int = 0  # in the shared state
    serial: int = 0  # counts the versions that have had that slot
    written_at: str = ""  # If it takes changes, the path beside which its log lies.
    log_position: int | None = None  # If it has a log and takes none, how much of that is served.
    fault: str = ""  # If it is out of service, what clients may be told of the reason.

    def withdrawn(self) -> "Entry":
        return self._replace(files=(), version="", is_checked=False, is_outdated=True)


Entries = dict[str, Entry]


def _parsed(text: bytes) -> Entries:
    return {
        name: Entry(tuple(FileId(*file) for file in files), *rest)
        for name, (files, *rest) in json.loads(text).items()
    }


class Roster:
    """An edit is written beside the last, and the head after it, so a writer may be killed at any moment."""

    def __init__(self, folder: Path) -> None:
        self._descriptor = os.open(folder / FILE_NAME, os.O_CREAT | os.O_RDWR, 0o600)
        self._threads = threading.Lock()
        self._head = b""
        self._entries: Entries = {}

    @property
    def edits(self) -> int:
        """How many edits there had been at the last `read`."""
        return _HEAD.unpack(self._head)[0] if self._head else 0

    def read(self) -> Entries:
        """The same object until there has been an edit."""
        if os.pread(self._descriptor, _HEAD.size, 0) != self._head:
            with self.locked(fcntl.LOCK_SH):
                self._refresh()
        return self._entries

    def edit(self, change: Callable[[Entries], Entries]) -> None:
        with self.locked():
            self._refresh()
            if (entries := change(self._entries)) == self._entries:
                return
            text = json.dumps(entries).encode()
            edits, start, length = _HEAD.unpack(self._head) if self._head else (0, _HEAD.size, 0)
            start = _HEAD.size if _HEAD.size + len(text) <= start else start + length
            head = _HEAD.pack(edits + 1, start, len(text))
            if os.pwrite(self._descriptor, text, start) < len(text):
                raise OSError("there is no room for the list of graphs being served")
            os.pwrite(self._descriptor, head, 0)
            self._entries, self._head = entries, head

    def amend(self, name: str, files: tuple[FileId, ...], change: Callable[[Entry], Entry]) -> None:
        """Change an entry, unless it has gone on to other files meanwhile."""

        def amended(entries: Entries) -> Entries:
            is_same = name in entries and entries[name].files == files
            return entries | {name: change(entries[name])} if is_same else entries

        self.edit(amended)

    def _refresh(self) -> None:
        if (head := os.pread(self._descriptor, _HEAD.size, 0)) != self._head and any(head):
            _, start, length = _HEAD.unpack(head)
            self._entries, self._head = _parsed(os.pread(self._descriptor, length, start)), head

    @contextmanager
    def locked(self, mode: int = fcntl.LOCK_EX) -> Iterator[None]:
        with self._threads:
            fcntl.flock(self._descriptor, mode)
            try:
                yield
            finally:
                fcntl.flock(self._descriptor, fcntl.LOCK_UN)
