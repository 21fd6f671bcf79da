"""The nodes of one side. In a file they are a range of indexes, and new nodes follow all those."""

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.loaders.live.overlay import Overlay, side_of_new


@struct
class Span(Struct):
    first: int
    stop: int
    overlay: Overlay  # set if new nodes may be on either side
    side: int  # 1 for the targets


@inline
def holds(span: Span, node: int) -> bool:
    if span.first <= node < span.stop:
        return True
    overlay = span.overlay
    return bool(overlay) and node >= overlay.stored_nodes and side_of_new(overlay, node) == span.side
