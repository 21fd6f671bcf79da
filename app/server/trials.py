"""The steps that have kernels compiled before a request needs them. `warming` decides when they run.

A routine declares its types, so all of the engine is compiled without running it. Only the kernels that
Python itself calls, for a codec or a dictionary, need a trial query.
"""

from contextlib import suppress
from functools import partial
from typing import cast

import numpy as np

from tightgraph.app.server.compilers import Work
from tightgraph.app.server.lane.lane import open_lane
from tightgraph.app.server.lane.routes import arguments_of
from tightgraph.app.server.requests.bodies import warm_up_large
from tightgraph.app.server.requests.forms import FORMS, http_form
from tightgraph.app.server.writers.answers import prepare_answer
from tightgraph.codec.building.encoder import ChunkEncoder
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import TooLarge
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.jit.calling import link_of, resolve_routines, routine
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.dictionary import Contiguous, Names
from tightgraph.loaders.dictionary.prefixes import prefix_test, with_prefix
from tightgraph.loaders.dictionary.sides import own_sides
from tightgraph.loaders.live.replay import load_kernels
from tightgraph.loaders.readers.cells.times import times
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.stored.graph import Storage, StoredGraph
from tightgraph.query.access.graph import Access
from tightgraph.query.access.ids import ids_of
from tightgraph.query.access.stored_lists import OUTWARD, reader_of
from tightgraph.query.engine.plans import execute
from tightgraph.query.engine.requests import SINGLE
from tightgraph.query.operations import OPERATIONS
from tightgraph.query.workspace import UNLIMITED

_MOST_ARCS = 1 << 20


@routine
def _leave_empty(work_at: int, plan_at: int, request_at: int, result_at: int) -> None:
    pass


def _try_ids(graph: StoredGraph) -> None:
    for dictionary in own_sides(graph.dictionary):
        dictionary.index_of("0" if dictionary.node_type == "string" else 0)
        if isinstance(ids := dictionary.ids_of(np.arange(min(dictionary.nodes, 1))), Names):
            ids.to_numpy()


def _try_successors(graph: StoredGraph, is_written_only: bool = False) -> None:
    if sources := graph.span_of(graph.ends("out")[0]):
        request, _ = http_form(OPERATIONS["successors"], SINGLE).read_query([("node", ""), ("limit", "1")])
        query = prepare_answer(graph, OPERATIONS["successors"], request, SINGLE, UNLIMITED)
        if is_written_only:
            query.run = link_of(_leave_empty)
        else:
            Access(graph).reader("out").lists.resolve()
        execute(query, request, lambda *_: np.array([sources[-1]]))


def first_answer(graph: StoredGraph) -> None:
    """Answer a plain GET of one node's successors. The codec comes last, since a helper starts with it."""
    _try_ids(graph)
    _try_successors(graph, is_written_only=True)
    _try_successors(graph)


def first_answer_of_a_table() -> None:
    """Do that for a graph that is yet to be built with the default codec, but leave names to the worker."""
    codec, loop = find_codec("bv"), Lists(np.arange(2), np.zeros(1, np.uint32))
    parameters = codec.parameters({})
    encoder = cast(ChunkEncoder, codec.encoder(1, parameters))  # `encode` would leave this thread.
    arrays = collect(encoder.assemble([encoder.encode_chunk(Chunk(0, loop))], BuildContext()))
    decoder = codec.decoder(arrays, 1, 1, parameters)
    _try_successors(StoredGraph("", decoder, None, Contiguous(1), Storage("bv", {}, "", {}, ())))


def _try_decoder(decoder: Decoder) -> None:
    reader, last = reader_of(decoder, OUTWARD, range(decoder.nodes), False), decoder.nodes - 1
    for link in (reader.lists, reader.degrees, reader.has_arcs):
        link.resolve()
    nodes = np.array([last, last])
    decoder.degree(last), decoder.degrees(nodes), decoder.has_arc(last, last), decoder.has_arcs(nodes, nodes)
    with suppress(TooLarge):
        decoder.lists(nodes, _MOST_ARCS).take(nodes[:0])
        for _ in range(2):  # A thread's first query sets up its scratch, by another route.
            decoder.neighbours(last, _MOST_ARCS), decoder.page(last, 0, 1), decoder.positions_of(last, nodes)
        decoder.in_stored_order().scan(0, 1, _MOST_ARCS)  # for the matrix picture


def _try_graph(graph: StoredGraph) -> None:
    for dictionary in own_sides(graph.dictionary):
        ids = ids_of(dictionary, is_quoted=False)
        for link in filter(None, (ids.to_ids, ids.to_indexes, ids.find_names, ids.read_names)):
            link.resolve()
        dictionary.indexes_of(Names.of([]) if dictionary.node_type == "string" else np.empty(0, np.int64))
        with_prefix(dictionary, "1", 0, 1)
        prefix_test(dictionary, "1")(np.zeros(min(dictionary.nodes, 1), np.uint32))
    for decoder in filter(None, (graph.forward, graph.backward) if graph.nodes else ()):
        _try_decoder(decoder)
        if graph.storage.codec == "grouped":
            _try_decoder(decoder.in_stored_order().group_graph())  # type: ignore[attr-defined]


def _derive_forms() -> None:
    for operation in OPERATIONS.values():
        for form in FORMS.values():
            arguments_of(http_form(operation, form))


def _try_writing() -> None:
    load_kernels()
    times(Fields.of(Names.of([])), np.empty(0, np.bool_))


def later_steps(graph: StoredGraph, is_writable: bool = False) -> list[Work]:
    """Return all the rest. Each may run in a process of its own, so kernels that share code go together."""
    packages = ("query.operations", "query.", "app.server.requests", "app.server.writers", "codec", "loaders")
    return [
        *[_try_writing] * is_writable,
        partial(_try_graph, graph),
        *(partial(resolve_routines, f"tightgraph.{one}") for one in packages),
        _derive_forms,
        warm_up_large,
        open_lane,
    ]
