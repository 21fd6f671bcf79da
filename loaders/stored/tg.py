"""A graph in a `.tg` container: which arrays it holds under which names."""

from collections.abc import Callable, Sequence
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
from tightgraph.loaders.dictionary import FrontCoded, NodeDictionary, open_dictionary
from tightgraph.loaders.dictionary.sides import Sides, own_sides
from tightgraph.loaders.disk.container import Container, temporary_container, write_container
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.readers.input_layout import InputLayout
from tightgraph.loaders.stored.attached import ScoreRecord, ValueRecord, open_scores, open_values
from tightgraph.loaders.stored.attaching import (
    ScoreContents,
    ValueContents,
    computed_score,
    score_pieces,
    value_pieces,
)
from tightgraph.loaders.stored.graph import LogMark, Storage, StoredGraph


class _Targets(BaseModel):
    nodes: int = Field(ge=0, le=MAX_NODES)
    first_id: int = Field(ge=-(2**63), lt=2**63)


class _Metadata(BaseModel):
    """The keys that have defaults are left out where they are not used. `input` and `log` fit any version."""

    nodes: int = Field(ge=0, le=MAX_NODES)
    arcs: int = Field(ge=0, lt=2**62)
    codec: str
    parameters: dict[str, Any]
    order: str
    first_id: int = Field(ge=-(2**63), lt=2**63)
    symmetric: bool
    targets: _Targets | None = None
    values: list[ValueRecord] = []
    scores: list[ScoreRecord] = []
    input: InputLayout | None = None
    log: LogMark = LogMark()


@dataclass(frozen=True)
class Contents:
    """What is to be stored. `lists` and `reverse` are in stored order; `permutation` leads back from it."""

    lists: ListSource
    dictionary: NodeDictionary
    reverse: ListSource | Literal["symmetric"] | None = None
    order: str = "natural"
    permutation: Arrays = field(default_factory=Arrays)
    values: ValueContents | None = None
    scores: Sequence[ScoreContents] = ()
    layout: InputLayout | None = None
    keeps_plain_names: bool = False
    log: LogMark = field(default_factory=LogMark)


def has_many_plain_names(ids: NodeDictionary) -> bool:
    """Say whether a build would try to tokenise some of these names."""
    return any(isinstance(own, FrontCoded) and own.is_worth_tokenising for own in own_sides(ids))


def _smallest(ids: NodeDictionary, context: BuildContext, folder: Path) -> NodeDictionary:
    if not (isinstance(ids, FrontCoded) and ids.is_worth_tokenising):
        return ids
    from tightgraph.loaders.dictionary.strings.tokenising import tokenise

    arrays = temporary_container(tokenise(ids, context), folder).arrays
    return FrontCoded(ids.nodes, arrays) if arrays.bits < ids.arrays.bits else ids


def write_tg(
    path: Path,
    contents: Contents,
    codec: Codec,
    parameters: Parameters,
    context: BuildContext,
    encoding: Callable[[ListSource, str], Encoding] = Encoding,
) -> None:
    nodes, ids = contents.lists.nodes, contents.dictionary
    targets = ids.target if isinstance(ids, Sides) else None
    sides = own_sides(ids)
    sides = sides if contents.keeps_plain_names else [_smallest(own, context, path.parent) for own in sides]
    encoder = codec.encoder(nodes, parameters)
    forward = encoding(contents.lists, "Encoding")
    stored = _Metadata(
        nodes=nodes,
        arcs=0,
        codec=codec.name,
        parameters=parameters.model_dump(mode="json"),
        order=contents.order,
        first_id=ids.first_id,
        symmetric=contents.reverse == "symmetric",
        targets=_Targets(nodes=targets.nodes, first_id=targets.first_id) if targets else None,
        input=contents.layout,
        log=contents.log,
    )

    def lists() -> Pieces:
        yield from prefixed("forward", forward.pieces(encoder, context))
        stored.arcs = forward.arcs
        if isinstance(contents.reverse, ListSource) and not codec.bidirectional:
            reverse = encoding(contents.reverse, "Encoding predecessors")
            yield from prefixed("reverse", reverse.pieces(encoder, context))

    def pieces() -> Pieces:
        is_scanned = any(score.values is None for score in contents.scores)
        encoded = temporary_container(lists(), path.parent).arrays if is_scanned else Arrays()
        yield from encoded.items() if is_scanned else lists()
        yield from prefixed("permutation", contents.permutation.items())
        for prefix, own in zip(("ids", "target_ids"), sides, strict=False):
            yield from prefixed(prefix, own.arrays.items())
        if contents.values:
            yield from value_pieces(contents.values, stored.values, context)
        for score in contents.scores:
            values = score.values or computed_score(
                score.record.name, *_decoders(encoded, stored), bool(targets), contents.permutation, context
            )
            yield from score_pieces(score._replace(values=values), stored.scores)

    kept = contents.values.kept if contents.values else ()
    parts: list[Any] = [
        codec,
        *sides,
        *(one.record for one in kept),
        *(one.record for one in contents.scores),
    ]
    version = max(2 if targets else 1, *(part.format_version for part in parts))
    write_container(path, pieces(), partial(stored.model_dump, exclude_defaults=True), version)


def _decoders(arrays: Arrays, stored: _Metadata) -> tuple[Decoder, Decoder | None]:
    """Of the lists in their stored order."""
    codec = find_codec(stored.codec)
    parameters = codec.parameters(stored.parameters)
    forward = codec.decoder(arrays.under("forward"), stored.nodes, stored.arcs, parameters)
    if reverse := arrays.under("reverse"):
        return forward, codec.decoder(reverse, stored.nodes, stored.arcs, parameters)
    return forward, forward if stored.symmetric else forward.transposed()


def _dictionary(arrays: Arrays, stored: _Metadata) -> NodeDictionary:
    if stored.targets is None:
        return open_dictionary(stored.nodes, stored.first_id, arrays.under("ids"))
    if stored.targets.nodes > stored.nodes:
        raise DamagedData("one side has more nodes than the graph")
    return Sides(
        open_dictionary(stored.nodes - stored.targets.nodes, stored.first_id, arrays.under("ids")),
        open_dictionary(stored.targets.nodes, stored.targets.first_id, arrays.under("target_ids")),
    )


def _bits(arrays: Arrays) -> dict[str, int]:
    def under(*prefixes: str) -> int:
        return sum(arrays.under(prefix).bits for prefix in prefixes)

    attached = {"values": under("values", "starts"), "scores": under("scores")}
    return {
        "lists": under("forward") - under("forward/index"),
        "index": under("forward/index"),
        "reverse": under("reverse"),
        "permutation": under("permutation"),
        "names": under("ids", "target_ids"),
        **{part: bits for part, bits in attached.items() if bits},
    }


def graph_in(container: Container, name: str) -> StoredGraph:
    try:
        stored = _Metadata.model_validate(container.metadata)
    except ValidationError:
        raise DamagedData("the header does not describe a graph") from None
    arrays = container.arrays
    forward, backward = _decoders(arrays, stored)
    if permutation := arrays.under("permutation"):
        from tightgraph.codec.orderings.permuted import in_original_order

        forward, backward = in_original_order(permutation, forward, backward)
    storage = Storage(
        stored.codec,
        stored.parameters,
        stored.order,
        _bits(arrays),
        [container.file],
        [container],
        stored.log,
    )
    graph = StoredGraph(name, forward, backward, _dictionary(arrays, stored), storage)
    reverse: Literal["own", "same"] | None = "same" if stored.symmetric else "own" if backward else None
    graph.arc_values = open_values(stored.values, arrays, stored.nodes, stored.arcs, reverse)
    graph.node_scores = open_scores(stored.scores, arrays, stored.nodes)
    graph.reopen = partial(open_tg, container.file.path.absolute())
    return graph


def layout_in(graph: StoredGraph) -> InputLayout | None:
    """Return how the graph's input was read, if its file records that."""
    stored = graph.storage.containers[0].metadata.get("input")
    return None if stored is None else InputLayout.model_validate(stored)


def open_tg(path: Path) -> StoredGraph:
    return graph_in(Container(MappedFile(path)), path.stem)
