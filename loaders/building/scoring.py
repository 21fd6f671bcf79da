"""Which scores a graph is to have: those that it had, those of tables, and those to compute."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.encoder import Stream
from tightgraph.loaders.building.asked_scores import asked_scores, with_current_inputs
from tightgraph.loaders.building.keeping import KeepOptions, check_distinct, check_known
from tightgraph.loaders.building.precision import score_with_precision, values_with_precision
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.dictionary.sides import own_sides
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import ReadOptions, parts_of
from tightgraph.loaders.stored.attaching import ScoreContents
from tightgraph.loaders.stored.tg import Contents

if TYPE_CHECKING:
    from tightgraph.loaders.indexing.changed_ids import Grown
    from tightgraph.loaders.indexing.node_scores import JoinedScore, JoinedTable, ScoreTable

Tables = Sequence["ScoreTable"]
UNREAD = "could not read"  # starts the summary's row for a column that seems to hold scores


class Scored(NamedTuple):
    contents: Contents
    understood: dict[str, str]  # what the summary says of the tables
    is_listed: list[Stream]  # for each table that may bring nodes, a flag for each node


def score_files(options: KeepOptions) -> list[Path]:
    """Return the files of the tables of scores and of the lists of seeds."""
    if not (given := [*options.tables, *(one.seeds for one in options.asked_scores if one.seeds)]):
        return []
    from tightgraph.loaders.indexing.node_scores import side_and_file

    return parts_of([side_and_file(one)[1] for one in given])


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


def _check_named(flag: str, wanted: Sequence[str], tables: Tables, values: Sequence[str]) -> None:
    from tightgraph.loaders.readers.score_ids import column_called

    headers = [table.scores.layout.names for table in tables]
    unknown = [name for name in wanted if all(column_called(name, names) is None for names in headers)]
    check_known(flag, unknown, [*values, *(name for names in headers for name in names if name)])


def _value_names(contents: Contents) -> list[str]:
    return [one.record.name for one in contents.values.kept] if contents.values else []


def read_tables(
    contents: Contents,
    options: KeepOptions,
    reading: ReadOptions,
    workshop: Workshop,
    id_columns: Sequence[str],
) -> Tables:
    """Read the tables of --scores, and then those of --set-scores."""
    if not options.tables:
        return []
    from tightgraph.loaders.indexing.node_scores import read_table
    from tightgraph.loaders.readers.score_ids import KnownIds
    from tightgraph.loaders.readers.scores import ScoreRequest

    values, tables = _value_names(contents), []
    types = tuple((name, written) for name, written in reading.types if name not in values)
    stored = {one.record.name.casefold(): one.type for one in contents.scores}
    for paths, is_partial in ((options.scores, False), (options.set_scores, True)):
        may_be_new = is_partial if options.new_nodes is None else options.new_nodes
        ids = KnownIds(names=tuple(id_columns), asked=options.scores_id, may_be_new=may_be_new)
        request = ScoreRequest(ids, options.scores_keep, types, stored if is_partial else None)
        tables += [read_table(one, contents.dictionary, reading.encoding, workshop, request) for one in paths]
    _check_named("--scores-id", options.scores_id, tables, ())
    _check_named("--scores-keep", options.scores_keep, tables, ())
    _check_named("--type", [name for name, _ in types], tables, values)
    return tables


def nodes_of(tables: Tables, dictionary: NodeDictionary, workshop: Workshop) -> "Grown":
    """Add to a dictionary the ids that it lacks, from the tables that may bring nodes."""
    from tightgraph.loaders.indexing.changed_ids import grown_sides
    from tightgraph.loaders.indexing.listed_ids import distinct_ids
    from tightgraph.loaders.indexing.node_scores import new_ids

    new = []
    for name, side in zip(("source", "target"), own_sides(dictionary), strict=False):
        own = [table for table in tables if table.brings_nodes and table.side in (None, name)]
        new.append(distinct_ids(new_ids(own, side), workshop))
    return grown_sides(dictionary, new, workshop)


def _set_rows(
    scores: dict[str, ScoreContents], given: Path, table: "JoinedTable", taken: Collection[str]
) -> list[str]:
    """Change `scores` by a table of --set-scores, and return its optional scores that had to give way."""
    from tightgraph.loaders.building.setting_scores import with_rows_set

    clashes, spellings = [], {name.casefold(): name for name in scores}
    for column, kind, values, _, is_optional in table.scores:
        name = spellings.get(column.casefold(), column)
        new = ScoreContents.of(name, kind, values)
        if name in scores:
            try:
                scores[name] = with_rows_set(scores[name], new, table.is_listed)
            except GraphError as error:
                raise GraphError(f"{given}: {error}") from None
        elif is_optional and name.casefold() in map(str.casefold, (*taken, *scores)):
            clashes.append(name)
        else:
            check_distinct([*taken, name])
            scores[name] = new
    return clashes


def _from_tables(contents: Contents, tables: Tables, options: KeepOptions, workshop: Workshop) -> Scored:
    from tightgraph.loaders.indexing.node_scores import joined_table

    joined, count = [joined_table(one, contents.dictionary, workshop) for one in tables], len(options.scores)
    columns = {score.name for table in joined[:count] for score in table.scores}
    taken, scores = (
        [*_value_names(contents), *options.asked_names],
        {one.record.name: one for one in contents.scores},
    )
    kept = [
        name for name, old in scores.items() if name not in columns or old.record.kind in ("integer", "float")
    ]
    whole, clashes = _by_name(joined[:count], options.scores, [*taken, *kept])
    check_distinct([*(one.name for one in whole), *options.asked_names])
    scores |= {name: ScoreContents.of(name, kind, values) for name, kind, values, *_ in whole}
    clashes += [
        _set_rows(scores, *one, taken) for one in zip(options.set_scores, joined[count:], strict=True)
    ]
    understood: dict[str, str] = {}
    for number, parts in enumerate(zip(options.tables, joined, clashes, strict=True), 1):
        suffix = f" ({number})" * (len(tables) > 1)
        understood |= {key + suffix: text for key, text in _described(*parts).items() if text}
    is_listed = [one.is_listed for one, table in zip(joined, tables, strict=True) if table.brings_nodes]
    return Scored(replace(contents, scores=list(scores.values())), understood, is_listed)


def with_scores(
    contents: Contents, tables: Tables, options: KeepOptions, reading: ReadOptions, workshop: Workshop
) -> Scored:
    """Add the scores of the tables, and those to compute.

    A new score takes the place of an old one of its name. --precision is applied here, to values as well.
    """
    old = {one.record.name: one.record for one in contents.scores}
    unchanged = {one.values for one in contents.scores}
    contents, understood, is_listed = (
        _from_tables(contents, tables, options, workshop) if tables else Scored(contents, {}, [])
    )
    new = asked_scores(contents, options, reading, workshop)
    scores = {one.record.name: one for one in (*contents.scores, *new)}
    names = [*_value_names(contents), *scores]
    check_distinct(names)
    check_known("--precision", list(options.precision), names)
    scored = replace(
        contents,
        values=contents.values and values_with_precision(contents.values, options.precision),
        scores=[score_with_precision(one, options.precision, old.get(name)) for name, one in scores.items()],
    )
    changed = {*options.precision, *(name for name, one in scores.items() if one.values not in unchanged)}
    return Scored(with_current_inputs(scored, changed), understood, is_listed)
