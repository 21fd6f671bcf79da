"""What every reader is given and what it gives back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from tightgraph.codec.csr.lists import MAX_NODES
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import Stored, Workshop, store
from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.folders import folder_columns
from tightgraph.loaders.readers.settling import NumberStyle
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.values import StoredCells

if TYPE_CHECKING:
    from tightgraph.loaders.readers.change_format import ChangeFormat
    from tightgraph.loaders.readers.evidence.ends import Ends
    from tightgraph.loaders.readers.layout import Layout

T = TypeVar("T")


class Job(NamedTuple):
    options: ReadOptions
    workshop: Workshop
    first_part: "Layout | None" = None  # which guides the reading of the other parts
    first_ends: "Ends | None" = None
    folders: Mapping[str, Sequence[str]] = {}  # the columns in the names of Hive's folders, over all parts
    other_parts: Sequence[
        list[list[str]]
    ] = ()  # their first rows, where the first part is too short to go by
    command: str = "tightgraph build INPUT -o OUT.tg"  # for messages
    is_glance: bool = False  # whether to stop after the first arcs
    changes: "ChangeFormat | None" = None  # if the input is one of an update

    @property
    def other_rows(self) -> list[list[str]]:
        return [row for rows in self.other_parts for row in rows]

    def constants_of(self, part: Path) -> dict[str, str]:
        """Its values in the columns of `folders`."""
        return {name: folder_columns(part)[name] for name in self.folders}

    def limited(self, steps: Iterator[T]) -> Iterator[T]:
        return islice(steps, 1 if self.is_glance else None)


class StoredNames(NamedTuple):
    lengths: Stored
    data: Stored

    def read(self) -> Names:
        return Names(np.append(0, self.lengths.read().cumsum(dtype=np.int64)), self.data.read())


def store_names(folder: Path, names: Names) -> StoredNames:
    return StoredNames(store(folder, np.diff(names.offsets).astype(np.uint32)), store(folder, names.data))


class Batch(NamedTuple):
    """Arcs on disk, as ids: a source, its target, the next source, and so on.

    Ids such as 7.0 are kept in both forms, since a later row may show that they are names.
    """

    arcs: int
    integers: Stored | None
    low: int = 0
    high: int = 0
    names: StoredNames | None = None
    values: tuple[StoredCells, ...] = ()  # a cell for each arc

    def read_integers(self) -> np.ndarray:
        assert self.integers is not None
        return self.integers.read()

    def delete(self) -> None:
        for stored in filter(None, (self.integers, *(self.names or ()), *self.values)):
            stored.delete()


def store_batch(folder: Path, integers: np.ndarray | None, names: Names | None = None) -> Batch:
    stored_names = store_names(folder, names) if names is not None else None
    if integers is None or not len(integers):
        return Batch(names.size // 2 if names is not None else 0, None, names=stored_names)
    low, high = int(integers.min()), int(integers.max())
    narrow = integers.astype(np.uint32 if low >= 0 and high < 2**32 else np.int64, copy=False)
    return Batch(len(integers) // 2, store(folder, narrow), low, high, stored_names)


def interleaved(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return np.column_stack((sources, targets)).astype(np.int64, copy=False).ravel()


class Sign(Enum):
    """What a block of ids shows of how the file is written. Blocks may contradict each other."""

    WESTERN = auto()
    UTF8 = auto()
    QUOTED = auto()
    STRAY_QUOTE = auto()


@dataclass
class Reading:
    """One file, read. Warnings are handed back, not logged, because this may be another machine."""

    format: str
    batches: list[Batch] = field(default_factory=list)
    ids: range | None = None  # the nodes, where the file declares them
    target_ids: range | None = None  # with --bipartite, when `ids` are those of the sources
    undirected: bool = False
    lists_both_ways: bool = False  # whether an undirected file already holds the reverse of each arc
    details: dict[str, str] = field(default_factory=dict)  # for the summary
    warnings: list[str] = field(default_factory=list)
    comments: int = 0
    first_name: str | None = None  # the first id that is no integer, and its place
    layout: "Layout | None" = None
    ends: "Ends | None" = None  # for a table
    id_columns: tuple[str, ...] = ()  # their names
    lone: list[Batch] = field(default_factory=list)  # nodes that are listed without arcs, each twice
    number_style: NumberStyle = field(default_factory=NumberStyle)
    signs: dict[Sign, str] = field(default_factory=dict)  # and where each was first seen

    def set_ends(self, ends: "Ends", names: Sequence[str]) -> None:
        self.ends = ends
        if max(ends.columns) < len(names):
            self.id_columns = names[ends.columns[0]], names[ends.columns[1]]

    @property
    def arcs(self) -> int:
        return sum(batch.arcs for batch in self.batches)


def declared_ids(source: Input, first: int, count: int, line: int | None = None) -> range:
    if not 0 <= count <= MAX_NODES:
        raise source.error(f"it declares {count:,} nodes, and a graph can have {MAX_NODES:,} at most", line)
    return range(first, first + count)


def matrix_reading(source: Input, name: str, first: int, rows: int, columns: int, job: Job) -> Reading:
    if job.options.bipartite:
        ids, target_ids = (declared_ids(source, first, count) for count in (rows, columns))
        return Reading(name, ids=ids, target_ids=target_ids)
    declared_ids(source, first, min(rows, columns))
    reading = Reading(name, ids=declared_ids(source, first, max(rows, columns)))
    if rows != columns:
        reading.warnings.append(
            f"{source.name} is a {rows:,} × {columns:,} matrix; row i and column i are read as one node. "
            "If they are different kinds of node, give --bipartite"
        )
    return reading


def first_outside(ids: np.ndarray, count: int, nodes: int | None) -> int | None:
    """The first of `count` ids that --nodes or --names rules out. `ids` stops where the integers do."""
    if nodes is None:
        return None
    wrong = np.flatnonzero(ids.view(np.uint64) >= nodes)
    return int(wrong[0]) if len(wrong) else len(ids) if len(ids) < count else None


def not_declared(node: str, nodes: int | None) -> str:
    return f"{node} is not among the {nodes:,} nodes, numbered from 0, that --nodes or --names declares"
