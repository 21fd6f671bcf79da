"""Maps of the served files that the supervisor holds, and never reads, for the workers that it will fork.

Once a refused newcomer has taken a graph's name, a map is the only way to the version being served.
"""

from contextlib import suppress
from pathlib import Path

from tightgraph.app.server.catalog.roster import Entries, FileId
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.files import MappedFile

_held: dict[FileId, MappedFile] = {}


class FileGone(GraphError):
    """A file on the roster has been replaced, overwritten or removed."""


def mapped(wanted: FileId) -> MappedFile:
    with suppress(FileNotFoundError, NotADirectoryError):
        file = _held.get(wanted) or MappedFile(Path(wanted.path))
        if FileId.of(file) == wanted and not file.was_overwritten():
            return file
    raise FileGone(f"{wanted.path} is no longer the file that was being served")


def hold(entries: Entries) -> None:
    """These files, and no others."""
    wanted = {file for entry in entries.values() for file in entry.files}
    for file in _held.keys() - wanted:
        del _held[file]
    for file in wanted - _held.keys():
        with suppress(GraphError, OSError):
            _held[file] = mapped(file)
