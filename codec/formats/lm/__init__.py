"""LM: Grabowski and Bieniecki's list merging, which stores each block of h lists as their union and flags.

The arrays, hubs, byte codes and lines are as in `formats.deflated`. Block i holds the lists of nodes
i × h to i × h + h − 1, and takes no bytes if all are empty. Inflated, it holds:

    long line   every target of any of the lists, as a line from node i × h in byte code b
    flags       for each entry of the long line, which of the lists have it:
      bitmap    ⌈h / 8⌉ bytes an entry, where list r is bit r mod 8, from the lowest, of byte ⌊r / 8⌋
      diff      a byte for each set flag: how many unset ones precede it, at h flags an entry

For example, with h = 8, the lists [3, 9] of node 0 and [3, 300] of node 2 inflate to:

    07 06 81 23 00   05 01 04       bitmap: 3, then gaps of 6 and 291; lists {0, 2}, {0} and {2}
    07 06 81 23 00   00 01 05 09    diff: flags 0, 2, 8 and 18 are set
"""

from typing import Literal

from pydantic import Field

from tightgraph.codec.formats.parameters import Parameters


class Settings(Parameters):
    lists: int = Field(16, ge=8, le=128, description="Lists in a block; more is smaller and slower")
    flags: Literal["bitmap", "diff"] = Field(
        "bitmap", description="Flags as they are, or as gaps, which is smaller in large blocks"
    )
