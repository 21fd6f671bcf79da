"""Checks on the arcs themselves, by a sample from all through the input."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.base import Batch
from tightgraph.loaders.readers.evidence.words import Name, are_two_kinds
from tightgraph.loaders.readers.text_input import shown
from tightgraph.loaders.readers.tokens import Fields

_BATCHES = 8
_ARCS = 1000
_LONGEST = 300  # of the ids that patterns are tried on
_LEAST_ARCS = 8  # below which anything may be chance
_NULLS = {"NULL", "NA", "NaN", "nan", "null", "None", "<NA>", "#N/A", "\\N"}
_DELIMITER = re.compile(r"[\t;|\x01]|::|,\S|\d:\d+\.\d+$|^\d+( \d+)+$|^\w+=")
_WRAPPING = re.compile(r"^[\[{('\"]|[\]}'\",;:]$")
# What is left when a bracket is split in the middle, or quotes are not those of CSV.
_BROKEN = re.compile(r"^[^)\]}]*[(\[{][^)\]}]*$|^[^(\[{]*[)\]}][^(\[{]*$|^'.*'$")


def arcs_in(batch: Batch, which: np.ndarray) -> list[tuple[str, str]]:
    positions = (2 * which[:, None] + np.arange(2)).ravel()
    if batch.integers:
        ids = list(map(str, batch.read_integers()[positions].tolist()))
    else:
        assert batch.names is not None
        ids = list(map(Fields.of(batch.names.read()).string, positions))
    return list(zip(ids[0::2], ids[1::2], strict=True))


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def _sampled(batches: Sequence[Batch]) -> list[tuple[str, str]]:
    # Small batches are cheap to read, and there may be one for each source.
    is_small = sum(batch.arcs for batch in batches) < 100_000
    chosen = [batches[i] for i in _spread(len(batches), _ARCS // 4 if is_small else _BATCHES)]
    total = sum(batch.arcs for batch in chosen)
    return [arc for one in chosen for arc in arcs_in(one, _spread(one.arcs, -(-_ARCS * one.arcs // total)))]


def _odd_ids(ids: Sequence[str], others: Sequence[str]) -> Iterator[tuple[str, str]]:
    """What most of them hold, and an example. Marks that both ends have alike are part of the names."""
    for pattern, what in (
        (_BROKEN, "a bracket or a quote"),
        (_DELIMITER, "a delimiter"),
        (_WRAPPING, "a mark"),
    ):
        odd = [one for one in ids if len(one) < _LONGEST and pattern.search(one) and "://" not in one[:12]]
        is_one_sided = 4 * sum(bool(pattern.search(one[:_LONGEST])) for one in others) <= len(odd)
        is_apart = len(odd) == len(ids) and not set(ids) & set(others) and len(ids) < _ARCS / 2
        if 2 * len(odd) >= max(len(ids), 6) and (is_one_sided or is_apart or pattern is _BROKEN):
            yield what, odd[0]


def _doubts(arcs: list[tuple[str, str]]) -> Iterator[str]:
    sources, targets = zip(*arcs, strict=True)
    for side, ids, others in (("source", sources, targets), ("target", targets, sources)):
        for what, example in _odd_ids(ids, others):
            yield (
                f"most {side}s hold {what}, as {shown(example)} does. If those are not whole ids, "
                "give the right --delimiter or --columns, or --format adjacency"
            )
    if len(arcs) < _LEAST_ARCS:
        return
    target, count = Counter(targets).most_common(1)[0]
    if count >= 0.9 * len(arcs):
        yield f"nearly all targets are {shown(target)}. If that is not a node, give the right --columns"
    if sources == targets:
        yield "nearly all arcs lead from a node to itself. If they should not, give the right --columns"


def _list_doubts(arcs: list[tuple[str, str]]) -> Iterator[str]:
    """Find an id such as "Comedy|Drama", whose items are all ids of the same column."""
    for ids in map(set, zip(*arcs, strict=True)):
        for mark in "|;,":
            joined = sorted(one for one in ids if mark in one)
            if lists := [one for one in joined if {item.strip() for item in one.split(mark)} <= ids]:
                yield (
                    f"{shown(lists[0])} was read as one id, and so was each of its parts. If such cells are "
                    f"lists, save them in brackets, as [a{mark}b], or with a row for each item"
                )


def _overlap(sources: Sequence[str], targets: Sequence[str], is_whole: bool) -> bool:
    """Two samples of many integers may have none in common, so there the ranges decide."""
    if is_whole or not all(one.isascii() and one.isdigit() and len(one) < 20 for one in (*sources, *targets)):
        return bool(set(sources) & set(targets))
    left, right = (list(map(int, side)) for side in (sources, targets))
    return max(min(left), min(right)) <= min(max(left), max(right))


def result_warnings(batches: Sequence[Batch], names: Sequence[str], options: ReadOptions) -> list[str]:
    """For a table. `names` are those of its two columns."""
    arcs = _sampled(batches)
    warnings = [] if options.columns else list(_doubts(arcs))[:1]
    warnings = warnings or list(_list_doubts(arcs))[:1]
    sources, targets = zip(*arcs, strict=True)
    for null, count in Counter(one for one in (*sources, *targets) if one in _NULLS).most_common(1):
        if null == "\\N" or (count >= 3 and not (null in sources and null in targets)):
            warnings.append(f"{shown(null)} was read as a node. If it stands for none, remove those rows")
    are_two = names and not options.bipartite and are_two_kinds(*map(Name.of, names))
    if names and are_two and _overlap(sources, targets, len(arcs) == sum(batch.arcs for batch in batches)):
        warnings.append(
            f"{shown(names[0])} and {shown(names[1])} seem to be two kinds of id, and equal ids were "
            "read as one node. Give --bipartite to keep them apart"
        )
    return warnings
