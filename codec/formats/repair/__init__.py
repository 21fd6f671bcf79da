"""Re-Pair (Claude and Navarro): runs of successors that many lists share are stored once, as phrases.

Arrays: `stream`, the records end to end; `code_lengths`, a byte for each of the 4 × 44 buckets below; and
`index/`, the Elias-Fano sequence of the bit offsets of the n lists. A list and a phrase are both records,
and a phrase lies just before the first list that needs it. A record is its number of arcs in γ, then
tokens until it has that many. A token is the code of bucket 44 × kind + w, then a number x in w bits:

    kind 0   step        the next target is the previous one + 2ʷ + x
    kind 1   step back   it is the previous one + 2 − 2ʷ⁺¹ + x, and so no greater
    kind 2   run         each of the next 2ʷ + x targets is the previous one + 1
    kind 3   phrase      the targets of the record that starts 2ʷ + x bits before this token

The codes are canonical: consecutive from 0 in order of length, then of bucket; a length of 0 is no code.
A list starts with its own node as the previous target. A phrase starts from its base, which is 0 or, with
`gaps`, the list's latest target if it has one yet. So with `gaps` one phrase can stand for different
targets. After a phrase, the previous target is its last. A phrase of 16 arcs or more is preceded by its
reach, its last target less its base, in as many bits as n has: an adjacency test steps over it by that.

For example, let buckets 2, 45, 89 and 136 have the codes 00, 01, 10 and 11. A phrase, then node 3:

    00100   00 01   10 0     00110   01 1   11 0100       00 00
    3 arcs  step 5  run 2    5 arcs  −1     20 bits back  step 4

The list is [2, 5, 6, 7, 11] without gaps, and [2, 7, 8, 9, 13] with them.
"""

from typing import Any

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from tightgraph.codec.formats.parameters import Parameters


class Settings(Parameters):
    gaps: bool = Field(True, description="Pair the gaps between successors, not the successors themselves")
    pairs: int = Field(0, ge=0, le=2**30, description="Most pairs to replace in a pass; 0 for no limit")

    @model_serializer(mode="wrap")
    def _stored(self, usual: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Without `pairs` unless it is set, since releases that do not know it would refuse the file."""
        return {key: value for key, value in usual(self).items() if key != "pairs" or value}
