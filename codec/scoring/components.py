"""Connected and strongly connected components. Each decodes every list once, and keeps none."""

import numpy as np

from tightgraph.codec.building.encoding import Encoding
from tightgraph.codec.common import progress
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.calling import Link, Signature
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import Struct, struct, struct_at
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.querying.kernel_decoder import USUAL_CAPACITY, KernelDecoder
from tightgraph.codec.querying.query_kernels import unpack_workspace
from tightgraph.codec.scoring.scans import lists_in_order, node_at

_LISTS = Signature(None, int, int, int, I64, I64, U32)
_try_lists = _LISTS.attempt
_VISITS_A_CALL = 1 << 16  # Between calls, the progress bar moves and Ctrl-C is noticed.


@inline
def _find(parents: U32, node: int) -> int:
    """Give the root of a node's tree, and halve the path to it."""
    while get(parents, node) != node:
        put(parents, node, get(parents, get(parents, node)))
        node = get(parents, node)
    return node


@kernel
def _unite(first: int, offsets: I64, targets: U32, parents: U32) -> None:
    """Join the trees at both ends of each arc. A parent is never greater than its child."""
    for row in range(len(offsets) - 1):
        root = _find(parents, first + row)
        for arc in range(offsets[row], offsets[row + 1]):
            parent = get(parents, node_at(targets, arc, parents))
            if parent != root:
                other = _find(parents, parent)
                put(parents, max(root, other), min(root, other))
                root = min(root, other)


@kernel
def _flatten(parents: U32) -> None:
    for node in range(len(parents)):
        put(parents, node, get(parents, get(parents, node)))


def weak_components(forward: Decoder) -> np.ndarray:
    """Return, by union-find, one node of each node's component when arcs are followed either way."""
    parents = np.arange(forward.nodes, dtype=np.uint32)
    for first, lists in lists_in_order(forward, "Finding components"):
        _unite(first, *lists, parents)
    _flatten(parents)
    return parents


@struct
class _Search(Struct):
    """The state of Gabow's path-based depth-first search.

    Its stack is a doubly linked ring of all unfinished nodes, whose head is the index n. A visit moves
    the node's unvisited successors to the top. So none is in the stack twice, and no list need be kept.
    """

    below: U32  # A finished node has left the ring, and has the root of its component here in the end.
    above: U32
    path: U32  # Gabow's S: the visited nodes that have no component yet
    path_size: int
    places: U32  # his I: a node's place in `path` from 1, or 0 before that and SENTINEL after
    boundaries: U32  # his B: the places at which the path's contracted cycles begin
    boundary_count: int
    visited: int
    lists: Link  # The rest is for calling the codec's kernel.
    graph_at: int
    scratch_at: int
    work_at: int
    node: I64
    offsets: I64
    targets: U32


@inline
def _visit(search: _Search, node: int, successors: U32) -> None:
    below, above, places, head = search.below, search.above, search.places, len(search.places)
    put(search.path, search.path_size, node)
    lowest = search.path_size = search.path_size + 1
    put(places, node, lowest)
    put(search.boundaries, search.boundary_count, lowest)
    for arc in range(len(successors) - 1, -1, -1):
        successor = node_at(successors, arc, places)
        if get(places, successor):
            lowest = min(lowest, get(places, successor))
        else:
            put(above, get(below, successor), get(above, successor))
            put(below, get(above, successor), get(below, successor))
            put(below, successor, get(below, head))
            put(above, get(below, head), successor)
            put(above, successor, head)
            put(below, head, successor)
    last = search.boundary_count
    while get(search.boundaries, last) > lowest:
        last -= 1
    search.boundary_count, search.visited = last + 1, search.visited + 1


@inline
def _finish(search: _Search, node: int) -> None:
    below, places, head = search.below, search.places, len(search.places)
    put(below, head, get(below, node))
    put(search.above, get(below, node), head)
    place = get(places, node)
    if get(search.boundaries, search.boundary_count - 1) == place:
        for member in search.path[place - 1 : search.path_size]:
            put(places, member, SENTINEL)
            put(below, member, node)
        search.path_size, search.boundary_count = place - 1, search.boundary_count - 1


@kernel
def _search_from(search_at: int, node: int, successors: U32) -> int:
    """Visit the node on top, and go on until one needs Python to decode its list. Return that node, or n."""
    search = struct_at(_Search, search_at)
    head, done = len(search.places), unpack_workspace(search.work_at).done
    for _ in range(_VISITS_A_CALL):
        _visit(search, node, successors)
        node = get(search.below, head)
        while node != head and get(search.places, node):
            _finish(search, node)
            node = get(search.below, head)
        search.node[0], done[0] = node, 0
        graph, scratch, offsets = search.graph_at, search.scratch_at, search.offsets
        if node == head or not _try_lists(
            search.lists, graph, scratch, search.work_at, search.node, offsets, search.targets
        ):
            break
        successors = search.targets[: offsets[1]]
    return node


def _with_kernels(decoder: Decoder, context: BuildContext) -> KernelDecoder:
    """Return a decoder that a kernel can call. The lists of any other are first encoded again, in memory."""
    if isinstance(decoder, KernelDecoder):
        return decoder
    codec, encoding = find_codec("bv"), Encoding(decoder.as_source(), "Copying the lists")
    parameters = codec.parameters({})
    arrays = collect(encoding.pieces(codec.encoder(decoder.nodes, parameters), context))
    return _with_kernels(codec.decoder(arrays, decoder.nodes, encoding.arcs, parameters), context)


def strong_components(forward: Decoder, context: BuildContext) -> np.ndarray:
    """Return one node of each node's strongly connected component."""
    decoder, nodes = _with_kernels(forward, context), forward.nodes
    ring = np.arange(nodes + 1, dtype=np.uint32)
    below, above = np.roll(ring, -1), np.roll(ring, 1)
    del ring
    search = _Search(below=below, above=above, lists=_LISTS.link(decoder.kernels.lists))
    search.path, search.places, search.boundaries = (np.zeros(nodes, np.uint32) for _ in range(3))
    search.graph_at, search.scratch_at, search.work_at = decoder.kernel_arguments()
    search.node, search.offsets = np.zeros(1, np.int64), np.zeros(2, np.int64)
    search.targets, node = np.empty(USUAL_CAPACITY, np.uint32), 0
    with progress.task("Finding strong components", nodes) as advance:
        while node < nodes:
            before = search.visited
            node = _search_from(search.address, node, decoder.neighbours(node))
            advance(search.visited - before)
    return below[:nodes]


@kernel
def _number_as_met(roots: U32, numbers: U32, sizes: U32) -> int:
    """Replace roots by numbers in the order of their first use, count each, and return how many there are."""
    count = 0
    for node in range(len(roots)):
        if not numbers[roots[node]]:
            count += 1
            numbers[roots[node]] = count
        roots[node] = numbers[roots[node]] - 1
        sizes[roots[node]] += 1
    return count


def numbered_by_size(roots: np.ndarray) -> np.ndarray:
    """Number components from 0, the largest first, and then by their first nodes. `roots` is used up."""
    numbers, sizes = np.zeros((2, len(roots)), np.uint32)
    count = _number_as_met(roots, numbers, sizes)
    numbers[np.argsort(~sizes[:count], stable=True)] = np.arange(count, dtype=np.uint32)
    return numbers[roots]
