"""Which scores a graph is to have: those that it had, those of tables, and those to compute."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.kinds import Kind
from tightgraph.loaders.building.keeping import KeepOptions, check_distinct, check_known, with_precision
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import parts_of
from tightgraph.loaders.stored.attached import ScoreRecord
from tightgraph.loaders.stored.attaching import ScoreContents
from tightgraph.loaders.stored.tg import Contents

_COMPUTED_KINDS: dict[str, Kind] = {"pagerank": "float", "indegree": "integer"}


def score_files(options: KeepOptions) -> list[Path]:
    if not options.scores:
        return []
    from tightgraph.loaders.indexing.node_scores import side_and_file

    return parts_of([side_and_file(given)[1] for given in options.scores])


def outdated(scores: Sequence[ScoreContents]) -> list[ScoreContents]:
    """For when the arcs have changed: those that were computed are to be computed again."""
    return [
        ScoreContents(one.record.model_copy(update={"error": 0.0})) if one.record.is_computed else one
        for one in scores
    ]


def _from_tables(
    contents: Contents,
    options: KeepOptions,
    encoding: str | None,
    workshop: Workshop,
    id_columns: Sequence[str] | None,
) -> list[ScoreContents]:
    from tightgraph.loaders.indexing.node_scores import JoinedScore, joined_scores, of_both_sides

    scores: dict[str, JoinedScore] = {}
    for given in options.scores:
        for score in joined_scores(given, contents.dictionary, encoding, workshop, id_columns):
            both = of_both_sides(scores[score.name], score) if score.name in scores else score
            if both is None:
                raise GraphError(
                    f"{given} has the score {score.name}, and so has an earlier table; rename one"
                )
            scores[score.name] = both
    return [ScoreContents(ScoreRecord(name=one.name, kind=one.kind), one.values) for one in scores.values()]


def with_scores(
    contents: Contents,
    options: KeepOptions,
    encoding: str | None,
    workshop: Workshop,
    id_columns: Sequence[str] | None = None,
) -> Contents:
    """A new score takes the place of an old one of its name. Also applies --precision, to values too."""
    new = _from_tables(contents, options, encoding, workshop, id_columns) if options.scores else []
    for name in options.score:
        new.append(ScoreContents(ScoreRecord(name=name, kind=_COMPUTED_KINDS[name], is_computed=True)))
    check_distinct([one.record.name for one in new])
    scores = {one.record.name: one for one in (*contents.scores, *new)}
    kept = contents.values.kept if contents.values else ()
    names = [*(one.record.name for one in kept), *scores]
    check_distinct(names)
    check_known("--precision", list(options.precision), names)
    kept = [one._replace(record=with_precision(one.record, options)) for one in kept]
    return replace(
        contents,
        values=contents.values and contents.values._replace(kept=kept),
        scores=[one._replace(record=with_precision(one.record, options)) for one in scores.values()],
    )
