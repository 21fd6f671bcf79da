"""The case for each pair of a table's columns, from their names and their contents together."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from tightgraph.loaders.readers.evidence import cell_lists
from tightgraph.loaders.readers.evidence.contents import ENOUGH_ROWS, Contents, Objection
from tightgraph.loaders.readers.evidence.words import Name, direction, is_row_key, pairing
from tightgraph.loaders.readers.text_input import shown

_MOST_WEIGHED = 40  # columns; the work is quadratic in them

# Points. Shared ids and a plain pair of names weigh about the same, and either outweighs a soft objection.
_FOR_SHARING = 6
_FOR_LIKENESS = 2
_FOR_PAIRING = (0, 1.5, 4, 7)  # by `words.pairing`
_FOR_AN_ID_NAME = 1.5
_FOR_TWO_KINDS = -2
_FOR_A_FIRM_OBJECTION = -8
_FOR_A_SOFT_OBJECTION = -4
_EXCUSED = 0.35  # what is left of an objection where the columns share their ids


class Sampled(NamedTuple):
    """Some rows of a table, as text."""

    place: str
    names: tuple[str, ...] | None
    rows: list[list[str]]
    is_whole: bool  # whether the rows were drawn from all of the input
    folders: Mapping[str, Sequence[str]]  # Hive's columns, which come last, with their values in all parts

    @property
    def width(self) -> int:
        return len(self.names) if self.names is not None else max(map(len, self.rows), default=0)

    def with_rows(self, more: Sequence[list[str]]) -> "Sampled":
        return self._replace(rows=self.rows + [row for row in more if tuple(row) != self.names])


class Column(NamedTuple):
    number: int  # from 0
    name: Name | None
    contents: Contents
    separator: str | None = None  # if its cells are lists
    is_folder: bool = False
    is_partial: bool = False  # whether the input goes on beyond what was sampled
    is_key: bool = False  # as review_id is, before user_id and business_id

    def __str__(self) -> str:
        return f"{self.number + 1}" + (f" ({shown(self.name.text)})" if self.name and self.name.text else "")

    def could_be_the_lowest_of(self, other: "Column") -> bool:
        """At the top of a long sorted list, the sources are far smaller than the targets."""
        ours, theirs = self.contents, other.contents
        if not (self.is_partial and ours.is_sorted_in_runs and ours.integers and theirs.integers):
            return False
        return ours.kind == theirs.kind and ours.integers[-1] <= theirs.integers[-1] and not other.objection

    @property
    def objection(self) -> Objection | None:
        if self.name and self.name.is_attribute and not self.contents.objection:
            return Objection("is named like an attribute")
        return self.contents.objection


def columns_of(table: Sampled) -> list[Column]:
    plain = [Contents([row[i] if i < len(row) else "" for row in table.rows]) for i in range(table.width)]
    columns = []
    for i, contents in enumerate(plain):
        others = [other for other in plain[:_MOST_WEIGHED] if other is not contents]
        if separator := cell_lists.separator_of(contents, others) if i < _MOST_WEIGHED else None:
            contents = cell_lists.contents_of(contents.cells, separator)
        name = None if table.names is None else Name.of(table.names[i])
        columns.append(Column(i, name, contents, separator, is_partial=not table.is_whole))
    ids = [column for column in columns if column.name and column.name.is_id]
    if len(ids) > 2 and ids[0].contents.is_unique and not ids[1].contents.is_unique:
        columns[ids[0].number] = ids[0]._replace(is_key=True)
    for folder, values in table.folders.items():
        columns.append(Column(len(columns), Name.of(folder), Contents(values, is_set=True), is_folder=True))
    return columns


class Pair:
    """Two columns, from source to target. `is_keyed` says that no others are named like ids."""

    def __init__(self, left: Column, right: Column, is_keyed: bool = False) -> None:
        self.sharing = left.contents.sharing(right.contents)
        self.is_alike = left.contents.is_like(right.contents) or left.could_be_the_lowest_of(right)
        self.is_alike |= right.could_be_the_lowest_of(left)
        self.pairing, order = 0, -1 if left.separator or right.is_folder else 1
        if left.name and right.name:
            self.pairing = pairing(left.name, right.name) or 2 * (is_keyed and right.name.is_relative)
            if right.is_folder and right.name.is_relative:
                order = 1
            sides = [0 if name.is_attribute else name.side for name in (left.name, right.name)]
            order = direction(left.name, right.name) or sides[1] - sides[0] or order
        self.source, self.target = self.ends = (left, right) if order > 0 else (right, left)
        # A table of nodes, with a column for the parent or the neighbours of each.
        self._has_node_rows = bool(left.separator or right.separator or (is_keyed and self.pairing))

    def __str__(self) -> str:
        return f"{self.source} to {self.target}"

    @property
    def numbers(self) -> tuple[int, int]:
        return self.source.number, self.target.number

    @property
    def flag(self) -> str:
        return f"--columns {self.source.number + 1},{self.target.number + 1}"

    @property
    def is_of_one_kind(self) -> bool:
        return self.source.contents.kind == self.target.contents.kind

    @property
    def is_named_like_ids(self) -> bool:
        return all(column.name and column.name.is_id for column in self.ends)

    @property
    def shares_by_chance(self) -> bool:
        """As two short columns of small numbers may."""
        source, target = self.source.contents, self.target.contents
        is_short = (
            len(source.cells) < 2 * ENOUGH_ROWS or min(len(source.counts), len(target.counts)) < ENOUGH_ROWS
        )
        return is_short and source.could_meet_by_chance(target)

    @property
    def could_be_a_tree(self) -> bool:
        source, target = self.source.contents, self.target.contents
        return source.is_unique and target.share_in(source) >= 0.5 and not self.target.objection

    @property
    def shares_surely(self) -> bool:
        return self.sharing >= 0.5 and not self.source.contents.could_meet_by_chance(self.target.contents)

    def _objection(self, column: Column, other: Column) -> Objection | None:
        contents, objection = column.contents, column.objection
        if objection and (objection.is_firm or not contents.objection):
            return objection
        if contents.is_unique and self._has_node_rows:
            return None
        hub, leaves = sorted((contents, other.contents), key=lambda one: len(one.counts))
        if len(hub.counts) == 1 and leaves.is_unique and self.is_of_one_kind:
            return None  # a star
        if objection or contents.is_set:
            return objection
        is_unique = contents.is_unique and len(contents.cells) >= 2 * ENOUGH_ROWS
        if column.is_partial and column.number > other.number:  # Few ids recur in a sample of very many.
            return None
        is_apart = not self.is_alike and not (other.contents.is_unique and self.is_of_one_kind)
        if is_unique and not self.sharing and (is_apart or column.is_key):
            return Objection(
                "has another value in every row", is_faint=column.is_partial and not column.is_key
            )
        return None

    @cached_property
    def objections(self) -> dict[str, Objection]:
        """By their wording."""
        found = {
            f"column {column} {objection.reason}": objection
            for column, other in (self.ends, self.ends[::-1])
            if (objection := self._objection(column, other))
        }
        if self.source.contents.repeats(self.target.contents):
            found[f"column {self.target} only repeats column {self.source}"] = Objection("", not self.pairing)
        return found

    @property
    def has_firm_objection(self) -> bool:
        return any(objection.is_firm for objection in self.objections.values())

    @cached_property
    def points(self) -> float:
        points = _FOR_PAIRING[self.pairing] + _FOR_LIKENESS * self.is_alike
        points += _FOR_TWO_KINDS * (not self.is_of_one_kind)
        points += _FOR_SHARING * self.sharing * (not self.source.contents.repeats(self.target.contents))
        for name in filter(None, (self.source.name, self.target.name)):
            is_key = is_row_key(name.text) and not self._has_node_rows
            points += _FOR_AN_ID_NAME * (-1 if is_key else name.is_id)
        for objection in self.objections.values():
            weight = _FOR_A_FIRM_OBJECTION if objection.is_firm else _FOR_A_SOFT_OBJECTION
            points += weight * (_EXCUSED if self.sharing >= 0.9 and not objection.is_firm else 1)
        return points


def ranked_pairs(columns: list[Column]) -> list[Pair]:
    """The best first, and of equals the leftmost."""
    likeliest = sorted(columns, key=lambda one: (not (one.name and one.name.side), bool(one.objection)))
    weighed = sorted(likeliest[:_MOST_WEIGHED], key=lambda one: one.number)
    ids = [column.number for column in columns if column.name and column.name.is_id]
    pairs = [
        Pair(left, right, is_keyed=ids == [left.number, right.number] and left.contents.is_unique)
        for left, right in combinations(weighed, 2)
        if not (left.separator and right.separator)
    ]
    return sorted(pairs, key=lambda pair: -round(pair.points, 1))
