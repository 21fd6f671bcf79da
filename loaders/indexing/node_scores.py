"""Joining a table of scores to a graph's nodes, out of core."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.conversion import common_type, converted
from tightgraph.codec.values.encoder import Stream
from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.sides import Side, Sides
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.listed_ids import as_ids
from tightgraph.loaders.indexing.numbered_arcs import bits_in
from tightgraph.loaders.readers.base import Batch
from tightgraph.loaders.readers.evidence.contents import kind_of
from tightgraph.loaders.readers.score_ids import KnownIds, is_same_name, score_name
from tightgraph.loaders.readers.scores import ScoreLayout, ScoreRequest, ScoreRows, Scores, read_scores
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import MOST_LABELS
from tightgraph.loaders.sorting.arcs import SortedArcs, StoredRows, rows_between, sort_rows
from tightgraph.loaders.sorting.rows import Rows, Rule

_log = logging.getLogger("tightgraph")
_SIDE = re.compile(r"(source|target)=(.+)", re.DOTALL)
_INTEGER = re.compile(r"(0|-?[1-9][0-9]{0,18})(\.0+)?")


class JoinedScore(NamedTuple):
    name: str
    type: ValueType
    values: Stream  # in index order, with a null for a node that the table does not list
    side: Side | None = None
    is_optional: bool = False  # whether it gives way if its name is taken


class ScoreTable(NamedTuple):
    """A table that has been read, and is yet to be joined."""

    given: Path  # as the flag has it
    side: str | None
    scores: Scores
    brings_nodes: bool
    is_partial: bool  # whether it changes only the rows that it lists


class JoinedTable(NamedTuple):
    scores: list[JoinedScore]
    layout: ScoreLayout
    known: int  # how many nodes it lists
    is_listed: Stream  # for each node, in the same pieces as the scores


def side_and_file(given: Path) -> tuple[str | None, Path]:
    """`target=films.csv` is a table of the targets, unless a file is so named."""
    match = _SIDE.fullmatch(str(given))
    return (match[1], Path(match[2])) if match and not given.exists() else (None, given)


def sides_named(flag: str, given: Path, dictionary: NodeDictionary) -> Sequence[NodeDictionary]:
    """Return the side that a flag's argument names, or else all that the graph has."""
    side, _ = side_and_file(given)
    if isinstance(dictionary, Sides):
        return [dictionary[side]] if side else dictionary.ends("out")
    if side:
        raise GraphError(f"{flag} {given} names a side, and only a graph built with --bipartite has sides")
    return [dictionary]


def _indexes(dictionary: NodeDictionary, ids: Names) -> np.ndarray:
    return dictionary.indexes_of(as_ids(ids, dictionary, "--scores-id"))


def _count_nodes(sides: Sequence[NodeDictionary], cells: Sequence[str]) -> int:
    """Count the cells of a sample that are nodes, on the side that has the most of them."""
    whole = (int(match[1]) for match in map(_INTEGER.fullmatch, cells) if match)
    integers = np.array([number for number in whole if abs(number) < 2**63], np.int64)
    if any(kind_of(cell) == "fraction" for cell in cells):  # The whole ones among those are no ids.
        integers = integers[:0]
    return max(
        int((side.indexes_of(Names.of(cells) if side.node_type == "string" else integers) != UNKNOWN).sum())
        for side in sides
    )


def known_ids(ids: KnownIds, sides: Sequence[NodeDictionary]) -> KnownIds:
    """Add what the graph shows of ids that belong to one of these sides."""
    names = ids.names
    if len(sides) == 1 and isinstance(sides[0], Side):
        names = names[sides[0].name == "target" :][:1]
    are_integers = all(side.node_type == "integer" for side in sides)
    return ids._replace(count_nodes=partial(_count_nodes, sides), names=names, are_integers=are_integers)


def _known_ids(side: Side, table: Scores) -> int:
    try:
        return sum(int((_indexes(side, rows.ids.read()) != UNKNOWN).sum()) for rows in table.batches)
    except GraphError:
        return 0


def _side_of(path: Path, table: Scores, sides: Sides, ids: KnownIds, flag: str) -> Side:
    """Choose the side that the ids are named for, or that they list exactly, or that has far more of them.

    That a side has all of them proves nothing, since the users' numbers may cover those of the films.
    Where ids may be new, only the column's name counts, or strings that one side alone has.
    """
    both, rows = sides.ends("out"), sum(rows.ids.lengths.size for rows in table.batches)
    known = {side: _known_ids(side, table) for side in both}
    if not any(known.values()) and not ids.may_be_new:
        return both[0]  # The join will refuse the table.
    named = [
        side
        for side, name in zip(both, ids.names, strict=False)
        if is_same_name(name, table.layout.id_column)
    ]
    fitting = (
        [side for side in named if known[side]]
        or [side for side in both if known[side] == side.own.nodes == rows]
        or [side for side in both if 2 * known[side] > max(known.values())]
    )
    if ids.may_be_new:
        holders = [side for side in both if known[side]]
        fitting = named or (holders if all(side.node_type == "string" for side in holders) else [])
    if len(fitting) != 1:
        raise GraphError(
            f"{path} could be about the sources or the targets. Give {flag} source={path} or "
            f"{flag} target={path}"
        )
    return fitting[0]


class _Join:
    """Counts what it is given, and what the graph lacks."""

    def __init__(self, dictionary: NodeDictionary, is_partial: bool) -> None:
        self._is_partial = is_partial
        self._dictionary, self.known, self.unknown, self.example = dictionary, 0, 0, ""

    def _look_up(self, rows: ScoreRows) -> tuple[Rows, Names, np.ndarray]:
        ids = rows.ids.read()
        indexes = _indexes(self._dictionary, ids)
        cells = (*map(bits_in, rows.values), *[np.zeros(ids.size, np.int64)] * self._is_partial)
        every = Rows(indexes.view(np.uint64) << np.uint64(32), cells)
        Batch(ids.size, None, names=rows.ids, values=rows.values).delete()
        return every.take(indexes != UNKNOWN), ids, np.flatnonzero(indexes == UNKNOWN)

    def rows(self, table: Scores, workshop: Workshop) -> Iterator[Rows]:
        local = Workshop(workshop.folder, workshop.context)
        for rows, ids, missing in local.each(
            "Joining scores", self._look_up, table.batches, len(table.batches)
        ):
            if len(missing) and not self.unknown:
                self.example = Fields.of(ids).string(int(missing[0]))[:80]
            self.known, self.unknown = self.known + rows.size, self.unknown + len(missing)
            yield rows


def _by_node(scores: SortedArcs, i: int, kind: ValueType) -> Iterator[np.ndarray]:
    for first, stop in pairwise(scores.bounds()):
        rows = scores.between(first, stop)
        stretches = [StoredRows(keys, cells[i : i + 1]) for keys, cells in rows.stretches]
        keys, (cells,) = rows_between(rows._replace(stretches=stretches), 1)
        values = np.full(stop - first, kind.null, kind.dtype)
        values[(keys >> np.uint64(32)).view(np.int64) - first] = cells.view(kind.dtype)
        yield values


def _is_listed(scores: SortedArcs) -> Iterator[np.ndarray]:
    return (lists.degrees > 0 for lists in scores())


def of_both_sides(one: JoinedScore, other: JoinedScore) -> JoinedScore | None:
    """One score from a table of the sources and a table of the targets, if that is what they are."""
    kind = common_type(one.type, other.type)
    if not (one.side and other.side and kind) or one.side is other.side or len(kind.labels) > MOST_LABELS:
        return None

    def pieces() -> Iterator[np.ndarray]:
        for _, own, values, side, _ in sorted(
            (one, other), key=lambda score: score.side.name if score.side else ""
        ):
            first = 0
            for piece in converted(values, own, kind)():
                yield piece[side.holds(np.arange(first, first + len(piece)))] if side else piece
                first += len(piece)

    return JoinedScore(one.name, kind, pieces)


def read_table(
    given: Path, dictionary: NodeDictionary, encoding: str | None, workshop: Workshop, request: ScoreRequest
) -> ScoreTable:
    """Read a table of scores, whose column of ids and whose side are found with the dictionary."""
    (side, path), is_partial = side_and_file(given), request.stored is not None
    flag = "--set-scores" if is_partial else "--scores"
    ids = known_ids(request.ids, sides_named(flag, given, dictionary))
    table = read_scores(path, encoding, workshop, request._replace(ids=ids))
    if isinstance(dictionary, Sides) and not side:
        side = _side_of(path, table, dictionary, ids, flag).name
    return ScoreTable(given, side, table, ids.may_be_new, is_partial)


def new_ids(tables: Sequence[ScoreTable], known: NodeDictionary) -> Iterator[Names | np.ndarray]:
    """Yield the ids in these tables that are no nodes yet."""
    for table in tables:
        for rows in table.scores.batches:
            try:
                ids = as_ids(rows.ids.read(), known, "--scores-id")
            except GraphError as error:
                raise GraphError(f"{table.given}: {error}") from None
            new = np.flatnonzero(known.indexes_of(ids) == UNKNOWN)
            yield Fields.of(ids).take(new).names() if isinstance(ids, Names) else ids[new]


def joined_table(read: ScoreTable, dictionary: NodeDictionary, workshop: Workshop) -> JoinedTable:
    path, table, nodes = side_and_file(read.given)[1], read.scores, dictionary.nodes
    if isinstance(dictionary, Sides) and read.side:
        dictionary = dictionary[read.side]
    # Of rows that tie for "latest" the last is kept, so a column of zeros picks a node's last row.
    rules = [
        Rule(one.name, "row" if read.is_partial else "max", one.kind == "float") for one in table.columns
    ]
    join, rules = _Join(dictionary, read.is_partial), rules + [Rule("", "latest")] * read.is_partial
    try:
        scores = sort_rows(nodes, join.rows(table, workshop), workshop, rules)
    except GraphError as error:
        raise GraphError(f"{path}: {error}") from None
    if not join.known:
        raise GraphError(
            f"{path}: none of its ids, such as {join.example!r}, is a node of the graph. "
            f"If the ids are not in {table.layout.id_column!r}, give --scores-id COLUMN"
        )
    if join.unknown:
        _log.warning("%s: %s of its ids, such as %r, are no nodes", path, f"{join.unknown:,}", join.example)
    if repeats := join.known - scores.arcs:
        kept = "last row" if read.is_partial else "greatest scores"
        _log.warning("%s: %s of its ids are repeats; such a node keeps its %s", path, f"{repeats:,}", kept)
    scored = dictionary if isinstance(dictionary, Side) else None
    joined = []
    for i, one in enumerate(table.columns):
        kind = ValueType(one.kind, one.labels)
        values = partial(_by_node, scores, i, kind)
        joined.append(
            JoinedScore(score_name(one.name), kind, values, scored, one.name in table.layout.optional)
        )
    return JoinedTable(joined, table.layout, scores.arcs, partial(_is_listed, scores))
