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
from tightgraph.codec.values.encoder import Stream
from tightgraph.codec.values.kinds import FLOAT, INTEGER, Kind, ValueType, is_null
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.sides import Side, Sides
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.numbered_arcs import bits_in
from tightgraph.loaders.readers.base import Batch
from tightgraph.loaders.readers.scores import ScoreRows, Scores, read_scores
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.sorting.arcs import SortedArcs, rows_between, sort_rows
from tightgraph.loaders.sorting.rows import Rows, Rule

_log = logging.getLogger("tightgraph")
_SIDE = re.compile(r"(source|target)=(.+)", re.DOTALL)


class JoinedScore(NamedTuple):
    name: str
    kind: Kind
    values: Stream  # in index order, with a null for a node that the table does not list
    side: Side | None = None


def side_and_file(given: Path) -> tuple[str | None, Path]:
    """`target=films.csv` is a table of the targets, unless a file is so named."""
    match = _SIDE.fullmatch(str(given))
    return (match[1], Path(match[2])) if match and not given.exists() else (None, given)


def _indexes(dictionary: NodeDictionary, ids: Names) -> np.ndarray:
    if dictionary.node_type == "string":
        return dictionary.indexes_of(ids)
    integers, _ = Fields.of(ids).integers()
    if len(integers) < ids.size:
        raise GraphError(
            f"the id {Fields.of(ids).string(len(integers))[:80]!r} is not an integer, as the graph's ids are"
        )
    return dictionary.indexes_of(integers)


def _holds_all(side: Side, table: Scores) -> bool:
    try:
        return all((_indexes(side, rows.ids.read()) != UNKNOWN).all() for rows in table.batches)
    except GraphError:
        return False


def _side_of(path: Path, table: Scores, sides: Sides, id_columns: Sequence[str] | None) -> Side:
    """By the name of its column of ids, or else because only one side has them all."""
    both, named = sides.ends("out"), table.id_column.casefold()
    fitting = [
        side for side, column in zip(both, id_columns or (), strict=False) if column.casefold() == named
    ]
    fitting = fitting or [side for side in both if _holds_all(side, table)]
    if len(fitting) != 1:
        raise GraphError(
            f"{path} could be about the sources or the targets. Give --scores source={path} or "
            f"--scores target={path}"
        )
    return fitting[0]


class _Join:
    """Counts what it is given, and what the graph lacks."""

    def __init__(self, dictionary: NodeDictionary) -> None:
        self._dictionary, self.known, self.unknown, self.example = dictionary, 0, 0, ""

    def _look_up(self, rows: ScoreRows) -> tuple[Rows, Names, np.ndarray]:
        ids = rows.ids.read()
        indexes = _indexes(self._dictionary, ids)
        every = Rows(indexes.view(np.uint64) << np.uint64(32), tuple(map(bits_in, rows.values)))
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
        keys, cells = rows_between(scores.between(first, stop), i + 1)
        values = np.full(stop - first, kind.null, kind.dtype)
        values[(keys >> np.uint64(32)).view(np.int64) - first] = cells[i].view(kind.dtype)
        yield values


def of_both_sides(one: JoinedScore, other: JoinedScore) -> JoinedScore | None:
    """One score from a table of the sources and a table of the targets, if that is what they are."""
    if not (one.side and other.side) or one.side is other.side:
        return None
    kind = FLOAT if "float" in (one.kind, other.kind) else INTEGER

    def pieces() -> Iterator[np.ndarray]:
        for _, _, values, side in sorted(
            (one, other), key=lambda score: score.side.name if score.side else ""
        ):
            first = 0
            for piece in values():
                own = piece[side.holds(np.arange(first, first + len(piece)))] if side else piece
                first += len(piece)
                yield np.where(is_null(own), kind.null, own.astype(kind.dtype))

    return JoinedScore(one.name, kind.kind, pieces)


def joined_scores(
    given: Path,
    dictionary: NodeDictionary,
    encoding: str | None,
    workshop: Workshop,
    id_columns: Sequence[str] | None = None,
) -> list[JoinedScore]:
    """`id_columns` are what the arcs' header calls the two sides."""
    side, path = side_and_file(given)
    if side and not isinstance(dictionary, Sides):
        raise GraphError(f"--scores {given} names a side, and only a graph built with --bipartite has sides")
    table, nodes = read_scores(path, encoding, workshop), dictionary.nodes
    if isinstance(dictionary, Sides):
        dictionary = dictionary[side] if side else _side_of(path, table, dictionary, id_columns)
    join, rules = _Join(dictionary), [Rule(one.name, "max", one.kind == "float") for one in table.columns]
    try:
        scores = sort_rows(nodes, join.rows(table, workshop), workshop, rules)
    except GraphError as error:
        raise GraphError(f"{path}: {error}") from None
    if not join.known:
        raise GraphError(f"{path}: none of its ids, such as {join.example!r}, is a node of the graph")
    if join.unknown:
        _log.warning("%s: %s of its ids, such as %r, are no nodes", path, f"{join.unknown:,}", join.example)
    if repeats := join.known - scores.arcs:
        _log.warning(
            "%s: %s of its ids are repeats; such a node keeps its greatest scores", path, f"{repeats:,}"
        )
    scored = dictionary if isinstance(dictionary, Side) else None
    # These characters have meanings of their own in a query.
    names = [re.sub(r"^[-+]|[,:]", "_", column.name) for column in table.columns]
    return [
        JoinedScore(name, column.kind, partial(_by_node, scores, i, ValueType(column.kind)), scored)
        for i, (name, column) in enumerate(zip(names, table.columns, strict=True))
    ]
