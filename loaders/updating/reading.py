"""Reading the files of an update by the stored graph's layout, types and kinds of id."""

import logging
import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.building.keeping import check_known
from tightgraph.loaders.building.loading import read_arcs, stored_input
from tightgraph.loaders.dictionary import Contiguous, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.sides import Sides, own_sides
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.changed_ids import indexes_in, names_in
from tightgraph.loaders.indexing.numbering import Numbering, number_ids
from tightgraph.loaders.readers import ReadOptions, flags_of, parts_of
from tightgraph.loaders.readers.change_format import ChangeFormat
from tightgraph.loaders.readers.column_types import label_type
from tightgraph.loaders.readers.operations import OP_VALUE
from tightgraph.loaders.readers.parts import ReadArcs
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import ValueColumn
from tightgraph.loaders.stored.tg import Contents
from tightgraph.loaders.updating.numbered import extended_names, numbers_in, warn_of_numbers_among

_BYTES_A_NODE = 8  # of the old graph: its new index, and the array from which that is made
_BYTES_AN_ID = 40  # of the changes

_log = logging.getLogger("tightgraph")


@dataclass(frozen=True)
class ChangeOptions:
    """The flags that only an update has."""

    op: str | bool | None = None  # the column of --op, or False for --no-op
    by: str | None = None  # "id" or "index"
    is_quoted: bool = False  # whether --quotes was given, which then overrides the build's --no-quotes
    pairs: Collection[Path] = ()  # inputs that are (sources, targets), whatever columns the build read
    remove_nodes: Sequence[Path] = ()
    remove_nodes_id: Sequence[str] = ()  # Each list has its ids in the first of these columns that it has.
    remove_where: Sequence[str] = ()
    drop_isolated: bool = False
    command: str = "tightgraph update {} -o NEW.tg"  # for messages, with a place for the arguments

    @property
    def prunes(self) -> bool:
        return bool(self.remove_nodes or self.remove_where or self.drop_isolated)


class ReadChanges(NamedTuple):
    """The rows of --add or of --remove, with their ids numbered among themselves."""

    arcs: ReadArcs
    numberings: list[Numbering]  # one for each side
    indexes: list[np.ndarray]  # for each side and each of its ids, the index in the graph, or UNKNOWN

    @property
    def both_ways(self) -> bool:
        return self.arcs.undirected and not self.arcs.lists_both_ways


def _first_name(ids: NodeDictionary) -> str:
    for fields in map(Fields.of, names_in(ids, range(ids.nodes))):
        if (count := len(fields.integers()[0])) < len(fields.starts):
            return fields.string(count)[:80]
    return ""


class ChangeReader:
    """Reads changes to the graph `old`. Its `dictionary` and `layout` are the graph's, with any --names."""

    def __init__(
        self, path: Path | str, old: Contents, options: ReadOptions, own: ChangeOptions, workshop: Workshop
    ) -> None:
        self.path, self.old, self.op, self.workshop = path, old, own.op, workshop
        self.dictionary, self.layout = old.dictionary, old.layout
        self.options, self.own, is_two_sided = options, own, isinstance(old.dictionary, Sides)
        self._by = "index" if options.names else own.by
        if self._by == "index" and (is_two_sided or own.by == "id"):
            raise GraphError("--names and --by index go neither with two sides nor with --by id")
        if options.names:
            self.dictionary, self.layout = extended_names(old, options.names, options.encoding, workshop)

    def _value_options(self) -> ReadOptions:
        """Return the options with each stored value's column and type, but for those that flags give."""
        options, kept = self.options, self.old.values.kept if self.old.values else ()
        columns = {record.name: record.column for record, *_ in kept if record.column is not None}
        check_known("--value", [name for name, _ in options.values], list(columns), "the graph has no values")
        labels = {one.record.name: label_type(one.labels) for one in kept if one.record.kind == "label"}
        types = labels | (self.layout.types if self.layout else {}) | dict(options.types)
        if isinstance(self.op, str):
            columns[OP_VALUE], types[OP_VALUE] = self.op, "label"
        return replace(options, values=(*(columns | dict(options.values)).items(),), types=(*types.items(),))

    def format_of(self, flag: str, inputs: Sequence[Path]) -> ChangeFormat:
        layout, given = self.layout, [name for name, _ in self.options.values]
        if layout and self.own.is_quoted:
            layout = layout.model_copy(update={"quotes": True})
        if layout and inputs[0] in self.own.pairs:
            layout = layout.model_copy(update={"ends": None})
        op = self.op if flag == "--add" or self.op is False else None
        words = [str(self.path), *(f"{flag}={path}" for path in inputs), *flags_of(self.options)]
        words += [f"--op={op}"] * isinstance(op, str)
        return ChangeFormat(layout, op, given, self.own.command.format(shlex.join(words)))

    def options_of(self, flag: str) -> ReadOptions:
        return replace(
            self._value_options() if flag == "--add" else replace(self.options, values=(), types=()),
            bipartite=isinstance(self.dictionary, Sides),
            undirected=self.old.reverse == "symmetric",
            names=None,
        )

    def arcs(self, flag: str, inputs: Sequence[Path]) -> ReadArcs:
        """Read the inputs of `flag`, and leave their ids as they are written."""
        options = self.options_of(flag)
        if not inputs:
            columns = tuple(ValueColumn(name, "integer") for name, _ in options.values)
            return ReadArcs([], None, None, False, False, columns, {}, id_columns=(), lone=[])
        for path in inputs:
            if stored_input([path], options):
                raise GraphError(f"{path} is a whole graph, not a list of changes; export its edges first")
        self.warn_if_relabelled(flag)
        return read_arcs(parts_of(inputs), options, self.workshop, self.format_of(flag, inputs))

    def warn_if_relabelled(self, flag: str) -> None:
        if self.layout and self.layout.is_relabelled and not self._by:
            _log.warning(
                "--relabel gave the nodes of %s new numbers, and the ids of %s were read as those. Translate "
                "them by its map if they are the old ones, and give --by id if they are not",
                self.path,
                flag,
            )

    def numbered(self, flag: str, arcs: ReadArcs, sides: Sequence[NodeDictionary]) -> list[Numbering]:
        """Number the ids of each side among themselves, as ids of the type that the side has."""
        numberings = number_ids(
            arcs, len(sides) == 2, self.workshop, [one.node_type == "string" for one in sides]
        )
        for side, (ids, _) in zip(sides, numberings, strict=True):
            if side.nodes and side.node_type != ids.node_type:
                raise GraphError(
                    f"{flag} has the id {_first_name(ids)!r}, and the graph's ids are integers. If that is a "
                    "header, give --header; otherwise build the graph afresh, with strings for ids"
                )
        return numberings

    def read(self, flag: str, inputs: Sequence[Path]) -> ReadChanges:
        """Read the inputs of `flag`, which is "--add" or "--remove"."""
        arcs, sides, workshop = self.arcs(flag, inputs), own_sides(self.dictionary), self.workshop
        numbers = None if len(sides) == 2 else numbers_in(arcs, flag, self.dictionary, self.layout, self._by)
        if numbers is not None:
            sides = [Contiguous(len(numbers), numbers.start)]
            arcs = arcs._replace(understood=arcs.understood | {"ids": "numbers that stand for names"})
        numberings = self.numbered(flag, arcs, sides)
        needed = _BYTES_A_NODE * self.dictionary.nodes + _BYTES_AN_ID * sum(
            ids.nodes for ids, _ in numberings
        )
        workshop.context.require_memory(needed, f"updating {self.dictionary.nodes:,} nodes")
        indexes, first = [], 0
        for side, (ids, _) in zip(sides, numberings, strict=True):
            found = indexes_in(side, ids, workshop)
            indexes.append(np.where(found == UNKNOWN, UNKNOWN, first + found))
            first += side.nodes
        if self.layout and self.layout.numbers and numbers is None and not self._by:
            warn_of_numbers_among(numberings[0].dictionary, np.flatnonzero(indexes[0] == UNKNOWN), flag)
        return ReadChanges(arcs, numberings, indexes)
