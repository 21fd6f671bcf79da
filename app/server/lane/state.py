"""What the lane's steps work on, and Python sets up for them. Only the event loop's thread uses any of it."""

from typing import Any

from tightgraph.app.server.requests.scanner import Scanner
from tightgraph.app.server.writers.text import Text
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.query.access.filters import Filter
from tightgraph.query.access.ids import Ids
from tightgraph.query.engine.plans import Query
from tightgraph.query.workspace import Limits, Workspace

MOST_HEAD_BYTES = 1 << 14
MOST_BODY_BYTES = 1 << 17
MOST_NODES = 4096  # in each array of a body
MOST_ANSWER_BYTES = 1 << 21

# Why a time slice ended.
(
    ALL_ANSWERED,
    YIELDED,  # More requests are waiting, but so may other clients be.
    MUST_CLOSE,  # The last one answered asked for that.
    BODY_TO_COME,  # The next request is the lane's, and has not come further than `Head.stop`.
    NEW_PATH,  # The next one has a path for which no `Route` has been made.
    NEW_SHAPE,  # The next one has a shape for which no `Plan` has been made.
    DECLINED,  # The next one is outside the subset, or is an error.
    GAVE_UP,  # The next one's query began, but was too much work.
    BEHIND,  # The next one needs a position that this worker's overlay does not have yet.
    CHANGE,  # The next one is a change, and has all come.
) = range(10)


@struct
class Head(Struct):
    """The request in hand. Positions are in the bytes received."""

    path_stop: int
    query: U8
    accept: U8
    if_match: U8
    if_none_match: U8
    headers: int  # bits of those that it has
    is_post: bool
    closes: bool
    body: U8
    body_start: int
    stop: int


@struct
class GuardedFile(Struct):
    """A mapped file, and how it looked when it was opened."""

    descriptor: int
    path_at: int  # for when it has no descriptor
    inode: int
    size: int
    modified: int


@struct
class Entry(Struct):
    """What the lane's hash table holds."""

    key: U8


@struct
class Argument(Struct):
    """A parameter of a route under one of its names, and what the lane accepts for it."""

    name: U8
    number: int  # which its other names share
    kind: int
    word: int  # where it lies among a query's arguments
    is_list: bool
    must_be_known: bool
    are_seeds: bool
    is_grouped: bool  # Its offsets are the next of a query's arguments.
    low: int  # These bound an integer, or the key of a float.
    high: int
    fewest: int  # entries
    most: int


@struct
class Route(Entry):
    """One method and path: one operation on one version of one graph. Its requests start with its key."""

    graph: int  # equal for the routes of one graph
    has_sides: bool
    arguments: list[Argument]
    files: list[GuardedFile]
    etag: U8
    last_headers: U8
    counts: I64
    times: I64
    cells: I64  # the graph's shared slot, and the serial of this file there
    serial: int
    takes_changes: bool
    published: I64  # These are set for a live graph, whose `etag` and `last_headers` are for `position`.
    is_written: bool
    first_position: int
    position: int
    header_room: U8  # which starts with the ETag up to the position
    version_stop: int
    served: Any
    live: Any
    form: Any


@struct
class Plan(Entry):
    """The prepared query of one shape of one route."""

    query: Query
    answer: Text
    media_type: U8
    ids: list[Ids]  # These two are by the numbers of the parameters.
    filters: list[Filter]


@struct
class WriteBatch(Struct):
    """Answers that are being held: answers[stops[i]:stops[i + 1]] is for the socket descriptors[i]."""

    routes: I64  # the address of one of each graph that they come from
    graphs: int
    descriptors: I64
    stops: I64
    answers: U8
    size: int
    began: int


@struct
class State(Struct):
    """A worker has one, for all graphs and connections."""

    work: Workspace
    limits: Limits
    token: U8  # empty if none is needed
    write_token: U8  # which may read too
    checks_hosts: bool
    is_vetted: bool  # The gateway has checked the host and the token, and will keep the metrics.
    hosts: U8  # values of Host that the gateway has let in, each ended by a line feed; then a zero byte
    most_body_bytes: int
    most_items: int
    may_nest: bool  # The limit on a body's depth allows arrays in arrays.
    date: U8
    bounds: I64  # of the metrics' buckets
    entries: I64  # a hash table of the addresses of routes and plans
    cell: int  # where the last one that was sought is, or belongs
    shape: Text  # of the request in hand
    head: Head
    scanner: Scanner
    bound_with: int  # the bits that `set_bounds` gave for the conditions of the request in hand
    route: Route  # of the request in hand
    after: int  # the position that it asks for
    batch: WriteBatch
    out: U8
    # One call of the lane is a time slice, which answers a run of requests about one graph.
    outcome: int
    taken: int  # where the first request that was not answered starts
    written: int
    sent: int
    last_route: Route  # of the last request that the graph was read for
    moment: int  # when the next request's time starts
