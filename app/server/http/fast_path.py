"""Plans for well-formed hot requests, made without FastAPI.

Each planner returns None for anything the least bit odd, and FastAPI then has the last word. A
differential test holds the two to the same bytes.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar
from urllib.parse import unquote_plus

from pydantic import BaseModel, ValidationError

from tightgraph.app.server.http.body import check_json_size, leading_nodes, plain_nodes
from tightgraph.app.server.http.multi_hop_schemas import CommonBody
from tightgraph.app.server.http.ranking_schemas import RecommendBody
from tightgraph.app.server.http.responder import HEAVY, Plan
from tightgraph.app.server.http.schemas import DegreesBody, ListsBody, PairsBody
from tightgraph.app.server.queries import batch, multi_hop, single
from tightgraph.app.server.settings import Settings

_MOST_AFTER_NODES = 128  # bytes: too few for the items that would take a body past its limit

Model = TypeVar("Model", bound=BaseModel)
Parameters = dict[str, str]

_BY = ("id", "index")
_BY_IN_QUERY = {b"": "id", b"by=id": "id", b"by=index": "index"}


def _is_count(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def _get_neighbours(direction: str, given: Parameters, by: str) -> Plan | None:
    node, offset, limit = given.pop("node", None), 0, None
    if given and _is_count(given.get("offset", "")):
        offset = int(given.pop("offset"))
    if given and _is_count(given.get("limit", "")):
        limit = int(given.pop("limit"))
    return (1, single.neighbours, (direction, node, by, offset, limit)) if node else None


def _get_degree(given: Parameters, by: str) -> Plan | None:
    node, direction = given.pop("node", None), given.pop("direction", "out")
    return (1, single.degree, (direction, node, by)) if node and direction in ("out", "in") else None


def _get_adjacent(given: Parameters, by: str) -> Plan | None:
    source, target = given.pop("source", None), given.pop("target", None)
    return (1, single.adjacent, (source, target, by)) if source and target else None


_GET_PLANNERS: dict[str, Callable[[Parameters, str], Plan | None]] = {
    "successors": partial(_get_neighbours, "out"),
    "predecessors": partial(_get_neighbours, "in"),
    "degree": _get_degree,
    "adjacent": _get_adjacent,
}


QUICK_ROUTES = frozenset(_GET_PLANNERS)


def _unquoted(value: str) -> str:
    """As `unquote_plus`, but quicker. Here %41 is decoded as \\x41."""
    if value.isascii() and "\\" not in value:
        try:
            octets = value.replace("+", " ").replace("%", "\\x").encode().decode("unicode_escape")
            return octets.encode("latin-1").decode()
        except UnicodeError:
            pass
    return unquote_plus(value)


def plan_get(route: str, query: bytes) -> Plan | None:
    if route not in _GET_PLANNERS:
        return None
    given = {}
    for pair in query.decode("latin-1").split("&"):
        key, _, value = pair.partition("=")
        if key in given:
            return None
        given[key] = _unquoted(value) if "%" in value or "+" in value else value
    by = given.pop("by", "id")
    plan = _GET_PLANNERS[route](given, by)
    return plan if by in _BY and not given else None  # Whatever is left was not understood.


def _parsed(model: type[Model], body: bytes, settings: Settings) -> Model | None:
    check_json_size(body, settings)
    try:
        return model.model_validate_json(body)
    except ValidationError:
        return None


def _after_the_nodes(rest: bytes, settings: Settings) -> ListsBody | None:
    """The other fields of a body, if they are few and cannot name the nodes again."""
    if len(rest) > _MOST_AFTER_NODES or b"nodes" in rest or b"\\" in rest:
        return None
    return _parsed(ListsBody, b'{"nodes":[' + rest, settings)


def _post_neighbours(direction: str, body: bytes, by: str, as_arrow: bool, settings: Settings) -> Plan | None:
    if (found := leading_nodes(body, settings)) and (asked := _after_the_nodes(found[1], settings)):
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
    "recommend": _post_recommend,
}


def plan_post(route: str, query: bytes, body: bytes, as_arrow: bool, settings: Settings) -> Plan | None:
    if route not in _POST_PLANNERS or query not in _BY_IN_QUERY:
        return None
    plan = _POST_PLANNERS[route](body, _BY_IN_QUERY[query], as_arrow, settings)
    return plan if plan and (plan[0] <= settings.max_batch or plan[0] == HEAVY) else None
