"""Batches that may name a node many times."""

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.querying.decoder import Decoder

_FEW_REPEATS = 8


def lists_decoded_once(decoder: Decoder, nodes: np.ndarray, max_arcs: int) -> Lists:
    """A short list that copies from a hub costs as much as the hub, which `max_arcs` does not see."""
    if len(nodes) <= _FEW_REPEATS or np.count_nonzero(np.diff(np.sort(nodes)) == 0) <= _FEW_REPEATS:
        return decoder.lists(nodes, max_arcs)
    distinct, rows = np.unique(nodes, return_inverse=True)
    lists = decoder.lists(distinct, max_arcs)
    if lists.degrees[rows].sum() > max_arcs:
        raise TooManyArcs(max_arcs)
    return lists.take(rows)
