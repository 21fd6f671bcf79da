"""BV: Boldi and Vigna's WebGraph format, which copies from nearby lists and codes the gaps of the rest.

Arrays: `stream`, the records end to end, bit for bit a WebGraph `.graph` file, and `index/`, the
Elias-Fano sequence of their n + 1 bit offsets. The record of node x holds, in the default codes:

    outdegree   γ       the record ends here if it is 0
    reference   unary   r, absent if the window is 0; r > 0 copies from the list of x − r
    blocks      γ       if r > 0: a count, then lengths that alternately copy and skip, each but the first
                        less one; after an even count the rest of that list is copied
    intervals   γ       if entries are missing and min_interval > 0: a count, then for each a start (the
                        first signed and relative to x, later ones less the previous end + 2) and a length
                        less min_interval
    residuals   ζ       whatever is still missing: the first signed and relative to x, then gaps less one

For example, node 5 with the list [3, 8, 9, 40, 90], after node 4 with [3, 4, 8, 40, 90]:

    00110  01  011 010 1  1  0100001
    5      r=1 2:  1   0  0  +4         copy 1, skip 1, copy the rest; no interval; residual 5 + 4
"""

from pydantic import Field

from tightgraph.codec.formats.parameters import Parameters


class Settings(Parameters):
    window: int = Field(7, ge=0, le=1024, description="How many earlier lists a list may copy from")
    max_ref: int = Field(3, ge=0, le=2**31 - 1, description="Longest chain of copies")
    min_interval: int = Field(4, ge=0, le=2**31 - 1, description="Shortest interval; 0 for none")
    zeta_k: int = Field(3, ge=1, le=7, description="k of the ζ code for residuals")
