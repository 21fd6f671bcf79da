"""The folder through which a server's processes share their counts and agree on what is served."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

STARTING = "starting"  # a file that is there until every worker has opened the graphs

_IN_MEMORY = Path("/dev/shm")
_ROOM_WANTED = 24 << 20
_PREFIX = "tightgraph-"
_IN_USE = "in-use"  # locked for as long as any process of the server lives


def _default_parent() -> Path:
    """In memory where the system has a folder with room for that, so that no count waits for a disk."""
    has_room = os.access(_IN_MEMORY, os.W_OK) and shutil.disk_usage(_IN_MEMORY).free >= _ROOM_WANTED
    return _IN_MEMORY if has_room else Path(tempfile.gettempdir())


def _remove_abandoned(parent: Path) -> None:
    """A server that is killed leaves its folder behind."""
    for mark in parent.glob(f"{_PREFIX}*/{_IN_USE}"):
        with suppress(OSError):
            if mark.parent.lstat().st_uid == os.getuid():
                with mark.open("rb") as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(mark.parent)


def keep_in_memory(path: Path) -> None:
    """Where the system allows, keep a file of the folder off its file system, which may fill up."""
    with suppress(AttributeError, OSError):
        descriptor = os.memfd_create(f"tightgraph-{path.name}")
        if os.access(target := f"/proc/{os.getpid()}/fd/{descriptor}", os.W_OK):
            path.symlink_to(target)


@contextmanager
def new_shared_folder(parent: Path | None = None) -> Iterator[Path]:
    _remove_abandoned(parent or _IN_MEMORY)
    _remove_abandoned(parent := parent or _default_parent())
    with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent, ignore_cleanup_errors=True) as name:
        folder = Path(name)
        with (folder / "locking").open("wb") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            (folder / "locking").rename(folder / _IN_USE)
            yield folder
