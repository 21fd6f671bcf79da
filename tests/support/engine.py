"""The query engine without a server, and graphs that are in no file."""

import json

from tests.support.graphs import decoder_for, transposed
from tightgraph import Graph
from tightgraph.app.server.http.queries import answer
from tightgraph.app.server.requests.forms import http_form
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.writers.answers import limits_of
from tightgraph.loaders.dictionary import Contiguous
from tightgraph.loaders.stored.graph import Storage, StoredGraph
from tightgraph.query.engine.requests import BATCH, SINGLE
from tightgraph.query.operations import OPERATIONS

LIMITS = limits_of(Settings.model_construct(max_budget=10**12))


def graph_of(forward, codec="bv", backward=None):
    return Graph(
        StoredGraph("g", forward, backward, Contiguous(forward.nodes), Storage(codec, {}, "", {}, ()))
    )


def graph_for(rows, codec="bv", predecessors=False):
    return graph_of(
        decoder_for(rows, codec), codec, decoder_for(transposed(rows), codec) if predecessors else None
    )


def body_of(graph, route, fields, limits=LIMITS, as_arrow=False):
    """The bytes with which the ordinary way answers a POST."""
    form = http_form(OPERATIONS[route], BATCH)
    return bytes(answer(graph, form, form.read_body([], fields), limits, as_arrow).body)


def post(graph, route, limits=LIMITS, **fields):
    return json.loads(body_of(graph, route, fields, limits))


def get(graph, route, limits=LIMITS, **parameters):
    form = http_form(OPERATIONS[route], SINGLE)
    request, _ = form.read_query((name, str(value)) for name, value in parameters.items())
    return json.loads(bytes(answer(graph, form, request, limits).body))
