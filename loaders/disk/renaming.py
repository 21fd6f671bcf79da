"""Putting a finished graph in place, so that of two writers neither undoes the other unnoticed."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.files import Stamp

_LOCK = ".tightgraph-lock"

_log = logging.getLogger("tightgraph")


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Hold the folder's lock against other threads and processes. Yield False if its disk has no locks.

    The lock is a file of its own, since NFS locks only what is open for writing, and since a user's script
    may hold a lock on the graph or on the folder. Its holder deletes it, so a waiter may have to start again.
    """
    path = folder / _LOCK
    while True:
        with path.open("ab") as file:
            has_locks = True
            try:
                fcntl.flock(file, fcntl.LOCK_EX)
            except OSError:
                has_locks = False
            try:
                if not os.path.samestat(path.stat(), os.fstat(file.fileno())):
                    continue
            except FileNotFoundError:
                continue
            try:
                yield has_locks
            finally:
                with suppress(OSError):
                    path.unlink()
            return


def put_in_place(staged: Path, output: Path, expected: Stamp | None = None) -> None:
    """Rename `staged` to `output`. If `expected` is given, refuse unless `output` is still that file."""
    with _locked(output.parent) as has_locks:
        # The time of the last change is left out, because a new link or mode moves it too.
        if expected and Stamp.of(output)._replace(changed=expected.changed) != expected:
            raise GraphError(
                f"{output} was replaced during this update, and is left as it now is; update it again"
            )
        if expected and not has_locks:
            _log.warning("the disk of %s has no locks, so run only one update of it at a time", output)
        os.replace(staged, output)
    sync_folder(output.parent)


def sync_folder(folder: Path) -> None:
    """Make the folder's names durable."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
