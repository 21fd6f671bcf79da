"""Writing a graph whose scores are yet to be computed.

The rest of it is written first and opened as any graph is, by this process and by a cluster's workers. The
final file is a copy of that one with the scores added.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tightgraph.codec.common.arrays import Pieces, prefixed
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.codec.formats.parameters import Parameters
from tightgraph.codec.formats.registry import Codec
from tightgraph.loaders.building.definitions import stored_definition
from tightgraph.loaders.disk.container import write_container
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.stored.attached import ScoreRecord
from tightgraph.loaders.stored.attaching import ScoreContents, in_pieces, score_pieces
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.loaders.stored.tg import Contents, write_tg

_log = logging.getLogger("tightgraph")


def _computed(score: ScoreContents, graph: StoredGraph, workshop: Workshop, is_final: bool) -> ScoreContents:
    from tightgraph.codec.scoring.scans import BadWeights
    from tightgraph.loaders.building.computing import compute_score

    try:
        with workshop.scratch() as scratch:
            scores, registers = compute_score(
                graph, stored_definition(score.record), scratch.context, scratch
            )
    except DamagedData:
        raise
    except GraphError as error:
        fault = f"the score {score.record.name} cannot be computed: {error}"
        if not (is_final and isinstance(error, BadWeights)):
            raise GraphError(fault) from None
        _log.warning("%s. It is null for every node until that is mended", fault)
        scores, registers = np.full(graph.nodes, np.nan), None
    pieces, record = in_pieces(scores), score.record.model_copy(update={"registers": registers})
    return ScoreContents(record, lambda: (piece.astype(score.type.dtype) for piece in pieces()))


def _pieces(
    graph: StoredGraph,
    scores: Sequence[ScoreContents],
    records: list[ScoreRecord],
    workshop: Workshop,
    is_final: bool,
) -> Pieces:
    """Yield the arrays of a graph with all these scores, and append their records to `records`."""
    yield from (one for one in graph.storage.containers[0].arrays.items() if not one[0].startswith("scores/"))
    for score in scores:
        if stored := graph.node_scores.get(score.record.name):
            yield from prefixed(f"scores/{len(records)}", stored.arrays.items())
            records.append(stored.record)
        else:
            yield from score_pieces(_computed(score, graph, workshop, is_final), records)


def write_scored(
    path: Path,
    contents: Contents,
    codec: Codec,
    parameters: Parameters,
    workshop: Workshop,
    is_final: bool = False,
) -> None:
    """Write a `.tg` file, and compute each of its scores that has no values.

    `is_final` says that the contents have been acknowledged, so bad weights must not refuse them.
    """
    known = [one for one in contents.scores if one.values]
    if len(known) == len(contents.scores):
        write_tg(path, contents, codec, parameters, workshop.context, workshop.encoding)
        return
    with workshop.scratch() as scratch:
        unscored = scratch.folder / "unscored.tg"
        write_tg(
            unscored, replace(contents, scores=known), codec, parameters, scratch.context, scratch.encoding
        )
        graph = open_stored(unscored)
        container, records = graph.storage.containers[0], list[ScoreRecord]()
        write_container(
            path,
            _pieces(graph, contents.scores, records, scratch, is_final),
            lambda: (
                container.metadata | {"scores": [one.model_dump(exclude_defaults=True) for one in records]}
            ),
            max(container.version, *(one.record.format_version for one in contents.scores)),
        )
