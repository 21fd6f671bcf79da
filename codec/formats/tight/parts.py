"""Looking into a traced list: its degree, the entry at a position, the position of a target.

The scratch's `entries` hold all of an ordinary list, and of a hub the piece that was last needed.
"""

from typing import NamedTuple

from tightgraph.codec.formats.tight.chains import hub_position, write_list
from tightgraph.codec.formats.tight.grammar import PIECE, PIECE_SHIFT
from tightgraph.codec.formats.tight.hubs import Hub, open_hub, piece_with, read_piece
from tightgraph.codec.formats.tight.scratch import unpack_scratch
from tightgraph.codec.formats.tight.tokens import unpack_graph
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.arrays import lower_bound
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.querying.effort import spend

_SEARCH_WORK = 40


class View(NamedTuple):
    hub: Hub  # of no pieces for an ordinary list
    first: int  # the position in the list of entries[0]
    held: int


@subroutine
def view_of(graph_at: int, scratch_at: int, lane: int, node: int) -> View:
    scratch = unpack_scratch(scratch_at)
    position = hub_position(scratch, lane)
    if position >= 0:
        return View(open_hub(unpack_graph(graph_at), node, position), 0, 0)
    degree = write_list(graph_at, scratch_at, lane, scratch.entries, 0)
    return View(Hub(node, degree, 0, 0, 0), 0, degree)


@inline
def _turn_to(graph_at: int, scratch_at: int, view: View, piece: int) -> View:
    if view.held and view.first == piece * PIECE:
        return view
    scratch = unpack_scratch(scratch_at)
    return View(
        view.hub, piece * PIECE, read_piece(graph_at, view.hub, piece, scratch.entries, scratch.meter)
    )


@inline
def entry_at(graph_at: int, scratch_at: int, view: View, position: int) -> tuple[View, int]:
    """`position` is below the degree."""
    if not view.first <= position < view.first + view.held:
        view = _turn_to(graph_at, scratch_at, view, position >> PIECE_SHIFT)
    return view, get(unpack_scratch(scratch_at).entries, position - view.first)


@subroutine
def position_of(graph_at: int, scratch_at: int, view: View, target: int) -> tuple[View, int]:
    """−1 if the list lacks it."""
    scratch = unpack_scratch(scratch_at)
    spend(scratch.meter, _SEARCH_WORK)
    entries = scratch.entries
    if view.hub.pieces and not (view.held and get(entries, 0) <= target <= get(entries, view.held - 1)):
        spend(scratch.meter, 8 * _SEARCH_WORK)
        view = _turn_to(graph_at, scratch_at, view, piece_with(unpack_graph(graph_at), view.hub, target))
    found = lower_bound(entries, 0, view.held, target)
    return view, view.first + found if found < view.held and get(entries, found) == target else -1
