"""The k²-tree (Brisaboa, Ladra and Navarro): the adjacency matrix, split until its empty parts drop out.

A node of the tree is a square of the matrix, and has a bit for each of its k × k children, row by row, set
if the child holds an arc. Leaves are 4 × 4 cells, with a bit for each. Above them come the narrow levels
(k = 2), and above those the wide ones (k = 4). If side − 1 has b bits, or b = 4 if that is more, there are
min(`narrow_levels`, b − 4) narrow levels, and as few wide ones as then cover the matrix.

Nodes are numbered level by level from the root, 0, so the i-th set bit, counting from 1, stands for node i.

    shape        the matrix's side, the numbers of wide and of narrow nodes, and how many nodes a row
                 crosses on average (a hint of what a query costs)
    tree/        16 bits for each wide node, then 4 for each narrow one, as in `codec.bits.rank`
    vocabulary   the distinct leaves as 16-bit words, most frequent first; cell (r, c) is bit 4r + c
    leaves/      each leaf's place in the vocabulary, as in `codec.bits.direct_codes`

For example, 32 nodes with the arcs 0 → 1, 0 → 9, 1 → 20 and 4 → 1 have one wide level and one narrow:

    tree         1110 0000 0000 0000   1010   1000   0100      (first bit on the left)
                 the root              columns 0-7, 8-15 and 16-23 of rows 0-7
    vocabulary   0x0002 0x0010
    leaves       0 0 0 1
"""

from pydantic import Field

from tightgraph.codec.formats.parameters import Parameters


class Settings(Parameters):
    narrow_levels: int = Field(
        4, ge=0, le=32, description="Levels above the leaves that split 2×2, not 4×4: smaller, but slower"
    )
