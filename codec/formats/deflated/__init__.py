"""What `lm` and `ssl` share: blocks of consecutive lists, written in a byte code and then deflated.

Arrays:

    stream          the blocks end to end, each in raw Deflate (RFC 1951)
    index/starts/   the Elias-Fano sequence of their byte offsets, and the end of the last
    hubs/nodes      ascending: the nodes with more than HUB_DEGREE successors
    hubs/degrees    their degrees
    hubs/stream     their lists end to end, each a line from its node, deflated by itself
    hubs/starts     the byte offsets of those, and the end of the last

A hub's list is empty in its block, so the size of a block is bounded whatever the graph holds.

A byte code writes a number, highest bits first, in the shortest of its forms that holds it. The long
form has the fewest bytes, and at least 2 (a) or 3 (b), that hold 2n + 2 in a graph of n nodes.

    code a    0 and 7 bits                        1 and the long form's other bits
    code b    0 and 7 bits    10 and 14 bits      11 and the long form's other bits

A line from node x is an ascending list in a byte code: 1 + the first entry's distance from x, where
0, −1, 1, −2 ... count as 0, 1, 2, 3 ..., then the gap to each later entry, then 0.
"""

HUB_DEGREE = 8192
