"""A graph in a `.tg` container: which arrays it holds under which names."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from tightgraph.codec.building.encoding import Encoding
from tightgraph.codec.common.arrays import Arrays, Pieces, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import MAX_NODES
from tightgraph.codec.formats.parameters import Parameters
from tightgraph.codec.formats.registry import Codec, find_codec
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.dictionary import NodeDictionary, open_dictionary
from tightgraph.loaders.disk.container import Container, write_container
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.stored.graph import Graph, Storage


class _Metadata(BaseModel):
    nodes: int = Field(ge=0, le=MAX_NODES)
    arcs: int = Field(ge=0, lt=2**62)
    codec: str
    parameters: dict[str, Any]
    order: str
    first_id: int = Field(ge=-(2**63), lt=2**63)
    symmetric: bool


@dataclass(frozen=True)
class Contents:
    """What is to be stored. `lists` and `reverse` are in stored order; `permutation` leads back from it."""

    lists: ListSource
    dictionary: NodeDictionary
    reverse: ListSource | Literal["symmetric"] | None = None
    order: str = "natural"
    permutation: Arrays = field(default_factory=Arrays)


def write_tg(
    path: Path,
    contents: Contents,
    codec: Codec,
    parameters: Parameters,
    context: BuildContext,
    encoding: Callable[[ListSource, str], Encoding] = Encoding,
) -> None:
    nodes = contents.lists.nodes
    encoder = codec.encoder(nodes, parameters)
    forward = encoding(contents.lists, "Encoding")

    def pieces() -> Pieces:
        yield from prefixed("forward", forward.pieces(encoder, context))
        if isinstance(contents.reverse, ListSource) and not codec.bidirectional:
            reverse = encoding(contents.reverse, "Encoding predecessors")
            yield from prefixed("reverse", reverse.pieces(encoder, context))
        yield from prefixed("permutation", contents.permutation.items())
        yield from prefixed("ids", contents.dictionary.arrays.items())

    def metadata() -> dict[str, Any]:
        return _Metadata(
            nodes=nodes,
            arcs=forward.arcs,
            codec=codec.name,
            parameters=parameters.model_dump(mode="json"),
            order=contents.order,
            first_id=contents.dictionary.first_id,
            symmetric=contents.reverse == "symmetric",
        ).model_dump()

    write_container(path, pieces(), metadata)


def graph_in(container: Container, name: str) -> Graph:
    try:
        stored = _Metadata.model_validate(container.metadata)
    except ValidationError:
        raise DamagedData("the header does not describe a graph") from None
    codec = find_codec(stored.codec)
    parameters = codec.parameters(stored.parameters)
    lists, reverse, permutation, ids = map(
        container.arrays.under, ("forward", "reverse", "permutation", "ids")
    )
    forward = codec.decoder(lists, stored.nodes, stored.arcs, parameters)
    backward: Decoder | None = forward if stored.symmetric else forward.transposed()
    if reverse:
        backward = codec.decoder(reverse, stored.nodes, stored.arcs, parameters)
    if permutation:
        from tightgraph.codec.orderings.permuted import in_original_order

        forward, backward = in_original_order(permutation, forward, backward)
    index = lists.under("index").bits
    bits = {
        "lists": lists.bits - index,
        "index": index,
        "reverse": reverse.bits,
        "permutation": permutation.bits,
        "names": ids.bits,
    }
    storage = Storage(codec.name, stored.parameters, stored.order, bits, [container.file], [container])
    graph = Graph(name, forward, backward, open_dictionary(stored.nodes, stored.first_id, ids), storage)
    graph.reopen = partial(open_tg, container.file.path.absolute())
    return graph


def open_tg(path: Path) -> Graph:
    return graph_in(Container(MappedFile(path)), path.stem)
