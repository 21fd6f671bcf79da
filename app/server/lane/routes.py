"""Describing to the lane what a route takes, and preparing the plan of a shape that it has not seen."""

import json
import math
import re
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, unquote

import numpy as np

from tightgraph.app.server.lane.snapshots import BEFORE_ETAG
from tightgraph.app.server.lane.state import MOST_NODES, Argument, GuardedFile, Head, Plan, Route
from tightgraph.app.server.metrics.layout import CHANGES
from tightgraph.app.server.requests.forms import FORMS, HttpForm, http_form, take_after, wants_arrow
from tightgraph.app.server.served import Served
from tightgraph.app.server.writers.answers import ARROW, JSON, prepare_answer
from tightgraph.app.server.writers.text import byte_array
from tightgraph.codec.jit.structs import word_of
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.live.graph import LiveGraph
from tightgraph.loaders.stored.conditions import float_key
from tightgraph.query.access.filters import Filter
from tightgraph.query.access.ids import Ids
from tightgraph.query.engine.requests import BATCH, MOST, SINGLE, Kind
from tightgraph.query.operations import OPERATIONS
from tightgraph.query.workspace import Limits

_KEY = re.compile(rb"(GET|POST) /v1/graphs/([^/]+)/(\w+)")
_NO_IDS, _NO_FILTER = Ids(), Filter()
_HEADER_ROOM = 192


def _bare(schema: dict[str, Any]) -> dict[str, Any]:
    return schema | schema.get("anyOf", [{}])[0]


@cache
def arguments_of(form: HttpForm) -> list[Argument]:
    """Return what the lane accepts of a form. The bounds are those of its JSON schema."""
    request, schemas, arguments = form.operation.request, form.model.model_json_schema(by_alias=False), []
    for name, parameter in form.parameters.items():
        schema, nodes = _bare(schemas["properties"][parameter.name]), parameter.nodes
        entry, is_float = schema.get("items", schema), parameter.kind in (Kind.FLOAT, Kind.FLOATS)
        bound, widest = (float_key, math.nextafter(math.inf, 0)) if is_float else (int, MOST)
        argument = Argument(
            name=byte_array(name.encode()), number=request.parameters.index(parameter), kind=parameter.kind
        )
        argument.low = bound(entry.get("minimum", -widest))
        argument.high = bound(min(entry.get("maximum", widest), widest))
        argument.fewest, argument.most = schema.get("minItems", 0), schema.get("maxItems", MOST_NODES)
        argument.is_list = parameter.name in form.lists
        argument.must_be_known = bool(nodes and nodes.single and form.form == SINGLE)
        argument.are_seeds, argument.is_grouped = bool(nodes and nodes.are_seeds), name in form.grouped
        if Kind.FLAG < parameter.kind < Kind.CONDITIONS:
            argument.word = word_of(request.kernel_view, parameter.name)
        arguments.append(argument)
    return arguments


def _guarded(file: MappedFile) -> GuardedFile:
    inode, size, modified = file.stamp.inode, file.stamp.size, file.stamp.modified
    path_at = byte_array(file.location).ctypes.data  # A `bytes` ends in a zero.
    return GuardedFile(descriptor=file.descriptor, path_at=path_at, inode=inode, size=size, modified=modified)


def route_of(key: bytes, graphs: dict[str, Served]) -> Route | None:
    """Return the route of the requests that start so, if they are queries about a graph that is served."""
    if not (found := _KEY.fullmatch(key)):
        return None
    method, name, route = (part.decode() for part in found.groups())
    served, operation = graphs.get(unquote(name)), OPERATIONS.get(route)
    if served and served.log and (method, route) == ("POST", CHANGES):
        return Route(key=byte_array(key), takes_changes=True, served=served)
    if not (served and operation and (method == "GET" or operation.batch)):
        return None
    form, row, graph = http_form(operation, FORMS[method]), served.series.row(route, method), served.graph
    etag = f'"{served.stored.version}"'.encode()
    made = Route(
        key=byte_array(key),
        graph=id(served),
        has_sides=graph.sides is not None,
        arguments=arguments_of(form),
        files=list(map(_guarded, served.guarded)),
        etag=byte_array(etag),
        last_headers=byte_array(BEFORE_ETAG + etag + b"\r\nvary: Accept" * (method == "POST")),
        counts=np.asarray(row.counts),
        times=np.asarray(row.times),
        cells=served.cells,
        serial=served.serial,
        served=served,
        live=graph if isinstance(graph, LiveGraph) else None,
        form=form,
    )
    if made.live:
        start = BEFORE_ETAG + etag[:-1] + b"-"
        made.header_room = np.frombuffer(bytearray(start.ljust(_HEADER_ROOM)), np.uint8)
        made.published, made.is_written = made.live.published, served.log is not None
        made.first_position, made.position, made.version_stop = graph.storage.log.position, -1, len(start)
    return made


def plan_of(key: bytes, route: Route, head: Head, limits: Limits) -> Plan | None:
    """Check the request in hand as the ordinary way does, and prepare its shape. It raises for any error."""
    form, graph, as_arrow, ignored = route.form, route.live or route.served.stored, False, ()
    pairs = parse_qsl(head.query.tobytes().decode(), keep_blank_values=True)
    body = json.loads(head.body.tobytes()) if form.form == BATCH else None
    if route.live:
        take_after(pairs, body)
    if form.form == BATCH:
        request = form.read_body(pairs, body)
        as_arrow = wants_arrow(head.accept.tobytes())
    else:
        request, ignored = form.read_query(pairs)
    query = prepare_answer(graph, form.operation, request, form.form, limits, as_arrow, ignored)
    if query.filters and any(":" in name for name in (*graph.arc_values, *graph.node_scores)):
        return None  # The lane takes a condition's name to end at the first colon.
    return Plan(
        key=byte_array(key),
        query=query,
        answer=query.writer.text,
        media_type=byte_array(ARROW if as_arrow else JSON),
        ids=[query.prepared.given.get(one.name, _NO_IDS) for one in form.operation.request.parameters],
        filters=[query.filters.get(one.name, _NO_FILTER) for one in form.operation.request.parameters],
    )
