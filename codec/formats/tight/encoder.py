"""The tight encoder.

Each chunk becomes tokens on its own, at prices that it learns from itself. The codes are then made from the
counts of all chunks, and only that last, quick step waits for the whole graph.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from tightgraph.codec.bits.stream import BitJoiner
from tightgraph.codec.building.encoder import ChunkEncoder
from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.formats.tight import Settings
from tightgraph.codec.formats.tight.candidates import find_candidates
from tightgraph.codec.formats.tight.choosing import (
    SCRIPTS_ROOM,
    Effort,
    Forest,
    Job,
    choose_references,
    count_descendants,
)
from tightgraph.codec.formats.tight.codes import BIT, learn_lengths, prices_from, store_lengths
from tightgraph.codec.formats.tight.grammar import (
    BUCKET_OF,
    CONTEXTS,
    EMPTY_STRIPE,
    KIND_OF,
    MAX_BLOCK_SHIFT,
    MAX_DEPTH,
    MAX_HOPS,
    MAX_INLINE,
    STRIPE_SHIFT,
    SYMBOLS,
    WIDTHS,
)
from tightgraph.codec.formats.tight.script import Tokens
from tightgraph.codec.formats.tight.writing import codebook_for, count_keys, write_chunk
from tightgraph.codec.jit.packing import Packed

EFFORTS = {
    "speed": Effort(charge=160, depth=6, hops=2, reach=30, shortlist=3, rounds=2),
    "balance": Effort(charge=50, depth=12, hops=3, reach=62, shortlist=4, rounds=2),
    "size": Effort(charge=2, depth=MAX_DEPTH, hops=MAX_HOPS, reach=62, shortlist=8, rounds=3),
}

_STRIPE = 1 << STRIPE_SHIFT
_BLOCK_BITS = 12  # what one more block costs: its offset, and a record without a context
_USUAL_PASSING_NS = 6  # for a record, until the first round has told
_USUAL_WEIGHT = 32
_DRAFT = 1
_FIRST_PRICES = (
    (BIT * (5 + WIDTHS[BUCKET_OF[KIND_OF]]) + BIT // 16 * np.arange(SYMBOLS).clip(0, 64))
    .astype(np.uint16)
    .ravel()
)


def _block_shifts(passing_times: np.ndarray, is_empty: np.ndarray, charge: int) -> np.ndarray:
    """For each stripe, the size that best trades bits of index against steps over earlier records."""
    sizes = 1 << np.arange(MAX_BLOCK_SHIFT + 1)
    costs = _STRIPE * _BLOCK_BITS * BIT // sizes + charge * passing_times[:, None] * (sizes - 1) // 2
    return np.where(is_empty, EMPTY_STRIPE, costs.argmin(axis=1))


def _weights(references: np.ndarray) -> np.ndarray:
    """Less than in proportion to the descendants, since some of them would find another reference."""
    counts = np.ones(len(references), np.uint32)
    count_descendants(references, counts)
    roots = np.sqrt(counts, dtype=np.float32)  # Square roots round alike on every machine.
    return 18 * roots * np.sqrt(roots)


def _job_for(chunk: Chunk, nodes: int, effort: Effort) -> Job:
    rows, arcs, stripes = chunk.lists.size, len(chunk.lists.targets), -(-chunk.lists.size // _STRIPE)
    shortlists = find_candidates(chunk.lists, nodes, effort.reach, effort.shortlist)
    references, chain_times, whole_times = np.zeros((3, rows), np.uint32)
    depths, hops = np.zeros((2, rows), np.uint8)
    forest = Forest(
        references, depths, hops, chain_times, whole_times, np.full(rows, _USUAL_WEIGHT, np.uint32)
    )
    most = 3 * rows + 2 * arcs
    tokens = Tokens(np.empty(most, np.uint16), np.empty(most, np.uint32), np.zeros(2, np.int64))
    candidates = np.empty(effort.shortlist + MAX_DEPTH + 4, np.int64)
    return Job(
        chunk.first, *chunk.lists, effort, shortlists, forest, _FIRST_PRICES.copy(),
        np.empty(stripes, np.uint8), np.full(stripes, _USUAL_PASSING_NS * _STRIPE), candidates,
        np.empty(MAX_INLINE + 1, np.uint32), np.zeros(SCRIPTS_ROOM, np.int64), tokens,
    )  # fmt: skip


class Encoder(ChunkEncoder):
    parameters: Settings
    block = _STRIPE

    def encode_chunk(self, chunk: Chunk) -> Arrays:
        """The chunk's tokens as `keys` and `raw`, and each stripe's `block_shifts`."""
        effort, offsets = EFFORTS[self.parameters.favour], chunk.lists.offsets
        job = _job_for(chunk, self.nodes, effort)
        keys, raw, filled = job.tokens
        is_empty = np.diff(offsets[:-1:_STRIPE], append=offsets[-1]) == 0
        for is_revision in (False, *[True] * (effort.rounds - 1)):
            if is_revision:
                job.prices[:] = prices_from(count_keys(keys[: filled[0]]))
                job.forest.weights[:] = _weights(job.forest.references)
            job.block_shifts[:], filled[:] = _block_shifts(job.passing_times, is_empty, effort.charge), 0
            packed = Packed(job if is_revision else job._replace(effort=effort._replace(shortlist=_DRAFT)))
            choose_references(packed.address)
        return Arrays(keys=keys[: filled[0]], raw=raw[: filled[1]], block_shifts=job.block_shifts)

    def assemble(self, encoded: Iterable[Arrays], context: BuildContext) -> Pieces:
        keys, raw, ends = context.spool(np.uint16), context.spool(np.uint32), [(0, 0)]
        counts, blocks = np.zeros((CONTEXTS, SYMBOLS), np.int64), 0
        yield "index/stripes", np.empty(0, np.int64)
        for chunk in encoded:
            keys.append(chunk["keys"])
            raw.append(chunk["raw"])
            ends.append((len(keys), len(raw)))
            counts += count_keys(chunk["keys"])
            sizes = _STRIPE >> chunk["block_shifts"].astype(np.int64)
            yield "index/stripes", (blocks + sizes.cumsum() - sizes) << 8 | chunk["block_shifts"]
            blocks += int(sizes.sum())
        lengths = learn_lengths(counts)
        yield "codes", store_lengths(lengths)

        def spooled() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for (first_key, first_raw), (last_key, last_raw) in pairwise(ends):
                yield keys.read(first_key, last_key), raw.read(first_raw, last_raw)

        code, stream, index = codebook_for(lengths), BitJoiner(), StartIndex(context)
        for bits, block_lengths in context.map(lambda tokens: write_chunk(code, *tokens), spooled()):
            yield "stream", stream.append(bits, int(block_lengths.sum()))
            index.extend(block_lengths)
        yield "stream", stream.finish()
        yield from index.encode("index/blocks")
