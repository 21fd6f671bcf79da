"""The names of a graph's nodes, from a file beside it. Opening them from the cache imports nothing heavy."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from tightgraph.codec.common.arrays import Pieces
from tightgraph.codec.common.context import DEFAULT_MEMORY, BuildContext
from tightgraph.loaders.dictionary import NodeDictionary, open_dictionary
from tightgraph.loaders.disk.cache import cached
from tightgraph.loaders.disk.container import Container, temporary_container, write_container
from tightgraph.loaders.disk.files import FileSpool
from tightgraph.loaders.disk.workshop import Workshop, build_folder
from tightgraph.loaders.readers import parts_of

_MEMORY = min(1 << 30, DEFAULT_MEMORY)  # modest, because a server may be what is opening the graph


def _encoded(path: Path, nodes: int | None, workshop: Workshop, encoding: str | None) -> Pieces:
    from tightgraph.loaders.indexing.ordered_names import encode_node_names

    return encode_node_names(path, nodes, encoding, workshop)


def dictionary_in(container: Container) -> NodeDictionary:
    nodes, first_id = container.arrays.integers("shape", 2)
    return open_dictionary(nodes, first_id, container.arrays.under("ids"))


def read_names(path: Path, nodes: int | None, encoding: str | None, workshop: Workshop) -> NodeDictionary:
    """There must be `nodes` of them, if that is known."""
    return dictionary_in(temporary_container(_encoded(path, nodes, workshop, encoding), workshop.folder))


@contextmanager
def modest_workshop(parent: Path) -> Iterator[Workshop]:
    with build_folder(parent) as folder:
        yield Workshop(folder, BuildContext(_MEMORY, spool=partial(FileSpool, folder=folder)))


def cached_names(path: Path, nodes: int, encoding: str | None = None) -> tuple[Container, NodeDictionary]:
    def write(destination: Path) -> None:
        with modest_workshop(destination.parent) as workshop:
            write_container(destination, _encoded(path, nodes, workshop, encoding))

    container = cached("names", [path, *parts_of([path])], write, key=(nodes, encoding))
    return container, dictionary_in(container)
