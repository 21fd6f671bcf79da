"""Grouped: Khalili, Yahyavi and Oroumchian's grouping and edge elimination.

Node y is member y mod k of group ⌊y / k⌋. A list becomes the groups that it reaches, which make the
group graph, and for each of them an indicator of its members. Arrays:

    stream          the records end to end
    index/          the Elias-Fano sequence of their n + 1 bit offsets
    group_arcs      one entry: the arcs of the group graph
    code/counts     for each of four contexts, how many Huffman codewords have 0, 1 ... 32 bits
    code/symbols    their symbols, by context and then in the order of the canonical codewords

The record of node x is its groups as a `codec.formats.bv` record, with the settings below and with first
entries relative to ⌊x / k⌋, and then an indicator for each group. Its context is 1 if the referenced
list reaches the group too, plus 2 if the group is x's own. It is a codeword for one of these symbols:

    0               the members are those that the referenced list has
    1 + first + 2⁷ (last − first) + 2¹⁴ between + 2¹⁶ changes
        first, last the lowest and highest member; in x's own group, first is stored less x, mod k
        between     0: the trimmed bit vector follows, a bit for each member from last − 1 down to first + 1
                    1: none of those is a member    2: all are
        changes     1: these are not the members, but where they differ from the referenced list's

For example, with k = 8, node 0 with the list [9, 11, 13, 16] is, if no other list has an arc:

    011  1    1011 100    0 010            1
    2    r=0  +1, gap 1   1 to 5, with 3   0 to 0       groups 1 and 2, then the members of each
"""

from pydantic import Field

from tightgraph.codec.formats import bv
from tightgraph.codec.formats.parameters import Parameters

# Part of the format. Groups seldom form intervals, and a longer chain costs more time than it saves room.
GROUP_GRAPH = bv.Settings(window=7, max_ref=6, min_interval=0, zeta_k=3)


class Settings(Parameters):
    group: int = Field(40, ge=1, le=128, description="Consecutive nodes in a group")
