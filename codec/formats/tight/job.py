"""What the encoder works with while it turns one chunk into tokens."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.formats.tight.candidates import Shortlists
from tightgraph.codec.formats.tight.codes import first_prices
from tightgraph.codec.formats.tight.grammar import MAX_DEPTH, MAX_INLINE, MAX_SAME, MAX_STEPPED, STRIPE
from tightgraph.codec.formats.tight.script import Tokens
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8, U16, U32, unpacker

SCRIPT_ROOM = 2 * MAX_INLINE + 4
WEIGHT_SHIFT = 4  # Weights are in sixteenths of a list.
_KEPT_ROOM = MAX_STEPPED + 1  # a script that SAME may stand for, after its length
_FIRST_WEIGHT, _FIRST_PASSING_NS = 2 << WEIGHT_SHIFT, 6  # of a record, until a round has told better


class Effort(NamedTuple):
    charge: int  # the price of a nanosecond of a random list's time
    depth: int
    hops: int
    reach: int  # how many earlier holders of each target are looked at
    shortlist: int  # how many of the lists found that way are tried
    revisions: int  # rounds after the first


class Forest(NamedTuple):
    """By row."""

    references: U32  # as distances
    depths: U8
    hops: U8
    chain_times: U32  # to read the list once its block has been walked
    whole_times: U32
    weights: U32  # how many lists its time counts for


class Job(NamedTuple):
    first: int
    offsets: I64
    targets: U32
    effort: Effort
    shortlists: Shortlists
    forest: Forest
    prices: U16  # by context × SYMBOLS + symbol
    block_shifts: U8  # by stripe
    passing_times: I64  # by stripe: to step over all of its records
    candidates: I64
    new: U32
    scripts: I64  # the best, the one on trial, and the block's last MAX_SAME
    tokens: Tokens


class Place(NamedTuple):
    """Where a record stands in its block."""

    row: int
    before: int
    after: int
    context: int


unpack_job = unpacker(Job)


def job_for(chunk: Chunk, effort: Effort, shortlists: Shortlists) -> Job:
    rows, stripes = chunk.lists.size, -(-chunk.lists.size // STRIPE)
    references, chain_times, whole_times = np.zeros((3, rows), np.uint32)
    depths, hops = np.zeros((2, rows), np.uint8)
    weights = np.full(rows, _FIRST_WEIGHT, np.uint32)
    most_tokens = 3 * rows + 2 * len(chunk.lists.targets)
    return Job(
        first=chunk.first,
        offsets=chunk.lists.offsets,
        targets=chunk.lists.targets,
        effort=effort,
        shortlists=shortlists,
        forest=Forest(references, depths, hops, chain_times, whole_times, weights),
        prices=first_prices(),
        block_shifts=np.empty(stripes, np.uint8),
        passing_times=np.full(stripes, _FIRST_PASSING_NS * STRIPE),
        candidates=np.empty(effort.shortlist + MAX_DEPTH + 4, np.int64),
        new=np.empty(MAX_INLINE + 1, np.uint32),
        scripts=np.zeros(2 * SCRIPT_ROOM + MAX_SAME * _KEPT_ROOM, np.int64),
        tokens=Tokens(
            np.empty(most_tokens, np.uint16), np.empty(most_tokens, np.uint32), np.zeros(2, np.int64)
        ),
    )


@inline
def degree_of(job: Job, row: int) -> int:
    return get(job.offsets, row + 1) - get(job.offsets, row)


@inline
def kept_at(row: int) -> int:
    """Where in `scripts` a recent record's tokens follow their count, which is 0 if SAME cannot use them."""
    return 2 * SCRIPT_ROOM + (row & (MAX_SAME - 1)) * _KEPT_ROOM
