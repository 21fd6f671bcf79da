"""Choosing the column of a table of scores that holds the graph's ids, from a sample of its rows."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers.evidence.columns import find_column, listed
from tightgraph.loaders.readers.evidence.contents import IN_ORDER, Contents

# These are the names that pandas gives an index without one.
INDEX_NAME = re.compile(r"|Unnamed: 0|__index_level_0__")


def is_same_name(left: str, right: str) -> bool:
    """Compare the names of two columns, so that movieId and movie_id are the same."""
    keys = [re.sub(r"[\W_]", "", name.casefold()) for name in (left, right)]
    return keys[0] == keys[1] != ""


class KnownIds(NamedTuple):
    """What is known of the ids before the table is read."""

    count_nodes: Callable[[Sequence[str]], int] = lambda cells: 0  # among cells that all differ
    names: tuple[str, ...] = ()  # what the header of the arcs calls them
    asked: tuple[str, ...] = ()  # by --scores-id, for this table or another
    are_integers: bool = False
    may_be_new: bool = False  # whether ids that are no nodes become nodes
    flag: str = "--scores-id"  # the one that gives `asked`

    def is_name(self, name: str) -> bool:
        """`node` is what an export calls the ids."""
        return any(is_same_name(name, known) for known in ("node", *self.names))


def score_name(column: str) -> str:
    """Replace the characters that have meanings of their own in a query."""
    return re.sub(r"^[-+]|[,:]", "_", column)


def column_called(wanted: str, names: Sequence[str]) -> int | None:
    """Find a column by its own name, which may be a year, by its name as a score, or by its number."""
    for spelled in (names, list(map(score_name, names))):
        if wanted in spelled:
            return spelled.index(wanted)
    column = find_column(wanted, names)
    return column if column is not None and column < len(names) else None


class _Candidate(NamedTuple):
    column: int
    name: str
    contents: Contents
    nodes: int  # how many different ones it holds

    @property
    def counts_the_rows(self) -> bool:
        cells = self.contents.cells[:IN_ORDER]
        return self.contents.steps == {1} and cells[0] in ("0", "1")


def _without_nodes(candidates: list[_Candidate], known: KnownIds) -> int:
    """The nodes may come further down. If they do not, the join refuses the table."""

    def promise(one: _Candidate) -> tuple[bool, ...]:
        is_plain = one.contents.is_unique and one.contents.kind != "fraction"
        return (
            known.is_name(one.name),
            is_plain,
            one.contents.kind == "text",
            not INDEX_NAME.fullmatch(one.name),
        )

    return max(candidates, key=promise).column


def _doubt(chosen: _Candidate, others: list[_Candidate], place: str) -> str | None:
    if not others:
        return None
    return (
        f"{place}: the ids were taken from the column {chosen.name!r}, and {others[0].name!r} holds ids "
        "of the graph too. Give --scores-id COLUMN to say which is meant"
    )


def _among_new_ids(candidates: list[_Candidate], known: KnownIds, place: str) -> int:
    """Choose by name or position, since the ids need not be nodes, and a wrong column would become nodes."""
    first, *others = [one for one in candidates if not INDEX_NAME.fullmatch(one.name)] or candidates
    named = [one for one in (first, *others) if known.is_name(one.name)]
    if len(named) == 1 and (named[0] is first or named[0].contents.is_unique):
        return named[0].column
    kind = "integer" if known.are_integers else "text"
    is_alone = first.contents.kind == kind and all(one.contents.kind != kind for one in others)
    holds_most = all(first.nodes > one.nodes for one in others) and not first.counts_the_rows
    if not named and (is_alone or holds_most):
        return first.column
    raise GraphError(
        f"{place}: its ids may be new nodes, so they do not show which of the columns "
        f"{listed([one.name for one in candidates])} has them. Give --scores-id COLUMN"
    )


def choose_ids(
    names: Sequence[str], rows: Sequence[Sequence[str]], known: KnownIds, place: str
) -> tuple[int, str | None]:
    """Return the column of ids, and a warning if another could be meant."""
    for wanted in known.asked:
        if (column := column_called(wanted, names)) is not None:
            return column, None
    candidates = []
    for i, name in enumerate(names):
        contents = Contents([row[i] if i < len(row) else "" for row in rows])
        candidates.append(
            _Candidate(i, name, contents, known.count_nodes(sorted(set(contents.cells) - {""})))
        )
    if known.may_be_new:
        return _among_new_ids(candidates, known, place), None
    holders = sorted(
        (one for one in candidates if one.nodes), key=lambda one: (-one.nodes, not one.contents.is_unique)
    )
    if not holders:
        return _without_nodes(candidates, known), None
    best = holders[0]
    # Small integers are nodes by chance, so a column with the name of the ids need not hold the most.
    named = [
        one
        for one in candidates
        if known.is_name(one.name)
        and (one.nodes or one.contents.kind == best.contents.kind)
        and (one.contents.is_unique or one.nodes == best.nodes)
    ]
    pool = sorted(named, key=lambda one: (-one.nodes, not one.contents.is_unique)) or holders
    chosen = pool[0]
    # A table has one row for each node, so a column that repeats itself is no rival to one that does not.
    rivals = [
        one
        for one in pool[1:]
        if 2 * one.nodes > chosen.nodes
        and (
            one.contents.is_unique or not chosen.contents.is_unique or (known.is_name(one.name) and not named)
        )
        and one.contents.cells != chosen.contents.cells
    ]
    if rivals:
        raise GraphError(
            f"{place}: the columns {listed([one.name for one in (chosen, *rivals)])} all hold ids of the "
            "graph. Give --scores-id COLUMN to say which has the nodes that the scores belong to"
        )
    if named:
        return chosen.column, _doubt(chosen, [one for one in holders if one.nodes > chosen.nodes], place)
    # A row index holds the graph's ids whenever those are the small integers.
    others = [one for one in holders[1:] if one.contents.is_unique or 2 * one.nodes > chosen.nodes]
    others = [one for one in others if one.contents.cells != chosen.contents.cells]
    return chosen.column, _doubt(chosen, others * chosen.counts_the_rows, place)
