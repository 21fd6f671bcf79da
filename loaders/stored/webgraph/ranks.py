"""Common Crawl's ranks as the scores of a graph that is opened where it lies, joined once in the cache."""

import logging
from pathlib import Path

from pydantic import TypeAdapter

from tightgraph.codec.common.arrays import Pieces
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.disk.cache import cached
from tightgraph.loaders.disk.container import Container, write_container
from tightgraph.loaders.indexing.names_file import modest_workshop
from tightgraph.loaders.stored.attached import NodeScore, ScoreRecord, open_scores
from tightgraph.loaders.stored.attaching import score_pieces

_log = logging.getLogger("tightgraph")
_RECORDS = TypeAdapter(list[ScoreRecord])


def _write(ranks: Path, dictionary: NodeDictionary, destination: Path) -> None:
    from tightgraph.loaders.indexing.node_scores import joined_scores

    records: list[ScoreRecord] = []
    with modest_workshop(destination.parent) as workshop:

        def pieces() -> Pieces:
            for name, kind, values in joined_scores(ranks, dictionary, None, workshop):
                yield from score_pieces(ScoreRecord(name=name, kind=kind), values, records)

        write_container(destination, pieces(), lambda: {"scores": _RECORDS.dump_python(records)})


def cached_ranks(
    ranks: Path, dictionary: NodeDictionary, names: Container
) -> tuple[Container, dict[str, NodeScore]] | None:
    """Ranks that cannot be used cost the graph its scores, and nothing more."""
    try:
        container = cached("ranks", [ranks], lambda path: _write(ranks, dictionary, path), names.fingerprint)
    except GraphError as error:
        _log.warning("the graph has no scores: %s", error)
        return None
    records = _RECORDS.validate_python(container.metadata["scores"])
    return container, open_scores(records, container.arrays, dictionary.nodes)
