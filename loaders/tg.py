"""A graph in a `.tg` container: which arrays it holds under which names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from codec import progress
from codec.arrays import Arrays, Pieces, prefixed
from codec.chunks import ListSource
from codec.context import BuildContext
from codec.errors import DamagedData
from codec.interface import Decoder, Encoder
from codec.lists import MAX_NODES, Lists
from codec.parameters import Parameters
from codec.registry import Codec, find_codec
from loaders.container import Container, write_container
from loaders.dictionary import NodeDictionary, open_dictionary
from loaders.graph import Graph, Storage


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


class Encoding:
    """Encodes one direction of a graph, shows the progress and counts the arcs."""

    def __init__(self, source: ListSource, description: str) -> None:
        self._source, self._description = source, description
        self.arcs = 0

    def _runs(self) -> Iterator[Lists]:
        arcs = 0
        with progress.task(self._description, self._source.nodes) as advance:
            for run in self._source.runs():
                arcs += len(run.targets)
                yield run
                advance(run.size)
        self.arcs = arcs

    def pieces(self, encoder: Encoder, context: BuildContext) -> Pieces:
        return encoder.encode(ListSource(self._source.nodes, self._runs), context)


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
        from codec.orderings.permuted import in_original_order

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
    return Graph(name, forward, backward, open_dictionary(stored.nodes, stored.first_id, ids), storage)
