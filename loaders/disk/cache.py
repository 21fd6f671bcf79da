"""Files that are made once from users' files, shared by every process, and made again when those change."""

import fcntl
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from tightgraph.codec.common.cache_folder import cache_folder
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.container import FORMAT_VERSION, Container
from tightgraph.loaders.disk.files import MappedFile, Stamp

_log = logging.getLogger("tightgraph")
_VERIFY_BELOW = 64 << 20  # checking a larger file would hold up a start


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="replace")).hexdigest()[:16]


def _open_if_sound(path: Path) -> Container | None:
    with suppress(OSError, GraphError):
        container = Container(MappedFile(path))
        if len(container.file.data) < _VERIFY_BELOW:
            container.verify()
        return container
    return None


def family_of(kind: str, source: Path) -> Path:
    """How the names of all that is kept about `source` begin."""
    return cache_folder() / kind / _digest(str(source.resolve()))


def note_source(family: Path, source: Path) -> None:
    """So that `prune` can tell when the family is no longer needed."""
    with suppress(OSError):
        family.with_suffix(".source").write_bytes(os.fsencode(source.resolve()))


def prune() -> None:
    """Remove what was made from files that have gone. If their folder has too, it may only be unmounted."""
    for note in cache_folder().glob("*/*.source"):
        with suppress(OSError):
            source = Path(os.fsdecode(note.read_bytes()))
            if not source.exists() and source.parent.is_dir():
                for path in note.parent.glob(f"{note.stem}*"):
                    path.unlink()


def is_cached(file: MappedFile) -> bool:
    return Path(os.fsdecode(file.location)).parent.parent == cache_folder().resolve()


def cached(
    kind: str, sources: Sequence[Path], write: Callable[[Path], object], key: object = None
) -> Container:
    """The container that `write(path)` makes from `sources` and `key`, reused while they stay the same."""
    family = _digest(str(sources[0].resolve()) if sources else key)
    version = _digest((FORMAT_VERSION, key, [Stamp.of(source) for source in sources]))
    path = cache_folder() / kind / f"{family}-{version}.tg"
    if container := _open_if_sound(path):
        return container
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = os.open(path.with_name(f"{family}.lock"), os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        _log.warning(
            "cannot write to the cache %s (%s), so this work will be repeated; set TIGHTGRAPH_CACHE_DIR",
            path.parent,
            error.strerror,
        )
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder) / path.name)
            return Container(MappedFile(Path(folder) / path.name))
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if container := _open_if_sound(path):  # Another process made it while this one waited.
            return container
        if sources:
            note_source(path.with_name(family), sources[0])
        write(path)
        for outdated in set(path.parent.glob(f"{family}-*.tg")) - {path}:
            outdated.unlink(missing_ok=True)
        return Container(MappedFile(path))
    finally:
        os.close(lock)
