"""The nodes whose ids start so: names by their bytes, and integers by their decimal digits."""

import re
from collections.abc import Callable, Iterator
from functools import singledispatch

import numpy as np

from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.effort import charge
from tightgraph.loaders.dictionary.base import NodeDictionary
from tightgraph.loaders.dictionary.sides import Side, Sides
from tightgraph.loaders.dictionary.strings import FrontCoded

_LEAST, _MOST = -(2**63), 2**63 - 1
_LEADING_DIGITS = re.compile(r"(-?)([1-9][0-9]{0,18})")
_PIECE = 1 << 20
_NAMES_AT_ONCE, _NAME_WORK, _SPAN_WORK = 1 << 16, 100, 3


def _spans_starting(prefix: str) -> list[tuple[int, int]]:
    """The first and last of each span of 64-bit integers whose decimals start so, in ascending order."""
    if not (match := _LEADING_DIGITS.fullmatch(prefix)):
        return {"": [(_LEAST, _MOST)], "-": [(_LEAST, -1)], "0": [(0, 0)]}.get(prefix, [])
    spans = [(int(match[2]) * 10**zeros, (int(match[2]) + 1) * 10**zeros - 1) for zeros in range(19)]
    if match[1]:
        return [(max(-last, _LEAST), -first) for first, last in reversed(spans) if -first >= _LEAST]
    return [(first, min(last, _MOST)) for first, last in spans if first <= _MOST]


def _count_ids(dictionary: NodeDictionary, comparison: np.ufunc, bounds: np.ndarray) -> np.ndarray:
    """For each bound, how many of the ascending ids are less than it, or no greater: a binary search."""
    counts = np.zeros(len(bounds), np.int64)
    for bit in reversed(range(dictionary.nodes.bit_length())):
        tried = np.minimum(counts + (1 << bit), dictionary.nodes)
        counts = np.where(comparison(dictionary.ids_of(tried - 1), bounds), tried, counts)
    return counts


def _index_spans(dictionary: NodeDictionary, prefix: str) -> tuple[np.ndarray, np.ndarray]:
    """Starts and stops, for a dictionary whose indexes follow its ids."""
    if isinstance(dictionary, FrontCoded):
        count, first = dictionary.with_prefix(prefix, 0, 1)
        return first, first + count
    firsts, lasts = np.array(_spans_starting(prefix), np.int64).reshape(-1, 2).T
    return _count_ids(dictionary, np.less, firsts), _count_ids(dictionary, np.less_equal, lasts)


@singledispatch
def with_prefix(dictionary: NodeDictionary, prefix: str, offset: int, limit: int) -> tuple[int, np.ndarray]:
    """How many nodes match, and the indexes of a page of them in the order of their ids, side after side."""
    if isinstance(dictionary, Sides):
        sources, first_page = with_prefix(dictionary.source, prefix, offset, limit)
        targets, rest = with_prefix(
            dictionary.target, prefix, max(offset - sources, 0), limit - len(first_page)
        )
        return sources + targets, np.concatenate((first_page, rest))
    if isinstance(dictionary, Side):
        count, indexes = with_prefix(dictionary.own, prefix, offset, limit)
        return count, indexes + dictionary.first
    if isinstance(dictionary, FrontCoded):
        return dictionary.with_prefix(prefix, offset, limit)
    starts, stops = _index_spans(dictionary, prefix)
    before = offsets_of(stops - starts)
    count = int(before[-1])
    ranks = np.arange(min(offset, count), min(offset + limit, count))
    spans = before.searchsorted(ranks, "right") - 1
    return count, starts[spans] + ranks - before[spans]


@singledispatch
def all_with_prefix(dictionary: NodeDictionary, prefix: str) -> Iterator[np.ndarray]:
    """Every match, in index order and in uint32 pieces."""
    if isinstance(dictionary, Sides):
        yield from all_with_prefix(dictionary.source, prefix)
        yield from all_with_prefix(dictionary.target, prefix)
    elif isinstance(dictionary, Side):
        yield from (piece + np.uint32(dictionary.first) for piece in all_with_prefix(dictionary.own, prefix))
    elif prefix and isinstance(dictionary, FrontCoded) and not dictionary.is_sorted:
        indexes = np.sort(dictionary.with_prefix(prefix, 0, dictionary.nodes)[1].astype(np.uint32))
        yield from (indexes[start : start + _PIECE] for start in range(0, len(indexes), _PIECE))
    else:
        spans = zip(*_index_spans(dictionary, prefix), strict=True) if prefix else [(0, dictionary.nodes)]
        for first, stop in spans:
            for start in range(first, stop, _PIECE):
                yield np.arange(start, min(start + _PIECE, stop), dtype=np.uint32)


@kernel
def _lie_in_spans(starts: I64, stops: I64, indexes: U32, verdicts: np.ndarray) -> None:
    for span in range(len(starts)):
        start, stop = starts[span], stops[span]
        for i in range(len(indexes) if start < stop else 0):
            verdicts[i] |= (indexes[i] >= start) & (indexes[i] < stop)


@singledispatch
def prefix_test(dictionary: NodeDictionary, prefix: str) -> Callable[[np.ndarray], np.ndarray]:
    """A function that says of each uint32 index whether it matches. Of two sides, give it one."""
    own, first = (dictionary.own, dictionary.first) if isinstance(dictionary, Side) else (dictionary, 0)

    def by_names(indexes: np.ndarray) -> np.ndarray:
        assert isinstance(own, FrontCoded)
        verdicts = np.empty(len(indexes), np.bool_)
        for start in range(0, len(indexes), _NAMES_AT_ONCE):
            part = slice(start, start + _NAMES_AT_ONCE)
            charge(_NAME_WORK * len(indexes[part]))
            verdicts[part] = own.have_prefix(indexes[part].astype(np.int64) - first, prefix)
        return verdicts

    if isinstance(own, FrontCoded) and not own.is_sorted:
        return by_names
    starts, stops = (bounds + first for bounds in _index_spans(own, prefix))

    def by_spans(indexes: np.ndarray) -> np.ndarray:
        charge(_SPAN_WORK * len(indexes))
        _lie_in_spans(starts, stops, indexes, verdicts := np.zeros(len(indexes), np.bool_))
        return verdicts

    return by_spans
