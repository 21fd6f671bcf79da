"""Describing to the lane the values that a body names. Python reads each such array of names once."""

import re

import numpy as np
import orjson

from tightgraph.app.server.lane import shared
from tightgraph.app.server.lane.routes import Route, addresses, byte_array
from tightgraph.app.server.lane.templates import arrow_templates
from tightgraph.app.server.queries.value_text import FORMS, write_value_lists
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit.packing import Packed
from tightgraph.codec.ranking.filters import Field
from tightgraph.codec.values.arcs import Column, find_starts, read_runs
from tightgraph.codec.values.coding import FLOATS
from tightgraph.codec.values.scores import read_scores
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.stored.wishes import fields_of

_ARRAY = re.compile(rb"\[[^\]]{1,126}\]")  # too short for more names than a body may have


def _value(field: Field, may_compile: bool) -> shared.Value:
    kind = field.type.kind
    value = shared.Value(form=FORMS[kind], is_float=kind == "float", is_date=kind == "date")
    value.write = shared.VALUE_TEXT_KERNEL.address_of(write_value_lists, may_compile)
    if isinstance(field, Column):
        value.table_at, value.starts_at = field.table_at, field.starts.table_at
        value.find_starts = shared.STARTS_KERNEL.address_of(find_starts, may_compile)
        value.read = shared.RUNS_KERNEL.address_of(read_runs, may_compile)
    else:
        value.table_at, value.read = field.table_at, shared.SCORES_KERNEL.address_of(read_scores, may_compile)
    return value


def compile_value_kernels(graph: Graph) -> None:
    for field in fields_of(graph, [*graph.arc_values, *graph.node_scores], "out").values():
        if field.type.kind in FORMS:
            _value(field, may_compile=True)


class Pick:
    """A packed `shared.Pick`, and all that it points to."""

    def __init__(self, route: Route, text: bytes, fields: dict[str, Field]) -> None:
        self._values = [_value(field, may_compile=False) for field in fields.values()]
        keys = [orjson.dumps(name) + b":" for name in fields]
        kinds = tuple((name, field.type) for name, field in fields.items())
        arrow_starts, templates = arrow_templates(route.name, route.is_named, kinds)
        self._packed = Packed(
            shared.Pick(
                route_at=route.address,
                text=byte_array(text),
                values=addresses(self._values),
                suits_json=all(field.coding.form != FLOATS for field in fields.values()),
                key_starts=offsets_of(np.array(list(map(len, keys)))),
                keys=byte_array(b"".join(keys)),
                arrow_starts=arrow_starts,
                arrow_templates=templates,
            )
        )
        self.address = self._packed.address


def pick_in(route: Route, rest_of_body: bytes) -> Pick | None:
    """Of the array that comes next, if the lane can give what it names. Never waits for the compiler."""
    if not (array := _ARRAY.match(rest_of_body)):
        return None
    try:
        names = orjson.loads(array[0])
        if not all(isinstance(name, str) for name in names):
            return None
        fields = fields_of(route.served.graph, names, "in" if route.name == "predecessors" else "out")
        is_plain = fields and all(field.type.kind in FORMS for field in fields.values())
        return Pick(route, array[0], fields) if is_plain else None
    except Exception:  # The ordinary way says what is wrong.
        return None
