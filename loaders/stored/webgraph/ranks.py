"""Common Crawl's ranks as the scores of a graph that is opened where it lies, joined once in the cache."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from pydantic import TypeAdapter

from tightgraph.codec.common.arrays import Pieces
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.disk.cache import cached
from tightgraph.loaders.disk.container import Container, write_container
from tightgraph.loaders.indexing.names_file import modest_workshop
from tightgraph.loaders.stored.attached import ScoreRecord, open_scores
from tightgraph.loaders.stored.attaching import ScoreContents, score_pieces
from tightgraph.loaders.stored.graph import StoredGraph

_log = logging.getLogger("tightgraph")
_RECORDS = TypeAdapter(list[ScoreRecord])


def _write(ranks: Path, dictionary: NodeDictionary, destination: Path) -> None:
    from tightgraph.loaders.indexing.node_scores import joined_table, read_table
    from tightgraph.loaders.readers.score_ids import KnownIds
    from tightgraph.loaders.readers.scores import ScoreRequest

    records: list[ScoreRecord] = []
    request = ScoreRequest(KnownIds(asked=("host_rev",)))
    with modest_workshop(destination.parent) as workshop:

        def pieces() -> Pieces:
            table = read_table(ranks, dictionary, None, workshop, request)
            for name, kind, values, *_ in joined_table(table, dictionary, workshop).scores:
                yield from score_pieces(ScoreContents.of(name, kind, values), records)

        write_container(destination, pieces(), lambda: {"scores": _RECORDS.dump_python(records)})


def attach_ranks(graph: StoredGraph, ranks: Path) -> None:
    """Ranks that cannot be used cost the graph its scores, and nothing more."""
    stored = graph.storage
    try:
        if "names" not in stored.bits:
            raise GraphError(f"{ranks} lists nodes by name, so put the graph's vertices beside it too")
        container = cached(
            "ranks", [ranks], partial(_write, ranks, graph.dictionary), stored.containers[-1].fingerprint
        )
    except GraphError as error:
        _log.warning("%s has no scores: %s", graph.name, error)
    else:
        attach_scores(graph, container)


def attach_scores(graph: StoredGraph, container: Container) -> None:
    stored, records = graph.storage, _RECORDS.validate_python(container.metadata["scores"])
    graph.node_scores = open_scores(records, container.arrays, graph.nodes)
    graph.storage = replace(
        stored,
        bits=stored.bits | {"scores": container.arrays.bits},
        files=[*stored.files, container.file],
        containers=[*stored.containers, container],
    )
