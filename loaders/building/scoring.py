"""Which scores a graph is to have: those that it had, those of tables, and those to compute."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.kinds import Kind
from tightgraph.loaders.building.keeping import KeepOptions, check_distinct, check_known, with_precision
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import ReadOptions, parts_of
from tightgraph.loaders.stored.attached import ScoreRecord
from tightgraph.loaders.stored.attaching import ScoreContents
from tightgraph.loaders.stored.tg import Contents

if TYPE_CHECKING:
    from tightgraph.loaders.indexing.node_scores import JoinedScore, JoinedTable

UNREAD = "could not read"  # starts the summary's row for a column that seems to hold scores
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


def _described(given: Path, table: "JoinedTable", clashes: Collection[str]) -> dict[str, str]:
    """Return the rows of the summary for one table. `clashes` are its scores whose names were taken."""
    layout, side = table.layout, table.scores[0].side
    nodes = f"{side.name if side else 'node'}{'s' * (table.known != 1)}"
    left = {**layout.free_text, **dict.fromkeys(clashes, "another value or score has this name; rename it")}
    return {
        "scores from": f"{given}, for {table.known:,} {nodes}, by the ids in {layout.id_column!r}",
        "columns kept": ", ".join(score.name for score in table.scores if score.name not in clashes),
        "columns left": ", ".join(name or "the index" for name in (*layout.left, *left, *layout.unread)),
        **{f"left {name}": reason for name, reason in left.items()},
        **{f"{UNREAD} {name}": fault for name, fault in layout.unread.items()},
    }


def _by_name(
    tables: Sequence["JoinedTable"], paths: Sequence[Path], taken: Collection[str]
) -> tuple[list["JoinedScore"], list[list[str]]]:
    """Return one score for each name, and for each table the optional scores that had to give way."""
    from tightgraph.loaders.indexing.node_scores import of_both_sides

    listed = [(i, score) for i, table in enumerate(tables) for score in table.scores]
    scores: dict[str, JoinedScore] = {}
    clashes: list[list[str]] = [[] for _ in tables]
    for i, score in sorted(listed, key=lambda one: one[1].is_optional):
        both = of_both_sides(scores[score.name], score) if score.name in scores else score
        others = {name.casefold() for name in (*taken, *(scores.keys() - {score.name}))}
        if score.is_optional and (both is None or score.name.casefold() in others):
            clashes[i].append(score.name)
        elif both is None:
            raise GraphError(
                f"{paths[i]} has the score {score.name}, and so has an earlier table; rename one, or pick "
                "the columns with --scores-keep"
            )
        else:
            scores[score.name] = both
    return list({one.name: scores[one.name] for _, one in listed if one.name in scores}.values()), clashes


def _check_named(
    flag: str, wanted: Sequence[str], tables: Sequence["JoinedTable"], values: Sequence[str]
) -> None:
    from tightgraph.loaders.readers.score_ids import column_called

    headers = [table.layout.names for table in tables]
    unknown = [name for name in wanted if all(column_called(name, names) is None for names in headers)]
    check_known(flag, unknown, [*values, *(name for names in headers for name in names if name)])


def _from_tables(
    contents: Contents,
    options: KeepOptions,
    reading: ReadOptions,
    workshop: Workshop,
    id_columns: Sequence[str],
) -> tuple[list[ScoreContents], dict[str, str]]:
    from tightgraph.loaders.indexing.node_scores import joined_table
    from tightgraph.loaders.readers.score_ids import KnownIds
    from tightgraph.loaders.readers.scores import ScoreRequest

    values = [one.record.name for one in contents.values.kept] if contents.values else []
    types = tuple((name, written) for name, written in reading.types if name not in values)
    request = ScoreRequest(
        KnownIds(names=tuple(id_columns), asked=options.scores_id), options.scores_keep, types
    )
    tables = [
        joined_table(one, contents.dictionary, reading.encoding, workshop, request) for one in options.scores
    ]
    columns = {score.name for table in tables for score in table.scores}
    kept = [
        record.name
        for record, *_ in contents.scores
        if record.name not in columns or record.kind in ("integer", "float")
    ]
    scores, clashes = _by_name(tables, options.scores, [*values, *options.score, *kept])
    understood: dict[str, str] = {}
    for number, parts in enumerate(zip(options.scores, tables, clashes, strict=True), 1):
        suffix = f" ({number})" * (len(tables) > 1)
        understood |= {key + suffix: text for key, text in _described(*parts).items() if text}
    _check_named("--scores-id", options.scores_id, tables, ())
    _check_named("--scores-keep", options.scores_keep, tables, ())
    _check_named("--type", [name for name, _ in types], tables, values)
    return [score.contents for score in scores], understood


def with_scores(
    contents: Contents,
    options: KeepOptions,
    reading: ReadOptions,
    workshop: Workshop,
    id_columns: Sequence[str] | None = None,
) -> tuple[Contents, dict[str, str]]:
    """Add the scores, and return what the summary says of their tables too.

    A new score takes the place of an old one of its name. --precision is applied here, to values as well.
    """
    new: list[ScoreContents] = []
    understood: dict[str, str] = {}
    if options.scores:
        new, understood = _from_tables(contents, options, reading, workshop, id_columns or ())
    for name in options.score:
        new.append(ScoreContents(ScoreRecord(name=name, kind=_COMPUTED_KINDS[name], is_computed=True)))
    check_distinct([one.record.name for one in new])
    scores = {one.record.name: one for one in (*contents.scores, *new)}
    kept = contents.values.kept if contents.values else ()
    names = [*(one.record.name for one in kept), *scores]
    check_distinct(names)
    check_known("--precision", list(options.precision), names)
    kept = [one._replace(record=with_precision(one.record, options)) for one in kept]
    scored = replace(
        contents,
        values=contents.values and contents.values._replace(kept=kept),
        scores=[one._replace(record=with_precision(one.record, options)) for one in scores.values()],
    )
    return scored, understood
