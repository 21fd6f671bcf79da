"""What the sampled cells of a column say, alone and beside those of another."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

_KINDS = re.compile(
    r"(?P<blank>|\\N)|(?P<null>NULL|NA|N/A|NaN|nan|null|None)"
    r"|(?P<preprint>\d{4}\.\d{4,5})"
    r"|(?P<integer>[-+]?\d{1,40}(\.0+)?|\d(\.\d+)?[eE]\+\d\d?)"
    r"|(?P<fraction>[-+$€£]?\d*[.,]?\d+([eE][-+]?\d+)? ?[%€]?)"
    r"|(?P<time>(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.]\d{4}"
    r"|\d\d?/\d\d?/\d\d)([T ,].*)?"
    r"|([A-Za-z]{3},? [\w ,]{6,14} )?\d\d?:\d\d(:\d\d(\.\d+)?)?( .*)?)"
    r"|(?P<truth>(?i:true|false|yes|no))"
    r"|(?P<record>\{(\s*|.*[:=].*)\})"
    r"|(?P<text>.*)",
    re.DOTALL | re.ASCII,
)
NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?")
_SHAPES = re.compile(
    r"(?P<url>[a-z]+://.*)|(?P<digest>(0x)?[0-9a-fA-F-]{16,})|(?P<prefix>\D{1,20})\d+|(?P<address>[\d.]+)",
    re.DOTALL,
)
_NUMBERED = re.compile(r"(\D*)(\d{1,18})(?:\.0+)?")
_NEVER_IDS = {
    "blank": "is mostly empty",
    "fraction": "holds fractions",
    "time": "holds dates or times",
    "truth": "holds truth values",
    "record": "holds records",
}
# Seconds from 1985 to 2040, in each of the usual units; days written as 20260131; and years.
_TIMES = [(5e8 * 1000**unit, 2.2e9 * 1000**unit) for unit in range(4)] + [(19700101, 20401231), (1900, 2040)]
NO_VALUE = ("blank", "null")
ENOUGH_ROWS = 5  # to tell a habit from chance
IN_ORDER = 200  # so many of the sampled rows are the file's first; the others are spread out


class Objection(NamedTuple):
    """Why a column is no end of an arc."""

    reason: str
    is_firm: bool = False
    is_faint: bool = False  # worth no warning unless other columns fit better


def kind_of(cell: str) -> str:
    match = _KINDS.fullmatch(cell[:200])
    kind = match.lastgroup if match else None
    return "text" if kind is None or kind == "preprint" else kind  # arXiv's ids only look like fractions.


def _shape(cell: str) -> object:
    """The same for most ids of one sort."""
    if match := _SHAPES.fullmatch(cell):
        return match["prefix"] or (match.lastgroup, len(cell) * bool(match["digest"]))
    return (
        cell[0] if not cell[0].isalnum() else cell[0].isupper(),
        cell.count(" ") > 2,
        *(c in cell for c in "@./:"),
    )


def _in_common(left: Counter[object], right: Counter[object]) -> float:
    return sum(min(left[key] / left.total(), right[key] / right.total()) for key in left & right)


class Contents:
    """With `is_set`, the cells are not one to a row: they are the items of lists, or the names of folders."""

    def __init__(self, cells: Sequence[str], is_set: bool = False) -> None:
        self.cells, self.is_set = cells, is_set
        kinds: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        for cell, count in Counter(cells).items():
            kinds[kind := kind_of(cell)] += count
            if kind != "blank":
                self.counts[cell.removesuffix(".0") if kind == "integer" else cell] += count
        if 10 * kinds["fraction"] > kinds["integer"]:
            kinds["fraction"] += kinds.pop("integer", 0)
        if kinds["text"]:  # Among names, these are names too.
            kinds["text"] += kinds.pop("truth", 0) + kinds["null"]
        del kinds["null"]
        self.kind = kinds.most_common(1)[0][0] if +kinds else "text"

    @cached_property
    def integers(self) -> list[int]:
        return sorted(int(cell) for cell in self.counts.elements() if re.fullmatch("-?[0-9]{1,40}", cell))

    @property
    def is_unique(self) -> bool:
        return len(self.counts) == len(self.cells)

    @cached_property
    def steps(self) -> set[int]:
        """From each of the first cells to the next, if they are numbers behind one prefix."""
        matches = [match for cell in self.cells[:IN_ORDER] if (match := _NUMBERED.fullmatch(cell))]
        if len(matches) < len(self.cells[:IN_ORDER]) or len({match[1] for match in matches}) != 1:
            return set()
        return {after - before for before, after in pairwise(int(match[2]) for match in matches)}

    @property
    def is_sorted_in_runs(self) -> bool:
        return min(self.steps, default=-1) == 0

    @cached_property
    def objection(self) -> Objection | None:
        rows, distinct = len(self.cells), len(self.counts)
        if self.kind in _NEVER_IDS:
            return Objection(_NEVER_IDS[self.kind], is_firm=True)
        if rows < ENOUGH_ROWS or self.is_set:
            return None
        if 4 * self.cells.count("") >= rows:
            return Objection("is often empty")
        if distinct == 1:
            return Objection("has one value throughout")
        if self.steps == {1} or (min(self.steps, default=0) > 0 and rows >= 2 * ENOUGH_ROWS):
            return Objection("counts the rows")
        if (numbers := self.integers) and any(
            low <= numbers[0] and numbers[-1] <= high for low, high in _TIMES
        ):
            return Objection("seems to hold times")
        if numbers and numbers[0] < 0 < numbers[-1] < 1 << 16:
            return Objection("holds small numbers of both signs")
        is_grouped = len(list(groupby(self.cells))) == distinct  # as sources often are
        if distinct**2 <= rows and not is_grouped:
            return Objection("holds a handful of labels")
        return None

    @cached_property
    def _shapes(self) -> Counter[object]:
        return Counter(map(_shape, self.counts.elements()))

    def is_like(self, other: "Contents") -> bool:
        if self.kind != other.kind or not self.counts or not other.counts:
            return False
        if self.kind != "integer" or not self.integers or not other.integers:
            return _in_common(self._shapes, other._shapes) >= 0.5
        small, large = sorted(abs(one.integers[len(one.integers) * 9 // 10]) + 2 for one in (self, other))
        return large <= 3 * small

    def share_in(self, other: "Contents") -> float:
        """Of the cells, those that stand in the other column too."""
        return sum(self.counts[cell] for cell in self.counts.keys() & other.counts) / max(
            self.counts.total(), 1
        )

    def could_meet_by_chance(self, other: "Contents") -> bool:
        """Small integers turn up in any two columns. Names and long numbers do not."""
        return all(one.kind == "integer" and max(one.integers, default=0) < 10**6 for one in (self, other))

    def sharing(self, other: "Contents") -> float:
        """From 0 to 1: how strongly the ids in both columns say that they are one set of nodes."""
        shares = self.share_in(other), other.share_in(self)
        if self.is_set or other.is_set:
            return max(shares) if self.is_like(other) else min(shares)
        if self.could_meet_by_chance(other):
            return min(1, 1.25 * min(shares))
        common = len(self.counts.keys() & other.counts)
        return min(1, 2 * max(shares) + common / 20) if common > 1 or len(self.cells) < 20 else 0

    def repeats(self, other: "Contents") -> bool:
        """Whether it is a copy of the other column, or another spelling of it, as a name is of an id."""
        if self.is_set or other.is_set or len(self.cells) < ENOUGH_ROWS:
            return False
        pairs = list(zip(self.cells, other.cells, strict=True))
        if 10 * sum(left == right for left, right in pairs) >= 9 * len(pairs):
            return True
        is_one_to_one = len(set(pairs)) == len(self.counts) == len(other.counts)
        return is_one_to_one and 1 < len(self.counts) <= len(pairs) - 3
