"""For a request that has come the ordinary way, two things to try before FastAPI.

One is the lane's kernel. The other is a plan for a POST that is too large or too rich for it, made with the
route's own model. Both give None for anything the least bit odd, and FastAPI then has the last word.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TypeVar
from urllib.parse import quote

from pydantic import BaseModel, ValidationError
from starlette.types import Scope

from tightgraph.app.server.http.body import check_json_size, is_large, leading_nodes, plain_nodes
from tightgraph.app.server.http.multi_hop_schemas import CommonBody
from tightgraph.app.server.http.ranking_schemas import RecommendBody
from tightgraph.app.server.http.responder import HEAVY, Exchange, Plan, Reply
from tightgraph.app.server.http.schemas import DegreesBody, ListsBody, PairsBody
from tightgraph.app.server.lane.lane import Lane
from tightgraph.app.server.lane.routes import ROUTES
from tightgraph.app.server.lane.shared import MOST_BODY_BYTES
from tightgraph.app.server.queries import batch, lookup, multi_hop
from tightgraph.app.server.queries.answer import ARROW, JSON
from tightgraph.app.server.settings import Settings

_MOST_AFTER_NODES = 128  # bytes: too few for the items that would take a body past its limit

Model = TypeVar("Model", bound=BaseModel)

_BY_IN_QUERY = {b"": "id", b"by=id": "id", b"by=index": "index"}


def through_the_lane(
    lane: Lane, exchange: Exchange, scope: Scope, body: bytes, as_arrow: bool
) -> Reply | None:
    """For other ASGI servers, the access log, and odd HTTP: put the request in a form that it reads."""
    query = scope["query_string"]
    if len(body) > MOST_BODY_BYTES or b" " in query or not scope["path"].endswith(ROUTES):
        return None
    request = b"%b %b?%b HTTP/1.1\r\naccept: %b\r\ncontent-length: %d\r\n\r\n%b" % (
        *(scope["method"].encode(), quote(scope["path"]).encode(), query),
        *(ARROW if as_arrow else JSON, len(body), body),
    )
    if not (answered := lane.answer_vetted(request)):
        return None
    answer, exchange.arcs, exchange.decode_ns = answered
    head, _, content = answer.partition(b"\r\n\r\n")
    _status, _date, *lines = head.split(b"\r\n")
    return 200, [line.partition(b": ")[::2] for line in lines], content


def _parsed(model: type[Model], body: bytes, settings: Settings) -> Model | None:
    if is_large(body):
        return None
    check_json_size(body, settings)
    try:
        return model.model_validate_json(body)
    except ValidationError:
        return None


@lru_cache(maxsize=256)  # A client sends the same ones again and again.
def _after_the_nodes(rest: bytes) -> ListsBody | None:
    """The other fields of a body, unless they are invalid or might name the nodes again."""
    try:
        return (
            None if b"nodes" in rest or b"\\" in rest else ListsBody.model_validate_json(b'{"nodes":[' + rest)
        )
    except ValidationError:
        return None


def _post_neighbours(direction: str, body: bytes, by: str, as_arrow: bool, settings: Settings) -> Plan | None:
    found = leading_nodes(body, settings)
    if found and len(found[1]) <= _MOST_AFTER_NODES and (asked := _after_the_nodes(found[1])):
        return len(found[0]), *asked.query(direction, asked.naming(by), as_arrow, found[0])
    if asked := _parsed(ListsBody, body, settings):
        return len(asked.nodes), *asked.query(direction, asked.naming(by), as_arrow)
    return None


def _post_degrees(body: bytes, by: str, as_arrow: bool, settings: Settings) -> Plan | None:
    if (nodes := plain_nodes(body, settings)) is not None:
        return len(nodes), batch.degrees, ("out", nodes, by, as_arrow)
    if asked := _parsed(DegreesBody, body, settings):
        return len(asked.nodes), *asked.query(asked.naming(by), as_arrow)
    return None


def _post_adjacent(body: bytes, by: str, as_arrow: bool, settings: Settings) -> Plan | None:
    if asked := _parsed(PairsBody, body, settings):
        size = max(len(asked.sources), len(asked.targets))
        return size, *asked.query(asked.naming(by), as_arrow)
    return None


def _post_common(body: bytes, by: str, as_arrow: bool, settings: Settings) -> Plan | None:
    if (asked := _parsed(CommonBody, body, settings)) and len(asked.candidates) <= settings.max_batch:
        terms = asked.terms(asked.naming(by), as_arrow, settings)
        return HEAVY, multi_hop.common_with_many, (terms, asked.node, asked.candidates)
    return None


def _post_nodes(body: bytes, by: str, as_arrow: bool, settings: Settings) -> Plan | None:
    nodes = plain_nodes(body, settings)
    return None if nodes is None else (HEAVY, lookup.many, (nodes, by, as_arrow))


def _post_recommend(body: bytes, by: str, as_arrow: bool, settings: Settings) -> Plan | None:
    asked = _parsed(RecommendBody, body, settings)
    if asked and asked.size <= settings.max_batch:
        return asked.size, *asked.query(asked.naming(by), as_arrow, settings)
    return None


_POST_PLANNERS: dict[str, Callable[[bytes, str, bool, Settings], Plan | None]] = {
    "successors": partial(_post_neighbours, "out"),
    "predecessors": partial(_post_neighbours, "in"),
    "degree": _post_degrees,
    "adjacent": _post_adjacent,
    "common": _post_common,
    "nodes": _post_nodes,
    "recommend": _post_recommend,
}


def plan_post(route: str, query: bytes, body: bytes, as_arrow: bool, settings: Settings) -> Plan | None:
    if route not in _POST_PLANNERS or query not in _BY_IN_QUERY:
        return None
    plan = _POST_PLANNERS[route](body, _BY_IN_QUERY[query], as_arrow, settings)
    return plan if plan and (plan[0] <= settings.max_batch or plan[0] == HEAVY) else None
