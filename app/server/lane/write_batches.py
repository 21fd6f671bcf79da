"""The guard against a file that changes under its map, and the write batches that make it cheap.

Files are looked at before they are read, since reading past the end of one kills the process, and again
before an answer is sent, since whatever was read from one that changed cannot be trusted. A look costs more
than an answer. So the short answers of one pass of the event loop are held, share their two looks, and are
then sent together: a write batch.
"""

from tightgraph.app.server.lane.replies import append
from tightgraph.app.server.lane.state import Route, State, WriteBatch
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.structs import address_of, struct_at
from tightgraph.codec.jit.system import named_file_has, open_file_has, send_bytes

SPOILT = -1
_FRESH_NS = 250_000  # for how long a batch's first look will do
_MOST_HELD_BYTES = 1 << 14  # for one connection


@routine
def is_intact(route: Route) -> bool:
    for file in route.files:
        if file.descriptor >= 0:
            is_same = open_file_has(file.descriptor, file.inode, file.size, file.modified)
        else:
            is_same = named_file_has(file.path_at, file.inode, file.size, file.modified)
        if not is_same:
            return False
    return True


@inline
def _has_graph(batch: WriteBatch, route: Route) -> bool:
    for i in range(batch.graphs):
        if struct_at(Route, batch.routes[i]).graph == route.graph:
            return True
    return False


@inline
def may_read(state: State, route: Route) -> bool:
    return (state.moment - state.batch.began < _FRESH_NS and _has_graph(state.batch, route)) or is_intact(
        route
    )


@routine
def join_batch(state: State, descriptor: int) -> bool:
    """Hold this time slice's answers for a socket, if the batch has room."""
    batch, count = state.batch, state.batch.size
    start = batch.stops[count]
    if count == len(batch.descriptors) or state.written > min(_MOST_HELD_BYTES, len(batch.answers) - start):
        return False
    if not _has_graph(batch, state.last_route):
        if batch.graphs == len(batch.routes):
            return False
        batch.routes[batch.graphs] = address_of(state.last_route)
        batch.graphs += 1
    if not count:
        batch.began = state.moment
    batch.descriptors[count], batch.size = descriptor, count + 1
    batch.stops[count + 1] = append(batch.answers, start, state.out[: state.written])
    return True


@kernel
def end_batch(batch_at: int, may_send: bool) -> int:
    """Look at the files, and send until a socket takes less than it is given.

    Return SPOILT, or how many bytes are left at the end of the batch's answers.
    """
    batch, sent = struct_at(WriteBatch, batch_at), 0
    graphs, batch.graphs = batch.graphs, 0
    for i in range(graphs):
        if not is_intact(struct_at(Route, batch.routes[i])):
            return SPOILT
    for i in range(batch.size if may_send else 0):
        sent += max(send_bytes(batch.descriptors[i], batch.answers[sent:], batch.stops[i + 1] - sent), 0)
        if sent < batch.stops[i + 1]:
            break
    return batch.stops[batch.size] - sent
