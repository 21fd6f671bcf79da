"""Encoding as steps of a workshop: each reads a chunk from the build's folder and writes its arrays there."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.building.encoder import ChunkEncoder, Encoder
from tightgraph.codec.building.encoding import Encoding
from tightgraph.codec.common import progress
from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import CHUNK_WEIGHT, Chunk, ListSource, chunks_of, stripe_for
from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.loaders.disk.workshop import Stored, Workshop, store
from tightgraph.loaders.sorting.arcs import SortedArcs, StoredRows, lists_in
from tightgraph.loaders.sorting.merging import Range


class _SortedChunk(NamedTuple):
    """A chunk that lies among sorted arcs."""

    sources: Range

    def read(self) -> Chunk:
        return Chunk(self.sources.low >> 32, lists_in(self.sources))


class _CopiedChunk(NamedTuple):
    """A chunk of lists that only the coordinating process can make, such as a stored graph's."""

    first: int
    offsets: Stored
    targets: Stored

    def read(self) -> Chunk:
        return Chunk(self.first, Lists(self.offsets.read(), self.targets.read()))


class _Encoded(NamedTuple):
    nodes: int
    arcs: int
    arrays: dict[str, Stored]
    used_up: tuple[Stored, ...]


def _encode(folder: Path, encoder: ChunkEncoder, stored: _SortedChunk | _CopiedChunk) -> _Encoded:
    chunk = stored.read()
    arrays = {name: store(folder, array) for name, array in encoder.encode_chunk(chunk).items()}
    used_up = (stored.offsets, stored.targets) if isinstance(stored, _CopiedChunk) else ()
    return _Encoded(chunk.lists.size, len(chunk.lists.targets), arrays, used_up)


def _count_arcs(folder: Path, stripe: int, pieces: list[StoredRows]) -> list[tuple[int, np.ndarray]]:
    """For each piece of sorted keys: the first stripe in it, and the arcs of each stripe from there on."""
    stripes = ((piece.keys.read() >> np.uint64(32)).view(np.int64) // stripe for piece in pieces)
    return [(int(some[0]), np.bincount(some - some[0])) for some in stripes]


def chunk_bounds(arcs: SortedArcs, block: int, workshop: Workshop) -> list[int]:
    """The nodes at which `chunks_of` would cut, and both ends, without the arcs passing through here."""
    stripe = stripe_for(block)
    weights = np.full(-(-arcs.nodes // stripe), stripe)
    for counted in workshop.run("Finding the chunks", _count_arcs, arcs.shares(workshop), stripe):
        for first, counts in counted:
            weights[first : first + len(counts)] += counts
    before, cuts = offsets_of(weights), [0]
    while cuts[-1] < len(weights):
        cuts.append(int(before.searchsorted(before[cuts[-1]] + CHUNK_WEIGHT)))
    return [min(cut * stripe, arcs.nodes) for cut in cuts]


class SharedEncoding(Encoding):
    def __init__(self, source: ListSource, description: str, workshop: Workshop) -> None:
        super().__init__(source, description)
        self._workshop = workshop

    def _chunks(self, block: int) -> Iterator[_SortedChunk | _CopiedChunk]:
        arcs, keep = self._source.runs, partial(store, self._workshop.folder)
        if isinstance(arcs, SortedArcs):
            bounds = chunk_bounds(arcs, block, self._workshop)
            return (_SortedChunk(arcs.between(first, stop)) for first, stop in pairwise(bounds))
        chunks = chunks_of(self._source, block)
        return (_CopiedChunk(first, keep(lists.offsets), keep(lists.targets)) for first, lists in chunks)

    def _encoded(self, encoder: ChunkEncoder) -> Iterator[Arrays]:
        chunks, self.arcs = self._chunks(encoder.block), 0
        with progress.task(self._description, self._source.nodes) as advance:
            for encoded in self._workshop.map(partial(_encode, self._workshop.folder, encoder), chunks):
                self.arcs += encoded.arcs
                yield Arrays({name: stored.read() for name, stored in encoded.arrays.items()})
                for stored in (*encoded.arrays.values(), *encoded.used_up):
                    stored.delete()
                advance(encoded.nodes)

    def pieces(self, encoder: Encoder, context: BuildContext) -> Pieces:
        assert isinstance(encoder, ChunkEncoder)
        return encoder.assemble(self._encoded(encoder), context)
