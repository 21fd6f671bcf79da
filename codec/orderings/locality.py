"""Two measures of an ordering, from Boldi, Rosa, Santini and Vigna's paper on Layered Label Propagation."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import Chunk, ListSource, chunks_of
from tightgraph.codec.formats.bv import Settings
from tightgraph.codec.formats.bv.encoder import Encoder


class Locality(NamedTuple):
    gap_cost: float  # the mean log₂ of the gaps between consecutive successors
    copied: float  # the share of arcs that BV, with its defaults, copies from an earlier list


def _sums(encoder: Encoder, chunk: Chunk) -> np.ndarray:
    """The gaps' total cost, and how many gaps, copied arcs and arcs there are."""
    degrees, targets = chunk.lists.degrees, chunk.lists.targets
    rows = np.arange(chunk.lists.size).repeat(degrees)
    arcs = rows << 32 | targets
    gaps = np.diff(arcs)[rows[1:] == rows[:-1]]
    references = encoder.encode_chunk(chunk)["references"].astype(np.int64).repeat(degrees)
    originals = (arcs - (references << 32))[references > 0]
    copied = np.count_nonzero(arcs[arcs.searchsorted(originals)] == originals)
    return np.array([np.log2(gaps).sum(), len(gaps), copied, len(arcs)])


def locality_of(source: ListSource, context: BuildContext) -> Locality:
    by_chunk = context.map(partial(_sums, Encoder(source.nodes, Settings())), chunks_of(source))
    cost, gaps, copied, arcs = sum(by_chunk, np.zeros(4)).tolist()
    return Locality(cost / max(gaps, 1), copied / max(arcs, 1))
