"""What one thread works with while it reads a group of lists, each of which has a lane."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.formats.tight.grammar import MAX_BLOCK_SHIFT, MAX_DEPTH, MAX_INLINE
from tightgraph.codec.jit.arrays import SLACK
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker
from tightgraph.codec.querying.effort import thread_meter

GROUP = 256  # lanes

# A visit is a lane's stay at one record. From the lowest byte: the lane, the record's rank in its block, the
# scripts in the chain so far, and the node. The first two together are the record's index in `starts`.
RANK_SHIFT, DEPTH_SHIFT, NODE_SHIFT = 8, 16, 24
LANE, RANK, DEPTH = 0xFF, 0xFF << RANK_SHIFT, 0xFF << DEPTH_SHIFT
START = RANK | LANE

# A lookup, or the start of a table, shares a word with a position or an index.
LOOKUP_BITS = 16
LOOKUP = (1 << LOOKUP_BITS) - 1


class Scratch(NamedTuple):
    visits: I64  # to records whose blocks are yet to be walked
    walkers: I64  # as `tables` describes them
    goals: I64  # for each walker: the index in `starts` one rank past its goal, with its next lookup
    starts: I64  # by rank × GROUP + lane: the walker as it came to that record
    staying: I64  # visits to further records of the blocks that were just walked
    depths: U8  # by lane: the scripts in its chain. One that only copies a whole list is left out.
    scripts: I64  # by depth × GROUP + lane: the position and lookup after its HEAD, or a hub's jump
    owners: I64  # likewise: its visit, with the turn of its HEAD in the lowest two bits
    copied: U32
    entries: U32  # a list, or a piece of one, that a query looks into
    recent: I64  # for a scan: the position and table of its last few records
    meter: I64


def make_scratch(capacity: int) -> Scratch:
    """The format's limits bound all of it, whatever the `capacity`."""
    visits, walkers, goals, staying, recent = np.empty((5, GROUP + 8), np.int64)
    scripts, owners = np.empty((2, (MAX_DEPTH + 2) * GROUP + 8), np.int64)
    starts, depths = np.empty(GROUP << MAX_BLOCK_SHIFT, np.int64), np.empty(GROUP, np.uint8)
    copied, entries = np.empty((2, MAX_INLINE + 2 * SLACK), np.uint32)
    meter = thread_meter()
    return Scratch(
        visits, walkers, goals, starts, staying, depths, scripts, owners, copied, entries, recent, meter
    )


unpack_scratch = unpacker(Scratch)
