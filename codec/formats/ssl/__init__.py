"""SSL: Grabowski and Bieniecki's similarity of successive lists, which codes each list against the last.

The arrays, hubs and byte codes are as in `formats.deflated`, and `index/firsts` holds each block's first
node. A block ends with the list that brings its residuals to `block_bytes` or its flags to
FLAG_BYTES_PER_BYTE times that, or with its chunk. It is two Deflate streams: the residuals of its lists,
then, unless there are none, their flags.

    flags       one for each entry j of the list before it in the block: 0 copies j, 1 drops it, and of four
                flags, 2 copies j + 1 and 3 copies j + 2. They take 1 or 2 bits each, from the lowest of a
                byte, and a list's flags start a new byte. What they copy ascends strictly.
    residuals   the entries that were not copied, in the byte code, and then 0. The first is 2 + its distance
                from the node, where 0, −1, 1, −2 ... count as 0, 1, 2, 3 ..., and a later one is 1 + its gap.
                A 1 followed by r stands for MIN_RUN + r gaps of 1.

For example, in 4b the lists [3, 9, 20] of node 0 and [3, 11, 30, 31, 32, 33, 34, 35] of node 1 inflate to:

    residuals   08 07 0c 00   3c 01 00 00       3, gaps of 6 and 11;  1 + 29, five gaps of 1
    flags                     1c                0, 3, 1: copy 3, copy 9 + 2, drop 20
"""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from tightgraph.codec.formats.parameters import Parameters

END, RUN, FIRST_NUMBER = 0, 1, 2  # among the residuals
COPY, DROP = 0, 1  # any other flag f copies j + f − 1
MIN_RUN = 5
FLAG_BYTES_PER_BYTE = 4  # Without this limit, a block of long and equal lists could hold any number of arcs.


def _number_from_text(value: object) -> object:
    return int(value) if value in ("2", "4") else value


class Settings(Parameters):
    flags: Annotated[Literal[2, 4], BeforeValidator(_number_from_text)] = Field(
        4, description="2 copies or drops each entry of the last list; 4 can also add 1 or 2 to it"
    )
    code: Literal["a", "b"] = Field("b", description="The byte code: a has two lengths, b three")
    block_bytes: int = Field(
        8192, ge=64, le=1 << 20, description="Bytes of residuals that end a block; more is smaller and slower"
    )

    @property
    def flag_bits(self) -> int:
        return self.flags // 2
