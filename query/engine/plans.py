"""Preparing a request's shape as a `Query`, and running that with a request's arguments."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from tightgraph.codec.common.errors import BadQuery, DamagedData
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.calling import CallbackFailed, Link, Signature, callback_error, link_of
from tightgraph.codec.jit.structs import Struct, address_of, struct, struct_at
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.query.access.filters import Filter, set_condition
from tightgraph.query.access.graph import Access, parts_of_condition
from tightgraph.query.access.ids import Ids
from tightgraph.query.engine.outputs import Output
from tightgraph.query.engine.requests import ABSENT, Form, Groups, Kind, Parameter, Request
from tightgraph.query.workspace import Limits, Workspace, begin_query, thread_workspace

Q = TypeVar("Q")
FindNodes = Callable[[Ids, Parameter, Any], np.ndarray | Groups | int]  # from an argument to its indexes

_MOST_CACHED, _LONGEST_SHAPE = 512, 2000
_run, _write = Signature(None, int, int, int, int).call, Signature(None, int, int).call


class Prepared(NamedTuple):
    """What an operation's `prepare` makes of a request's shape."""

    plan: Struct  # for its kernel to read
    result: Struct  # for its kernel to fill
    given: Mapping[str, Ids]  # how each parameter of nodes calls them
    facts: Mapping[str, Any]  # for its outputs
    run: Any = None  # a routine in place of the operation's own, for a shape that has another kind of answer


class Endpoint(NamedTuple):
    """How one form of an operation is documented."""

    name: str
    description: str
    answer: str  # the name of its schema
    body: str = ""  # the same for the request of a batch
    example: Mapping[str, Any] | None = None  # of that request


@dataclass(frozen=True, eq=False)
class Operation:
    name: str
    group: str  # under which it is listed
    request: type[Request]
    prepare: Callable[[Access, Any, Form], Prepared]
    run: Any  # a routine of the workspace, the plan, the request and the result
    outputs: tuple[Output, ...]
    single: Endpoint
    batch: Endpoint | None = None


@struct
class Query(Struct):
    """A prepared operation with room for its arguments and its result, for the thread that made it.

    It does not keep its graph alive, so whoever runs it must.
    """

    run: Link
    plan: Struct
    arguments: Struct
    result: Struct
    limits: Limits
    write: Link  # If set, it is called with the workspace and `writer` once the result is there.
    writer: Struct
    prepared: Prepared
    numbers: list[str]  # These four say how to bind a request's arguments.
    arrays: list[tuple[str, type]]
    nodes: list[tuple[str, Ids, Parameter]]
    filters: dict[str, Filter]
    cells: dict[str, np.ndarray]  # An argument that is one node keeps its array, which is quicker to set.


def prepare(graph: StoredGraph, operation: Operation, request: Any, form: Form, limits: Limits) -> Query:
    access = Access(graph, request.by == "index", request.ids == "string")
    prepared = operation.prepare(access, request, form)
    query = Query(plan=prepared.plan, result=prepared.result, limits=limits)
    query.run = link_of(operation.run if prepared.run is None else prepared.run)
    query.prepared, query.arguments = prepared, operation.request.kernel_view()
    query.numbers, query.arrays, query.nodes, query.cells = [], [], [], {}
    query.filters = {
        name: access.filters[name] for name in operation.request.conditions if getattr(request, name)
    }
    for parameter in operation.request.parameters:
        name, kind, value = parameter.name, parameter.kind, getattr(request, parameter.name)
        if kind in ABSENT:
            setattr(query.arguments, name, ABSENT[kind] if value is None else value)
        if value is None:
            continue
        if kind in (Kind.INTEGER, Kind.FLOAT):
            query.numbers.append(name)
        elif kind in (Kind.INTEGERS, Kind.FLOATS):
            query.arrays.append((name, np.int64 if kind is Kind.INTEGERS else np.float64))
        elif kind is Kind.NODES:
            query.nodes.append((name, prepared.given[name], parameter))
    return query


class _Cache(threading.local):
    def __init__(self) -> None:
        self.graphs: WeakKeyDictionary[StoredGraph, dict[Any, Any]] = WeakKeyDictionary()
        self.added = 0


_cache = _Cache()


def shape_of(graph: StoredGraph, operation: Operation, request: Any) -> tuple[Any, ...]:
    model = operation.request
    shape = [tuple(word) if type(word) is list else word for word in model.get_words(request)]
    shape += [value is None for value in model.get_optional(request)]
    for name in model.conditions:
        shape += [
            (name, ":" in text, *parts_of_condition(graph, text)[:2]) for text in getattr(request, name)
        ]
    return (operation, len(shape), *shape)


def _characters(shape: Any) -> int:
    if isinstance(shape, tuple):
        return sum(map(_characters, shape))
    return len(shape) if isinstance(shape, str) else 1


def cached(graph: StoredGraph, shape: tuple[Any, ...], make: Callable[[], Q]) -> Q:
    """Return what this thread made for a shape before. A flood of shapes only empties the cache."""
    try:
        return _cache.graphs[graph][shape]
    except KeyError:
        pass
    made = make()
    if _characters(shape) <= _LONGEST_SHAPE:
        _cache.added = (_cache.added + 1) % _MOST_CACHED
        if not _cache.added:
            _cache.graphs.clear()
        _cache.graphs.setdefault(graph, {})[shape] = made
    return made


@inline
def run_query(work: Workspace, query: Query) -> None:
    _run(
        query.run,
        address_of(work),
        address_of(query.plan),
        address_of(query.arguments),
        address_of(query.result),
    )
    if query.write:
        _write(query.write, address_of(work), address_of(query.writer))


@kernel
def _execute(work_at: int, query_at: int) -> None:
    work, query = struct_at(Workspace, work_at), struct_at(Query, query_at)
    begin_query(work, query.limits)
    run_query(work, query)


def _bind_conditions(query: Query, request: Any) -> None:
    """A label that the graph lacks is taken for a mistake only if the request names none that it has."""
    mistakes: list[str] = []
    has_known_label = False
    for place, filter in query.filters.items():
        for condition, given in zip(filter.conditions, getattr(request, place), strict=True):
            if given != condition.text:
                set_condition(condition, place, given)
            has_known_label |= condition.takes_labels and not condition.mistake
            mistakes += [condition.mistake] if condition.mistake else ()
    if mistakes and not has_known_label:
        raise BadQuery(mistakes[0])


def _bind(query: Query, request: Any, find_nodes: FindNodes) -> None:
    arguments = query.arguments
    if query.filters:
        _bind_conditions(query, request)
    for name in query.numbers:
        setattr(arguments, name, getattr(request, name))
    for name, dtype in query.arrays:
        setattr(arguments, name, np.array(getattr(request, name), dtype))
    for name, ids, parameter in query.nodes:
        found = find_nodes(ids, parameter, getattr(request, name))
        if type(found) is int:
            if name not in query.cells:
                setattr(arguments, name, query.cells.setdefault(name, np.empty(1, np.int64)))
            query.cells[name][0] = found
            continue
        query.cells.pop(name, None)
        if type(found) is Groups:
            setattr(arguments, f"{name}_offsets", found.offsets)
            found = found.nodes
        setattr(arguments, name, found)


def execute(query: Query, request: Any, find_nodes: FindNodes) -> object:
    """Run a query with the arguments of a request of its shape.

    The result's arrays are good until this thread's next query, and only while the return value is held.
    """
    work, arguments = thread_workspace(), query.arguments
    try:
        _bind(query, request, find_nodes)
        try:
            _execute(work.address, query.address)
        except CallbackFailed:
            raise callback_error() or AssertionError from None
        except IndexError:
            raise DamagedData("a stored position points outside its array") from None
    finally:
        held, arguments.__dict__ = (work.release(), arguments.__dict__), {}
    return held
