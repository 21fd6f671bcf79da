"""A few entries of each of many lists, without reading the whole of those that are long."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import Lists, join
from tightgraph.codec.querying.decoder import LONG_LIST, Decoder
from tightgraph.codec.querying.repeats import lists_decoded_once

_PIECE_ARCS = 1 << 20
_USUAL_DEGREE = 32


def _heads_in_pieces(decoder: Decoder, nodes: np.ndarray, degrees: np.ndarray, limit: int) -> Iterator[Lists]:
    cuts = np.flatnonzero(np.diff(degrees.cumsum() // _PIECE_ARCS)) + 1
    for start, stop in pairwise([0, *cuts, len(nodes)]):
        yield decoder.lists(nodes[start:stop]).take(np.arange(stop - start), limit)


def first_pages(decoder: Decoder, nodes: np.ndarray, limit: int, max_arcs: int) -> tuple[np.ndarray, Lists]:
    """The degrees of the nodes, and the first `limit` entries of each list."""
    try:
        lists = lists_decoded_once(decoder, nodes, min(max_arcs, LONG_LIST + _USUAL_DEGREE * len(nodes)))
        return lists.degrees, lists.take(np.arange(len(nodes)), limit)
    except TooManyArcs:
        pass
    distinct, rows = np.unique(nodes, return_inverse=True)
    degrees = decoder.degrees(distinct)
    if np.minimum(degrees[rows], limit).sum() > max_arcs:
        raise TooManyArcs(max_arcs)
    is_long = degrees >= LONG_LIST
    parts = list(_heads_in_pieces(decoder, distinct[~is_long], degrees[~is_long], limit))
    parts += [equal_rows(decoder.page(node, 0, limit)[1], 1) for node in distinct[is_long].tolist()]
    places = np.argsort(np.argsort(is_long, kind="stable"))
    return degrees[rows], join(parts).take(places[rows])


def equal_rows(entries: np.ndarray, count: int) -> Lists:
    """So many lists of one length, from their entries end to end."""
    return Lists(np.arange(count + 1) * (len(entries) // count), entries)


def with_rows(lists: Lists, replacements: list[tuple[np.ndarray, Lists]]) -> Lists:
    """Some rows of `lists` exchanged for others: each replacement has its rows, and a list for each."""
    if not replacements:
        return lists
    rows, parts = zip(*replacements, strict=True)
    places, replaced = np.arange(lists.size), np.concatenate(rows)
    places[replaced] = lists.size + np.arange(len(replaced))
    return join([lists, *parts]).take(places)
