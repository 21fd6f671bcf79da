"""Describing a graph to the lane: the addresses of its kernels and arrays, and what each route takes."""

import re
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from tightgraph.app.server.lane import shared
from tightgraph.app.server.lane.shared import BY, DIRECTION, FIRST, IDS, LIMIT, OFFSET, SECOND, VALUES
from tightgraph.app.server.lane.templates import arrow_templates
from tightgraph.app.server.served import Served
from tightgraph.codec.jit.packing import Packed
from tightgraph.codec.orderings.permutation import positions_of
from tightgraph.codec.orderings.permuted import Permuted
from tightgraph.codec.orderings.restoring import restore_lists
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.loaders.dictionary import Contiguous, FrontCoded, NodeDictionary
from tightgraph.loaders.dictionary.integers import Searched
from tightgraph.loaders.dictionary.sides import Side
from tightgraph.loaders.dictionary.strings import find_names, read_names
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.stored.graph import Graph

NAME_ROOM = 1 << 16
_BATCH_NS = 1_000_000  # A batch that is expected to take longer is not begun.


class _Form(NamedTuple):
    query: int
    nodes: tuple[str, ...]  # the fields that hold them; in a body these end in an s
    in_a_get: int
    in_a_post: int


_FORMS = {
    "successors": _Form(shared.LISTS, ("node",), FIRST | OFFSET | LIMIT, FIRST | LIMIT),
    "predecessors": _Form(shared.LISTS, ("node",), FIRST | OFFSET | LIMIT, FIRST | LIMIT),
    "degree": _Form(shared.DEGREES, ("node",), FIRST | DIRECTION, FIRST | DIRECTION),
    "adjacent": _Form(shared.ADJACENCY, ("source", "target"), FIRST | SECOND, FIRST | SECOND),
}
ROUTES = tuple(_FORMS)
_KEY = re.compile(rb"(GET|POST) /v1/graphs/([^/]+)/(%b)" % "|".join(ROUTES).encode())


def parse_key(key: bytes) -> tuple[str, str, str] | None:
    """The method, graph and route of a request that starts so, if the lane has such a route."""
    found = _KEY.fullmatch(key)
    return found and (found[1].decode(), unquote(found[2].decode()), found[3].decode())


def byte_array(text: bytes) -> np.ndarray:
    return np.frombuffer(text, np.uint8)


def _direction(decoder: Decoder | None, query: int, may_compile: bool) -> shared.Direction:
    direction, stored = shared.Direction(), decoder and decoder.in_stored_order()
    if decoder is None or not isinstance(stored, KernelDecoder):
        return direction
    shape, kernel = {
        shared.LISTS: (shared.LISTS_KERNEL, stored.kernels.lists),
        shared.DEGREES: (shared.DEGREES_KERNEL, stored.kernels.degrees),
        shared.ADJACENCY: (shared.ARCS_KERNEL, stored.kernels.has_arcs),
    }[query]
    direction.kernel = shape.address_of(kernel, may_compile)
    direction.most_nodes = min(shared.MOST_NODES, _BATCH_NS // decoder.list_cost)
    if isinstance(decoder, Permuted):
        direction.permutation_at = decoder.permutation_at
        direction.positions_of = shared.POSITIONS_KERNEL.address_of(positions_of, may_compile)
        direction.restore_lists = shared.RESTORE_KERNEL.address_of(restore_lists, may_compile)
    if not may_compile:  # The scratch is the calling thread's.
        direction.graph_at, direction.scratch_at, direction.work_at = stored.kernel_arguments()
    return direction


def _ids(dictionary: NodeDictionary, may_compile: bool) -> shared.Ids:
    ids = shared.Ids(nodes=dictionary.nodes, first_id=dictionary.first_id)
    if isinstance(dictionary, Side):
        ids.first_index, dictionary = dictionary.first, dictionary.own
    if isinstance(dictionary, FrontCoded) and dictionary.name_room <= NAME_ROOM:
        ids.is_named, ids.table_at, ids.search_work = True, dictionary.table_at, dictionary.search_work
        ids.to_indexes = shared.FIND_NAMES_KERNEL.address_of(find_names, may_compile)
        ids.to_ids = shared.READ_NAMES_KERNEL.address_of(read_names, may_compile)
    elif isinstance(dictionary, Searched):
        ids.table_at, ids.search_work = dictionary.table_at, dictionary.search_work
        ids.to_indexes = shared.INTEGERS_KERNEL.address_of(dictionary.to_indexes, may_compile)
        ids.to_ids = shared.INTEGERS_KERNEL.address_of(dictionary.to_ids, may_compile)
    elif not isinstance(dictionary, Contiguous):
        ids.is_unusable = True
    return ids


def _all_ids(graph: Graph, may_compile: bool) -> list[shared.Ids]:
    by_id = graph.sides.ends("out") if graph.sides else (graph.dictionary,) * 2
    return [_ids(dictionary, may_compile) for dictionary in (*by_id, *[Contiguous(graph.nodes)] * 2)]


def compile_kernels_of(graph: Graph) -> None:
    """All that the lane calls for this graph."""
    _all_ids(graph, may_compile=True)
    for decoder in (graph.forward, graph.backward):
        for query in (shared.LISTS, shared.DEGREES, shared.ADJACENCY):
            _direction(decoder, query, may_compile=True)


def _guarded(file: MappedFile) -> shared.Guarded:
    path_at = byte_array(file.location).ctypes.data  # A `bytes` ends in a zero.
    return shared.Guarded(file.descriptor, path_at, file.stamp.inode, file.stamp.size, file.stamp.modified)


def addresses(records: list[Any]) -> np.ndarray:
    return np.array([record.address for record in records], np.int64)


class Route:
    """A packed `shared.Route`, and all that it points to. It is for the thread that made it.

    Making one never waits for the compiler, but may raise NotCompiled.
    """

    def __init__(self, key: bytes, method: str, served: Served, route: str) -> None:
        form, graph = _FORMS[route], served.graph
        is_post, is_inward = method == "POST", route == "predecessors"
        outward = None if is_inward else graph.forward
        inward = graph.backward if is_inward or route == "degree" else None
        directions = [_direction(decoder, form.query, may_compile=False) for decoder in (outward, inward)]
        ids, files = _all_ids(graph, may_compile=False), list(map(_guarded, served.guarded))
        names = [byte_array(name.encode() + b"s" * is_post) for name in form.nodes]
        self.name, self.is_named = route, bool(ids[not is_inward].is_named)
        arrow_starts, templates = arrow_templates(route, self.is_named)
        has_values = form.query == shared.LISTS and bool(graph.arc_values or graph.node_scores)
        row = served.series.row(route, method)
        self.served, self.query, self._records = served, form.query, (directions, ids, files)
        self._packed = Packed(
            shared.Route(
                key=byte_array(key),
                graph=id(served),
                query=form.query,
                is_inward=is_inward,
                has_sides=graph.sides is not None,
                query_fields=BY | IDS | (0 if is_post else form.in_a_get),
                body_fields=BY | IDS | form.in_a_post | VALUES * has_values if is_post else 0,
                first_name=names[0],
                second_name=names[-1],
                directions=addresses(directions),
                outward_marks=graph.forward.kept.marks,
                inward_marks=(inward or graph.forward).kept.marks,
                ids=addresses(ids),
                files=addresses(files),
                etag=byte_array(served.etag[1]),
                last_headers=byte_array(b"\r\netag: " + served.etag[1] + b"\r\nvary: Accept" * is_post),
                arrow_starts=arrow_starts,
                arrow_templates=templates,
                counts=np.asarray(row.counts),
                times=np.asarray(row.times),
            )
        )
        self.address = self._packed.address
