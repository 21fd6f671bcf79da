"""The tight encoder.

Each chunk becomes tokens on its own, at prices that it learns from itself. The codes are then made from the
counts of all chunks, and only that last, quick step waits for the whole graph.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import isqrt

import numpy as np

from tightgraph.codec.bits.stream import BitJoiner
from tightgraph.codec.building.encoder import ChunkEncoder
from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.formats.tight import Settings
from tightgraph.codec.formats.tight.candidates import find_candidates
from tightgraph.codec.formats.tight.codes import BIT, learn_lengths, prices_from, store_lengths
from tightgraph.codec.formats.tight.grammar import (
    CONTEXTS,
    EMPTY_STRIPE,
    MAX_BLOCK_SHIFT,
    MAX_DEPTH,
    MAX_HOPS,
    MAX_STREAM_BITS,
    STRIPE,
    SYMBOLS,
)
from tightgraph.codec.formats.tight.job import Effort, Job, job_for
from tightgraph.codec.formats.tight.records import make_records
from tightgraph.codec.formats.tight.writing import codebook_for, count_keys, write_chunk
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import U32, Packed

EFFORTS = {
    "speed": Effort(charge=170, depth=6, hops=2, reach=30, shortlist=3, revisions=1),
    "balance": Effort(charge=50, depth=12, hops=3, reach=62, shortlist=4, revisions=1),
    "size": Effort(charge=2, depth=MAX_DEPTH, hops=MAX_HOPS, reach=62, shortlist=8, revisions=2),
}

_BLOCK_BITS = 12  # what one more block costs: its offset, and a record without a context
_CRAWL_BITS = 2  # an arc, for which the charges are meant
_LONE_WEIGHT = 18


def _block_shifts(job: Job) -> np.ndarray:
    """For each stripe, the size that best trades bits of index against steps over earlier records."""
    sizes = 1 << np.arange(MAX_BLOCK_SHIFT + 1)
    passing = job.effort.charge * job.passing_times[:, None] * (sizes - 1) // 2
    best = (STRIPE * _BLOCK_BITS * BIT // sizes + passing).argmin(axis=1)
    return np.where(np.diff(job.offsets[:-1:STRIPE], append=job.offsets[-1]), best, EMPTY_STRIPE)


def _run_round(job: Job) -> None:
    job.block_shifts[:], job.tokens.filled[:] = _block_shifts(job), 0
    packed = Packed(job)
    make_records(packed.address)


@kernel
def _count_descendants(references: U32, counts: U32) -> None:
    for row in range(len(references) - 1, -1, -1):
        if references[row]:
            counts[row - references[row]] += counts[row]


def _weights(references: np.ndarray) -> np.ndarray:
    """The descendants to the power ¾, since some of them would find another reference."""
    counts = np.ones(len(references), np.uint32)
    _count_descendants(references, counts)
    roots = np.sqrt(counts, dtype=np.float32)  # Square roots round alike on every machine.
    return _LONE_WEIGHT * roots * np.sqrt(roots)


def _revised(job: Job, effort: Effort) -> Job:
    """With what the last round found. Where arcs take more bits than a crawl's, time is worth more too."""
    counts = count_keys(job.tokens.keys[: job.tokens.filled[0]])
    prices = prices_from(counts)
    job.forest.weights[:] = _weights(job.forest.references)
    price_of_arc = min(int(counts.ravel() @ prices) // max(len(job.targets), 1), 9 * _CRAWL_BITS * BIT)
    charge = max(effort.charge, isqrt(effort.charge**2 * price_of_arc // (_CRAWL_BITS * BIT)))
    return job._replace(prices=prices, effort=effort._replace(charge=charge))


class Encoder(ChunkEncoder):
    parameters: Settings
    block = STRIPE

    def encode_chunk(self, chunk: Chunk) -> Arrays:
        """The chunk's tokens as `keys` and `raw`, and each stripe's `block_shifts`."""
        effort = EFFORTS[self.parameters.favour]
        job = job_for(chunk, effort, find_candidates(chunk.lists, self.nodes, effort.reach, effort.shortlist))
        _run_round(job._replace(effort=effort._replace(shortlist=1)))  # A draft is enough to learn from.
        for _ in range(effort.revisions):
            _run_round(job := _revised(job, effort))
        keys, raw, filled = job.tokens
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
            sizes = STRIPE >> chunk["block_shifts"].astype(np.int64)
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
        if stream.bits >= MAX_STREAM_BITS:
            raise GraphError("tight holds at most 128 GiB of lists in each direction; choose --codec bv")
        yield "stream", stream.finish()
        yield from index.encode("index/blocks")
