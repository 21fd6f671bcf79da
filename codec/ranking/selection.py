"""Pages of lists after filters and an order, with the values that were asked for beside them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import Lists, join, offsets_of
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.arrays import lower_bound
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import LONG_LIST, Decoder
from tightgraph.codec.querying.effort import charge, is_hurried
from tightgraph.codec.querying.pages import first_pages
from tightgraph.codec.querying.repeats import lists_decoded_once
from tightgraph.codec.ranking.filters import READ_WORK, Field, Filter, beside, kept_by
from tightgraph.codec.ranking.top import page_by_score, page_by_values
from tightgraph.codec.values.arcs import Column
from tightgraph.codec.values.scores import Score

_PIECE_ARCS = 1 << 20
_FETCH_WORK, _SEARCH_WORK = 30, 200  # for a value that is read by itself, and for finding an arc


class Selection(NamedTuple):
    """What is wanted of the lists of one direction."""

    values: Mapping[str, Field]
    filters: Sequence[Filter] = ()
    order: Field | None = None
    is_descending: bool = False


class Selected(NamedTuple):
    counts: np.ndarray  # the whole degrees
    matched: np.ndarray  # what the filters left of each
    pages: Lists  # in the order asked for, which need not be ascending
    values: dict[str, np.ndarray]


class _Chosen(NamedTuple):
    counts: np.ndarray
    matched: np.ndarray
    pages: Lists
    places: Lists  # of the pages' entries, each within its whole list


def select(
    decoder: Decoder, nodes: np.ndarray, selection: Selection, offset: int, limit: int | None, max_arcs: int
) -> Selected:
    """Or TooManyArcs. With several values, each of them counts as an arc."""
    max_arcs //= max(len(selection.values), 1)
    offset = min(offset, decoder.nodes)
    limit = None if limit is None else min(limit, decoder.nodes)
    if not selection.filters and selection.order is None and (len(nodes) == 1 or not offset):
        return _in_index_order(decoder, nodes, selection, offset, limit, max_arcs)
    counts, matched, pages, places = _chosen(decoder, nodes, selection, offset, limit, max_arcs)
    charge(_FETCH_WORK * len(pages.targets) * len(selection.values))
    owners = nodes if len(nodes) == 1 else nodes.repeat(pages.degrees)
    values = {
        name: field.of(pages.targets) if isinstance(field, Score) else field.at(owners, places.targets)
        for name, field in selection.values.items()
    }
    return Selected(counts, matched, pages, values)


def _in_index_order(
    decoder: Decoder, nodes: np.ndarray, selection: Selection, offset: int, limit: int | None, max_arcs: int
) -> Selected:
    """A page is then a run of its list, and of each column."""
    if len(nodes) == 1:
        count, entries = decoder.page(int(nodes[0]), offset, limit, max_arcs)
        counts, pages = np.array([count], np.int64), Lists(np.array((0, len(entries)), np.int64), entries)
        offset = min(offset, count)
    elif limit is None:
        pages = (
            decoder.lists(nodes, max_arcs) if is_hurried() else lists_decoded_once(decoder, nodes, max_arcs)
        )
        counts = pages.offsets[1:] - pages.offsets[:-1]
    else:
        counts, pages = first_pages(decoder, nodes, limit, max_arcs)
    charge(READ_WORK * len(pages.targets) * len(selection.values))
    values, starts = {}, None
    for name, field in selection.values.items():
        if isinstance(field, Column):
            starts = field.starts.of(nodes) + offset if starts is None else starts
            values[name] = field.runs(starts, pages.offsets)
        else:
            values[name] = field.of(pages.targets)
    return Selected(counts, counts, pages, values)


def _choose(nodes: np.ndarray, lists: Lists, selection: Selection, offset: int, limit: int | None) -> _Chosen:
    kept, left = None, lists
    if selection.filters:
        kept = np.flatnonzero(kept_by(selection.filters, nodes, lists))
        left = Lists(kept.searchsorted(lists.offsets), lists.targets[kept])
    order, matched = selection.order, left.offsets[1:] - left.offsets[:-1]
    if isinstance(order, Score):
        offsets, positions = page_by_score(order, left, selection.is_descending, offset, limit)
    elif order is not None:
        values = beside(order, nodes, lists)
        values = values if kept is None else values[kept]
        offsets, positions = page_by_values(values, left.offsets, selection.is_descending, offset, limit)
    else:
        offsets = offsets_of(lengths := np.clip(matched - offset, 0, limit))
        positions = np.arange(offsets[-1]) + (left.offsets[:-1] + offset - offsets[:-1]).repeat(lengths)
    positions = positions if kept is None else kept[positions]
    places = positions if len(nodes) == 1 else positions - lists.offsets[:-1].repeat(np.diff(offsets))
    counts = matched if kept is None else lists.degrees
    pages = Lists(offsets, lists.targets[positions])
    return _Chosen(counts, matched, pages, Lists(offsets, places.astype(np.uint32)))


def _alone(decoder: Decoder, nodes: np.ndarray) -> Lists:
    entries = decoder.whole(int(nodes[0]))
    return Lists(np.array((0, len(entries)), np.int64), entries)


def _pieces(decoder: Decoder, nodes: np.ndarray) -> Iterator[tuple[np.ndarray, Lists]]:
    """Consecutive nodes with their lists: a long one by itself, and short ones by the million arcs."""
    degrees = decoder.degrees(nodes)
    is_long = degrees >= LONG_LIST
    is_cut = (np.diff(degrees.cumsum() // _PIECE_ARCS) > 0) | is_long[1:] | is_long[:-1]
    for start, stop in pairwise([0, *(np.flatnonzero(is_cut) + 1), len(nodes)]):
        part = nodes[start:stop]
        yield part, _alone(decoder, part) if is_long[start] else decoder.lists(part)


def _chosen(
    decoder: Decoder, nodes: np.ndarray, selection: Selection, offset: int, limit: int | None, max_arcs: int
) -> _Chosen:
    try:
        lists = _alone(decoder, nodes) if len(nodes) == 1 else lists_decoded_once(decoder, nodes, _PIECE_ARCS)
    except TooManyArcs:
        return _chosen_in_pieces(decoder, nodes, selection, offset, limit, max_arcs)
    chosen = _choose(nodes, lists, selection, offset, _or_just_too_many(limit, max_arcs))
    if len(chosen.pages.targets) > max_arcs:
        raise TooManyArcs(max_arcs)
    return chosen


def _or_just_too_many(limit: int | None, max_arcs: int) -> int:
    """So that a list which cannot be answered is not sorted to its end first."""
    return max_arcs + 1 if limit is None else min(limit, max_arcs + 1)


def _chosen_in_pieces(
    decoder: Decoder, nodes: np.ndarray, selection: Selection, offset: int, limit: int | None, max_arcs: int
) -> _Chosen:
    """For batches with hubs: each distinct list is read once, and only its page is held on to."""
    distinct, rows = np.unique(nodes, return_inverse=True)
    parts, room = [], max_arcs
    for part, lists in _pieces(decoder, distinct):
        parts.append(_choose(part, lists, selection, offset, _or_just_too_many(limit, room)))
        if (room := room - len(parts[-1].pages.targets)) < 0:
            raise TooManyArcs(max_arcs)
    counts, matched, pages, places = zip(*parts, strict=True)
    all_pages = join(pages)
    if (total := int(all_pages.degrees[rows].sum())) > max_arcs:
        raise TooManyArcs(max_arcs)
    charge(total)
    return _Chosen(
        np.concatenate(counts)[rows],
        np.concatenate(matched)[rows],
        all_pages.take(rows),
        join(places).take(rows),
    )


def values_of_arcs(
    decoder: Decoder, sources: np.ndarray, targets: np.ndarray, fields: Mapping[str, Field]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Whether each arc exists, and the fields of those that do. A score is the target's."""
    distinct, rows = np.unique(sources, return_inverse=True)
    pairs = np.argsort(rows, kind="stable")
    bounds = offsets_of(np.bincount(rows))
    places, done = np.full(len(sources), -1, np.int64), 0
    for part, lists in _pieces(decoder, distinct) if len(sources) else ():
        asked = pairs[bounds[done] : bounds[done + len(part)]]
        charge(_SEARCH_WORK * len(asked))
        _find_places(*lists, rows[asked] - done, targets[asked], found := np.empty(len(asked), np.int64))
        places[asked], done = found, done + len(part)
    exists = places >= 0
    charge(_FETCH_WORK * len(sources) * len(fields))
    return exists, {
        name: field.of(targets[exists])
        if isinstance(field, Score)
        else field.at(sources[exists], places[exists])
        for name, field in fields.items()
    }


@kernel
def _find_places(offsets: I64, entries: U32, rows: I64, targets: I64, places: I64) -> None:
    for i in range(len(places)):
        start, stop = offsets[rows[i]], offsets[rows[i] + 1]
        position = lower_bound(entries, start, stop, targets[i])
        places[i] = position - start if position < stop and entries[position] == targets[i] else -1
