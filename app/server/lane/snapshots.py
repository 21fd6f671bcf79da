"""The state of a graph that the lane answers from, which is never older than any worker has shown."""

from tightgraph.app.server.lane.replies import append
from tightgraph.app.server.lane.state import Route, State
from tightgraph.app.server.requests.matching import require
from tightgraph.app.server.shared_state import SERIAL, VISIBLE
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.atomics import load_acquire
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.system import as_array
from tightgraph.loaders.dictionary.printing import write_integer
from tightgraph.loaders.live.overlay import LIMIT_BITS, LIMIT_MASK

BEFORE_ETAG = b"\r\netag: "
_ETAG_START = len(BEFORE_ETAG)


@routine
def _name_position(route: Route, position: int, is_post: bool) -> None:
    """Write the headers as `Served.snapshot` does."""
    room = route.header_room
    etag_stop = append(room, write_integer(room, route.version_stop, position), as_array(b'"'))
    stop = write_integer(room, append(room, etag_stop, as_array(b"\r\ntightgraph-position: ")), position)
    stop = append(room, stop, as_array(b"\r\nvary: Accept")) if is_post else stop
    route.etag, route.last_headers, route.position = room[_ETAG_START:etag_stop], room[:stop], position


@inline
def pin_snapshot(state: State, route: Route) -> bool:
    """Have the request in hand read the latest snapshot, and say whether that is late enough."""
    require(route.serial >= load_acquire(route.cells, SERIAL))
    if not len(route.published):
        return True
    wanted = max(state.after, load_acquire(route.cells, VISIBLE) if route.is_written else 0)
    snapshot = load_acquire(route.published, 0)
    position, state.work.limit[0] = route.first_position + (snapshot >> LIMIT_BITS), snapshot & LIMIT_MASK
    if position != route.position:
        _name_position(route, position, state.head.is_post)
    return position >= wanted
