"""Tight: each list is an edit script over an earlier one, in Huffman codes learnt from the graph.

It keeps Boldi and Vigna's idea of copying, and takes codes by context from Zuckerli (Versari and others).

Arrays: `stream`, the records end to end; `codes`, the length of each symbol's codeword in each context
(see `codes.py`); `index/blocks/`, the Elias-Fano sequence of the bit offsets of the blocks and of the end;
and `index/stripes`, for each 1,024 nodes, 256 × their first block + s. Their blocks hold 2ˢ records, s ≤ 7,
and a reader steps over those before its own. With s = 10 the stripe has no arcs, and only one record.

The record of node x is a row of tokens, which can be parsed without knowing any list:

    HEAD    r      r > 0 copies from the list of x − r
    COPY0   n      copy n of its entries. Any number of SKIP and COPY may follow, in turn, each for n + 1
    SKIP    n      entries. What is left is skipped after a copy, and otherwise copied.
    COPY    n
    FIRST   ±d     the first new target is x + d. Any number of the next three may follow.
    GAP     g      the next is the last + g + 1
    SELF    ±d     the next is x + d
    RUN     n      the next n + 2 follow the last without a gap

A token is the codeword of a symbol, then raw bits. The symbol is 4 × a bucket + a turn. The bucket gives the
least value and how many raw bits are added to it. The turn gives the kind of the next token, or ends the
record. The context, which selects the code, is the kind, the kind before and a size class of the value before
or, for a HEAD, the symbol of the block's previous HEAD. `grammar.py` has the three tables.

A HEAD with the turn ELSEWHERE is a whole record, in one of two ways:

    SAME    k < 8  the tokens of the record k + 1 places earlier in the block, read as if they stood here
    JUMP    n ≥ 8  the next n bits, so that others can step over a record of more than 40 tokens at once

A list of more than 4,096 entries is a hub, which neither copies nor is copied. Its JUMP leads over a second
HEAD with the turn ELSEWHERE, whose value is its degree; a width w, in 6 bits; the offset of each piece from
the first, in w bits; and the pieces, each of 256 new targets from a FIRST on.

A chain has at most 32 references, of which at most 8 leave their block, and a stream has fewer than 2⁴⁰
bits. For example, in one block:

    0  [1, 2, 3, 4, 40, 90]   HEAD 0, FIRST +1, RUN 1, GAP 35, GAP 49
    1  [2, 3, 4, 7, 40, 90]   HEAD 1, COPY0 0, SKIP 0, FIRST +6          skip one, copy the rest, add 1 + 6
    2  [3, 4, 7, 8, 40, 90]   SAME 0                                     skip one, copy the rest, add 2 + 6
    3  []                     HEAD 0

GAP 35 lies in bucket 12, of 32 to 47, and a GAP follows: the codeword of 4 × 12 + 1, then 0011.
"""

from typing import Literal

from pydantic import Field

from tightgraph.codec.formats.parameters import Parameters


class Settings(Parameters):
    favour: Literal["speed", "balance", "size"] = Field(
        "balance", description="Quicker lists or fewer bits; the size of blocks and the chains follow from it"
    )
