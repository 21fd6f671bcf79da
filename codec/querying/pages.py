"""A few entries of each of many lists, without reading the whole of those that are long."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import Lists, join, offsets_of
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
    pieces = list(_heads_in_pieces(decoder, distinct[~is_long], degrees[~is_long], limit))
    for node in distinct[is_long].tolist():
        page = decoder.page(node, 0, limit)[1]
        pieces.append(Lists(offsets_of(np.array([len(page)])), page))
    places = np.argsort(np.argsort(is_long, kind="stable"))
    return degrees[rows], join(pieces).take(places[rows])
