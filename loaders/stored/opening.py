"""Opening a stored graph, whichever kind it is."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.loaders.disk.change_log import folder_of, home_of
from tightgraph.loaders.disk.container import Container, is_container
from tightgraph.loaders.disk.files import MappedFile, Stamp
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.tg import graph_in, open_tg
from tightgraph.loaders.stored.webgraph.paths import basename_of, ranks_of


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the file, and the mend, in any report of damage."""
    try:
        yield
    except DamagedData as error:
        raise DamagedData(f"{path} is damaged: {error}. Download, copy or build it again") from None


def is_stored_graph(path: Path) -> bool:
    """Whether `open_stored` is the way to read it, as opposed to a build."""
    return basename_of(path) is not None or path.suffix == ".tg" or is_container(path)


def log_of(graph: StoredGraph) -> Path | None:
    """Return the folder of a `.tg` file's change log, if it has one."""
    folder = folder_of(home_of(graph.storage.files[0].path))
    return folder if len(graph.storage.files) == 1 and folder.is_dir() else None


def open_stored(
    path: Path, names: Path | None = None, encoding: str | None = None, ignores_log: bool = False
) -> StoredGraph:
    """Open a graph, with the changes that its log has now unless the caller sees to those.

    `names` is a file of node names for a WebGraph graph, and `encoding` is that of its names.
    """
    with blaming(path):
        if basename := basename_of(path):
            from tightgraph.loaders.stored.webgraph.reader import open_webgraph

            graph = open_webgraph(basename, names, encoding)
            if ranks := ranks_of(basename):
                from tightgraph.loaders.stored.webgraph.ranks import attach_ranks

                attach_ranks(graph, ranks)
            graph.reopen = partial(open_stored, path.absolute(), names and names.absolute(), encoding)
            return graph
        if not path.exists():
            raise GraphError(f"{path} does not exist, and neither does {path.name}.properties")
        if not is_stored_graph(path):
            hint = f"{path.stem}.properties is not beside it" if path.suffix == ".graph" else "it is neither"
            raise GraphError(
                f"{path} cannot be opened as a .tg or WebGraph graph: {hint}. "
                "If it lists edges, convert it with 'tightgraph build'"
            )
        graph = open_tg(path)
    if ignores_log or not log_of(graph):
        return graph
    from tightgraph.loaders.updating.compaction import with_log

    try:
        return with_log(graph)
    except GraphError:
        if Stamp.of(path).inode == graph.storage.files[0].stamp.inode:
            raise
    return open_stored(path)  # A compaction has come between the file and its log.


def graph_of_files(files: Sequence[MappedFile], name: str) -> StoredGraph:
    """Another graph over the `storage.files` of an open one. It reads no file by name."""
    if len(files) == 1:
        return graph_in(Container(files[0]), name)
    from tightgraph.loaders.stored.webgraph.reader import webgraph_of_files

    graph = webgraph_of_files(files, name)
    graph.reopen = partial(open_stored, files[0].path.absolute())
    return graph
