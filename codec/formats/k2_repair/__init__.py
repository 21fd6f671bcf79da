"""A k²-tree of the graph that is left when Re-Pair's phrases become virtual nodes.

Re-Pair, without gaps, finds runs of successors that lists share. A run that saves at least `min_saving`
becomes a virtual node, which points to the run and is pointed to in its place; the others are put back.
Virtual nodes are numbered from n by first use, each after those within it.

Arrays: `virtual_nodes`, their number v, and those of `k2` for the matrix of side n + v. The graph has
the arc x → y if a path leads from x to y through virtual nodes alone, and there is never a second such
path. So successors are found by following rows and predecessors by following columns.

For example, if nodes 0 to 5 of 20 all have the list [7, 9, 11, 13, 15] and node 6 has [2, 7, 9, 11, 13, 15],
the run saves (7 − 1) × (5 − 1) = 24, and the tree holds 13 arcs instead of 36:

    rows 0 to 5   [20]
    row 6         [2, 20]
    row 20        [7, 9, 11, 13, 15]
"""

from pydantic import Field

from tightgraph.codec.formats import k2


class Settings(k2.Settings):
    min_saving: int = Field(
        17,
        ge=1,
        le=2**31 - 1,
        description="Least (uses − 1) × (length − 1) of a virtual node: more is faster",
    )
