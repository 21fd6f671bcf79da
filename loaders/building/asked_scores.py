"""The scores that --score adds and --drop-score removes, and the seeds that go with them.

A list of seeds is kept as a score of its own, which is 1 or 0. So it follows its nodes through every update.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.kinds import INTEGER
from tightgraph.loaders.building.definitions import check_inputs, seeds_name
from tightgraph.loaders.building.keeping import KeepOptions, check_known
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.input_layout import end_names
from tightgraph.loaders.stored.attaching import ScoreContents, in_pieces
from tightgraph.loaders.stored.tg import Contents


def _personalization(score: ScoreContents) -> str | None:
    return score.record.definition.personalization if score.record.definition else None


def without_scores(scores: Sequence[ScoreContents], names: Sequence[str]) -> list[ScoreContents]:
    """Drop the named scores, and those of their seeds that no other score uses."""
    check_known("--drop-score", names, [one.record.name for one in scores], "the graph has no scores")
    kept = [one for one in scores if one.record.name not in names]
    own_seeds = {
        seeds_name(one.record.name)
        for one in scores
        if one.record.name in names and _personalization(one) == seeds_name(one.record.name)
    }
    unused = own_seeds - set(map(_personalization, kept))
    return [one for one in kept if one.record.name not in unused]


def _seed_score(name: str, is_seed: np.ndarray) -> ScoreContents:
    pieces = in_pieces(is_seed)
    return ScoreContents.of(name, INTEGER, lambda: (piece.astype(np.int64) for piece in pieces()))


def asked_scores(
    contents: Contents, options: KeepOptions, reading: ReadOptions, workshop: Workshop
) -> Iterator[ScoreContents]:
    """Yield each score of --score without its values, and after it the score that marks its seeds."""
    for asked in options.asked_scores:
        yield ScoreContents(asked.record)
        if asked.seeds:
            from tightgraph.loaders.indexing.node_lists import NodeLists, marked_nodes

            lists = NodeLists([asked.seeds], "seeds=", "--seeds-id", options.seeds_id)
            is_seed, _ = marked_nodes(
                lists, contents.dictionary, end_names(contents.layout), reading, workshop
            )
            if not is_seed.any():
                raise GraphError(f"{asked.seeds} lists no node of the graph, so {asked.name} has no seed")
            yield _seed_score(seeds_name(asked.name), is_seed)


def with_current_inputs(contents: Contents, changed: Collection[str]) -> Contents:
    """Check that each computed score has its inputs, and clear its values if one of those has changed."""
    values = {one.record.name: one.record for one in contents.values.kept} if contents.values else {}
    given = {one.record.name: one.record for one in contents.scores if not one.record.is_computed}
    scores = list(contents.scores)
    for i, score in enumerate(scores):
        if definition := score.record.definition:
            try:
                check_inputs(definition, values, given)
            except GraphError as error:
                raise GraphError(f"the score {score.record.name} cannot be computed: {error}") from None
            if definition.weight in changed or definition.personalization in changed:
                (scores[i],) = outdated([score])
    return replace(contents, scores=scores)


def outdated(scores: Sequence[ScoreContents]) -> list[ScoreContents]:
    """Clear the values of the computed scores, so that they are computed again."""
    return [
        ScoreContents(one.record.model_copy(update={"error": 0.0})) if one.record.is_computed else one
        for one in scores
    ]
