"""Taking nodes, and the arcs that meet conditions, out of a merged graph.

A first pass over each direction marks the arcs that stay, in a spool. The lists and the values are then
filtered by those marks as they are written. Nodes keep their order, so no list needs sorting.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext, pieces_of
from tightgraph.codec.common.pieces import Taker, TightSpool
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.orderings.permutation import encode_permutation, inverse
from tightgraph.codec.values.conditions import unmark_failing
from tightgraph.codec.values.conversion import converted, without_unused_labels
from tightgraph.codec.values.encoder import Stream
from tightgraph.loaders.building.renumbering import without_moved_numbers
from tightgraph.loaders.building.reorder import rearranged
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.changed_ids import shrunk
from tightgraph.loaders.sorting.arcs import reverse_of
from tightgraph.loaders.stored.attaching import ArcColumns, ValueContents
from tightgraph.loaders.stored.tg import Contents
from tightgraph.loaders.updating.conditions import Condition

_BYTES_A_NODE = 20  # the merge's table of indexes, another for the nodes that stay, and flags
_BYTES_A_POSITION = 60  # the same with an ordering, and both permutations


class Pruning(NamedTuple):
    """What is to go, by the indexes of the merged graph."""

    is_erased: np.ndarray
    conditions: Sequence[Condition]  # An arc goes if it meets them all.
    may_be_isolated: np.ndarray | None  # the nodes that stay without an arc, or None if all do


class Pruned(NamedTuple):
    """What went. An arc of an erased node is not counted as matching too."""

    erased_nodes: int = 0
    erased_arcs: int = 0
    matching_arcs: int = 0
    isolated_nodes: int = 0


class Merged(NamedTuple):
    """A graph, with its lists in index order too, since its values lie in that order."""

    contents: Contents
    forward: ListSource
    backward: ListSource | None
    positions: np.ndarray | None  # of each node in the stored order, if there is an ordering


def _selected(entries: Stream, marks: Callable[[int, int], np.ndarray]) -> Iterator[np.ndarray]:
    done = 0
    for piece in entries():
        if len(kept := piece[marks(done, done + len(piece))]):
            yield kept
        done += len(piece)


def _of_nodes(entries: Stream, is_kept: np.ndarray) -> Stream:
    return partial(_selected, entries, lambda start, stop: is_kept[start:stop])


def _new_indexes(is_kept: np.ndarray) -> np.ndarray:
    indexes = is_kept.cumsum(dtype=np.uint32)
    indexes -= is_kept
    return indexes


class _Selection:
    """The arcs of one direction that stay. `has_arc` says which nodes are an end of one."""

    def __init__(
        self,
        lists: ListSource,
        is_erased: np.ndarray,
        context: BuildContext,
        values: ArcColumns | None = None,
        conditions: Sequence[Condition] = (),
    ) -> None:
        self._lists, self._marks, self._degrees = lists, TightSpool(context), TightSpool(context)
        self.has_arc, self.erased, self.matching = np.zeros(lists.nodes, bool), 0, 0
        columns = [one.tested(values) for one in conditions] if values else []
        takers, first = [Taker(piece.view(np.int64) for piece in column) for column in columns], 0
        with progress.task("Choosing the arcs that stay", lists.nodes) as advance:
            for run in lists.runs():
                rows = slice(first, first + run.size)
                is_kept = ~(is_erased[run.targets] | is_erased[rows].repeat(run.degrees))
                self.erased += len(is_kept) - int(np.count_nonzero(is_kept))
                if conditions:
                    matches = is_kept.astype(np.uint8)
                    for condition, taker in zip(conditions, takers, strict=True):
                        unmark_failing(condition.bounds.address, taker.take(len(matches)), matches)
                    self.matching += int(np.count_nonzero(matches))
                    is_kept &= matches == 0
                degrees = np.diff(offsets_of(is_kept)[run.offsets])
                self.has_arc[rows] |= degrees > 0
                self.has_arc[run.targets[is_kept]] = True
                self._marks.append(is_kept.view(np.int8))
                self._degrees.append(degrees)
                first += run.size
                advance(run.size)

    def _stays(self, start: int, stop: int) -> np.ndarray:
        return self._marks.read(start, stop).astype(bool)

    def lists(self, is_kept: np.ndarray) -> ListSource:
        """Return the lists of the nodes that stay, which must include the ends of the arcs that do."""

        def runs() -> Iterator[Lists]:
            indexes, first, done = _new_indexes(is_kept), 0, 0
            for run in self._lists.runs():
                stop, end = first + run.size, done + len(run.targets)
                if len(degrees := self._degrees.read(first, stop)[is_kept[first:stop]]):
                    yield Lists(offsets_of(degrees), indexes[run.targets[self._stays(done, end)]])
                first, done = stop, end

        return ListSource(int(np.count_nonzero(is_kept)), runs)

    def columns(self, values: ArcColumns, is_kept: np.ndarray) -> ArcColumns:
        columns = [partial(_selected, column, self._stays) for column in values.columns]
        return ArcColumns(_of_nodes(partial(pieces_of, self._degrees), is_kept), columns)


def _without_unused_labels(values: ValueContents) -> ValueContents:
    old = [one.type for one in values.kept]
    new = list(map(without_unused_labels, old, values.out.columns))

    def relabelled(direction: ArcColumns) -> ArcColumns:
        return direction._replace(columns=list(map(converted, direction.columns, old, new)))

    kept = [one._replace(labels=kind.labels) for one, kind in zip(values.kept, new, strict=True)]
    return ValueContents(kept, relabelled(values.out), values.back and relabelled(values.back))


def _in_stored_order(
    merged: Merged, by_index: ListSource, is_kept: np.ndarray, pruning: Pruning, workshop: Workshop
) -> Contents:
    """Return the graph with the stored lists and the permutation of what stays."""
    assert merged.positions is not None
    contents, stays = merged.contents, np.empty_like(is_kept)
    stays[merged.positions] = is_kept
    positions, reverse = _new_indexes(stays)[merged.positions[is_kept]], contents.reverse
    if pruning.conditions:  # The values say which arcs stay, and they do not lie in the stored order.
        lists = rearranged(by_index, positions, False, workshop).as_source()
        reverse = reverse_of(lists, workshop).as_source() if isinstance(reverse, ListSource) else reverse
    else:
        lists = _Selection(contents.lists, ~stays, workshop.context).lists(stays)
        if isinstance(reverse, ListSource):
            reverse = _Selection(reverse, ~stays, workshop.context).lists(stays)
    return replace(contents, lists=lists, reverse=reverse, permutation=encode_permutation(inverse(positions)))


def pruned(merged: Merged, pruning: Pruning, workshop: Workshop) -> tuple[Contents, Pruned]:
    """Return the graph without any trace of what is to go, and count that."""
    contents, context, is_ordered = merged.contents, workshop.context, merged.positions is not None
    (is_erased, conditions, may_be_isolated), values, nodes = pruning, contents.values, merged.forward.nodes
    needed = nodes * (_BYTES_A_POSITION if is_ordered else _BYTES_A_NODE)
    context.require_memory(needed, f"removing nodes or arcs from {nodes:,} nodes")
    forward = _Selection(merged.forward, is_erased, context, values and values.out, conditions)
    is_kept = ~is_erased if may_be_isolated is None else ~is_erased & (forward.has_arc | may_be_isolated)
    lists, backward = forward.lists(is_kept), None
    if merged.backward and (not is_ordered or (values and values.back)):
        backward = _Selection(merged.backward, is_erased, context, values and values.back, conditions)
    if is_ordered:
        contents = _in_stored_order(merged, lists, is_kept, pruning, workshop)
    elif backward and isinstance(contents.reverse, ListSource):
        contents = replace(contents, lists=lists, reverse=backward.lists(is_kept))
    else:
        contents = replace(contents, lists=lists)
    if values:
        back = backward.columns(values.back, is_kept) if backward and values.back else None
        values = _without_unused_labels(
            ValueContents(values.kept, forward.columns(values.out, is_kept), back)
        )
    erased, first_gone = int(np.count_nonzero(is_erased)), [] if is_kept.all() else [is_kept.argmin()]
    contents = replace(
        contents,
        dictionary=shrunk(contents.dictionary, is_kept, workshop),
        values=values,
        scores=[
            one._replace(values=one.values and _of_nodes(one.values, is_kept)) for one in contents.scores
        ],
        layout=without_moved_numbers(contents.layout, np.array(first_gone)),
    )
    return contents, Pruned(erased, forward.erased, forward.matching, nodes - erased - lists.nodes)
