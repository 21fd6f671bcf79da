"""What the lane's steps work on, and Python sets up for them."""

from typing import NamedTuple

from numba import types

from tightgraph.codec.jit.calling import Shape, array_of
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker
from tightgraph.codec.jit.records import Record, record, record_finder
from tightgraph.loaders.dictionary import Names

MOST_HEAD_BYTES = 1 << 14
MOST_BODY_BYTES = 1 << 17
MOST_NODES = 4096  # in each array of a body
MOST_ARCS = 1 << 16
MOST_NAME_BYTES = 1 << 20
MOST_ANSWER_BYTES = 1 << 21
NO_LIMIT = 2**63 - 1

# Why a turn ended.
(
    ALL_ANSWERED,
    YIELDED,  # More requests are waiting, but so may other clients be.
    MUST_CLOSE,  # The last one answered asked for that.
    BODY_TO_COME,  # The next request is the lane's, and will be whole at `Asked.stop`.
    NEW_PATH,  # The next one has a path for which no `Route` has been made.
    NEW_VALUES,  # The next one names values, at `Asked.values_start`, for which no `Pick` has been made.
    COSTLY_LIST,  # The next one is a GET about a list that the codec's kernel would not decode.
    UNRECOGNISED,  # The next one is outside the subset.
    GAVE_UP,  # The next one was understood, but is too much work, or an error.
) = range(9)

LISTS, DEGREES, ADJACENCY = range(3)

# The fields of a query string or a body, as bits. FIRST and SECOND are those that hold nodes.
FIRST, SECOND, BY, IDS, DIRECTION, OFFSET, LIMIT, VALUES = (1 << bit for bit in range(8))

_INT, _I64, _U32, _U8 = types.int64, array_of(types.int64), array_of(types.uint32), array_of(types.uint8)
LISTS_KERNEL = Shape(types.none, _INT, _INT, _INT, _I64, _I64, _U32)
DEGREES_KERNEL = Shape(types.none, _INT, _INT, _INT, _I64, _I64)
ARCS_KERNEL = Shape(types.none, _INT, _INT, _INT, _I64, _I64, array_of(types.boolean))
POSITIONS_KERNEL = Shape(types.none, _INT, _I64, _I64)
RESTORE_KERNEL = Shape(types.none, _INT, _I64, _U32, _U32)
INTEGERS_KERNEL = Shape(types.none, _INT, _INT, _I64)
FIND_NAMES_KERNEL = Shape(types.none, _INT, _I64, _U8, _U8, _I64)
READ_NAMES_KERNEL = Shape(_INT, _INT, _I64, _INT, _I64, _U8, _U8, _I64)
STARTS_KERNEL = Shape(types.none, _INT, _I64, _I64)
RUNS_KERNEL = Shape(types.none, _INT, _I64, _I64, _I64)
SCORES_KERNEL = Shape(types.none, _INT, _U32, _I64)
VALUE_TEXT_KERNEL = Shape(_INT, _INT, _I64, _I64, _I64, types.NamedTuple((_I64, _U8), Names), _U8)


@record
class Turn(Record):
    """One call of the lane, which answers a run of requests about one graph."""

    is_vetted: int  # The gateway has checked the host and the token, and will keep the metrics.
    decoded_ns: int  # Unless 0, Python has decoded for the first request, in so long.
    outcome: int
    taken: int  # where the first request that was not answered starts
    written: int
    route_at: int  # of the last request that the graph was asked for
    moment: int  # when the next request's time starts
    turns_in_round: int
    graphs_in_round: int
    round_began: int


@record
class Column(Record):
    """The nodes of one field, as a range of `Given`."""

    start: int
    count: int
    is_text: int
    ids_at: int  # what they are, or for the SECOND of a request for lists, what the answer's nodes are


@record
class Asked(Record):
    """The request in hand. Positions are in the bytes received."""

    path_stop: int
    query_stop: int
    body_start: int
    stop: int
    is_post: int
    closes: int
    as_arrow: int
    if_match: int  # where that header's value starts, or 0
    if_none_match: int
    cell: int  # of `Rules.routes`, where its route is or belongs
    by_index: int
    is_quoted: int
    is_inward: int
    offset: int
    limit: int
    values_start: int
    pick_at: int  # 0 unless it asks for values
    given: int  # entries of `Given` in use
    is_unknown: int  # It is a GET, and the graph lacks its node.
    rows: int
    arcs: int
    decode_ns: int


@record
class Direction(Record):
    """A decoder's kernels and their arguments, by address."""

    most_nodes: int  # in one request; 0 if the lane cannot use this direction
    kernel: int  # the one for the route's query
    graph_at: int
    scratch_at: int
    work_at: int
    permutation_at: int  # 0 unless the graph is reordered
    positions_of: int
    restore_lists: int


@record
class Ids(Record):
    """A node dictionary's kernels, by address. Consecutive integers need none."""

    nodes: int
    first_index: int  # 0 but for the targets of a graph with two sides
    first_id: int
    is_unusable: int
    is_named: int
    search_work: int
    table_at: int
    to_indexes: int
    to_ids: int


@record
class Value(Record):
    """The kernels of an arc value in one direction, or of a score, by address."""

    form: int  # as JSON
    is_float: int
    is_date: int
    table_at: int
    starts_at: int  # 0 for a score
    find_starts: int
    read: int
    write: int


@record
class Guarded(Record):
    """A mapped file, and how it looked when it was opened."""

    descriptor: int
    path_at: int  # for when it has no descriptor
    inode: int
    size: int
    modified: int


class Route(NamedTuple):
    """One method and path, and so one query about one version of one graph."""

    key: U8  # how its requests start
    graph: int  # equal for the routes of one graph
    query: int
    is_inward: bool
    has_sides: bool
    query_fields: int
    body_fields: int
    first_name: U8
    second_name: U8
    directions: I64  # outward and inward
    outward_marks: U32  # of the lists that the decoders keep
    inward_marks: U32
    ids: I64  # of sources and of targets by id, and then by index
    files: I64
    etag: U8
    last_headers: U8
    arrow_starts: I64  # of the templates for an answer by id, by index and in quotes
    arrow_templates: U8
    counts: I64
    times: I64


class Pick(NamedTuple):
    """The values that one array of names asks of one route."""

    route_at: int
    text: U8  # that array, as a body has it
    values: I64
    suits_json: bool  # Floats of many digits are left to the ordinary way, which has a library for them.
    key_starts: I64
    keys: U8
    arrow_starts: I64  # in place of the route's
    arrow_templates: U8


class Rules(NamedTuple):
    token: U8  # empty if none is needed
    checks_hosts: bool
    hosts: U8  # values of Host that the gateway has let in, each ended by a line feed; then a zero byte
    routes: I64  # a hash table of addresses
    picks: I64  # addresses, and then zeros
    most_body_bytes: int
    most_nodes: int
    most_arcs: int
    most_name_bytes: int
    date: U8
    bounds: I64  # of the metrics' buckets


class Given(NamedTuple):
    """A request's nodes. One that came as a string is text[starts[i]:starts[i + 1]]."""

    integers: I64
    starts: I64
    text: U8
    indexes: I64


class Decoded(NamedTuple):
    """What the codec is asked and answers, for those nodes that the graph has."""

    nodes: I64
    others: I64
    degrees: I64
    flags: U8
    offsets: I64
    targets: U32
    spare: U32
    meter: I64


class Rows(NamedTuple):
    """The answer, a row for each node or pair. A count is a degree or a verdict, or −1 for null."""

    counts: I64
    offsets: I64
    ids: I64
    name_starts: I64
    names: U8
    name: U8  # for a dictionary to work in
    values: I64  # beside `ids`, one value after another
    presence: I64  # of one value: −1 for each null


class Round(NamedTuple):
    """Answers that are being held: answers[stops[i]:stops[i + 1]] is for the socket descriptors[i]."""

    routes: I64  # one of each graph that they come from
    descriptors: I64
    stops: I64
    answers: U8


class Desk(NamedTuple):
    """A worker has one, for all graphs and connections."""

    turn_at: int
    asked_at: int
    first_at: int
    second_at: int
    round: Round
    rules: Rules
    given: Given
    decoded: Decoded
    rows: Rows
    body: U8
    out: U8


turn_at, column_at, asked_at = record_finder(Turn), record_finder(Column), record_finder(Asked)
direction_at, ids_at, guarded_at = record_finder(Direction), record_finder(Ids), record_finder(Guarded)
value_at = record_finder(Value)
unpack_route, unpack_pick, unpack_desk = unpacker(Route), unpacker(Pick), unpacker(Desk)
