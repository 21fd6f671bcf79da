"""Under any ASGI server, the fast path and FastAPI's routes give the same bytes, for odd requests too."""

import asyncio
import json
from unittest.mock import Mock

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tightgraph.app.server.assembly import create_gateway, create_service
from tightgraph.app.server.http import query_routes
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.settings import Settings

SETTINGS = {"max_batch": 6, "max_arcs": 60, "max_json_depth": 3}

routes = st.sampled_from(["successors", "predecessors", "degree", "adjacent"])
graphs = st.sampled_from(["plain", "plain", "named", "one way"])
keys = st.sampled_from(
    ["node", "node", "source", "target", "by", "limit", "offset", "direction", "n%6fde", "", "x"]
)
odd_values = [
    "",
    "-1",
    "+5",
    "05",
    "5.0",
    "1e1",
    "1_0",
    "%35",
    "%",
    "%ff",
    "٣",
    "%C2%B2",
    "a+b",
    "a%2Bb",
    "a;b",
    "a=b",
    "%5C%4",
    "%5cx41",
    "\\x41%41",
    "%F0%9F%98%80",
]
values = st.integers(0, 310).map(str) | st.sampled_from(
    [*odd_values, "9" * 19, "9" * 200, "id", "index", "in", "out"]
)
pairs = st.lists(st.tuples(keys, values).map("=".join) | keys, max_size=3)
queries = st.builds(
    lambda start, rest: "&".join([*start, *rest]),
    st.sampled_from([[], ["node=9"], ["source=9", "target=8"]]),
    pairs,
)

nodes = st.lists(st.integers(0, 310), max_size=7) | st.lists(
    st.integers(-(2**65), 2**65) | st.sampled_from(["9", "a b", "", True, None, 1.0, [1], [[[1]]]]),
    max_size=3,
)
fields = {
    "limit": st.sampled_from([None, 0, 2, -1, "2", 2.0]),
    "by": st.sampled_from(["id", "index", None, "x"]),
}
objects = (
    st.fixed_dictionaries({"nodes": nodes}, optional=fields)
    | st.fixed_dictionaries({"sources": nodes, "targets": nodes})
    | st.fixed_dictionaries({"nodes": nodes, "direction": st.sampled_from(["in", "out", 1])})
)


@st.composite
def bodies(draw):
    text = json.dumps(draw(objects), separators=draw(st.sampled_from([(",", ":"), (", ", ": ")])))
    if draw(st.integers(0, 2)) == 0:
        at = draw(st.integers(0, len(text)))
        text = (
            text[:at]
            + draw(st.sampled_from(["", " ", ",", "0", "]", "}", "-", "\n", "\\"]))
            + text[at + draw(st.integers(0, 1)) :]
        )
    return text.encode()


@pytest.fixture(scope="module")
def ask_both(graph_folder, tmp_path_factory):
    service = create_service(Settings(paths=[graph_folder], **SETTINGS), tmp_path_factory.mktemp("metrics"))
    service.catalog.load(strict=True)
    apps = [create_gateway(service, lambda: None, fast_path) for fast_path in (True, False)]

    async def ask(app, method, path, query, body, accept):
        sent = []

        async def receive():
            return {"type": "http.request", "body": body}

        async def send(message):
            sent.append(message)

        scope = {
            "type": "http",
            "method": method,
            "path": path,
            "query_string": query,
            "headers": [(b"accept", accept)],
        }
        await app(scope, receive, send)
        headers = {name: b"" if name == b"server-timing" else value for name, value in sent[0]["headers"]}
        return sent[0]["status"], headers, b"".join(message["body"] for message in sent[1:])

    with asyncio.Runner() as runner:
        yield lambda *request: [runner.run(ask(app, *request)) for app in apps]


@settings(max_examples=200)
@given(graphs, routes, queries)
def test_get(ask_both, graph, route, query):
    fast, slow = ask_both("GET", f"/v1/graphs/{graph}/{route}", query.encode(), b"", b"*/*")
    assert fast == slow
    assert fast[0] < 500


@settings(max_examples=300)
@given(
    graphs,
    routes,
    st.sampled_from([b"", b"", b"", b"by=index", b"by=x", b"limit=1"]),
    bodies(),
    st.booleans(),
)
@example("plain", "successors", b"", b'{"nodes":[1,]}', False)
@example("plain", "successors", b"", b'{"nodes":[01]}', False)
@example("plain", "successors", b"", b'{"nodes":[1]}]}', False)
@example("plain", "successors", b"", b'{"nodes":[1],"nodes":[2]}', False)
@example("plain", "successors", b"", b'{"nodes":[9],"limit":1,"nod\\u0065s":[]}', False)
@example("plain", "successors", b"", b'{"nodes":[9],"prefix":"1","limit":1}', True)
@example("plain", "successors", b"", b'{"nodes":[9],"sort":"x"}', False)
@example("plain", "recommend", b"", b'{"seeds":[9],"k":6,"steps":["in","out"]}', True)
@example("plain", "recommend", b"", b'{"seeds":[9]}', False)
@example("plain", "successors", b"", b'{"nodes":[NaN]}', False)
@example("plain", "degree", b"", b'{"nodes":[' + b"9" * 5000 + b"]}", False)
@example("named", "degree", b"", b'\xef\xbb\xbf{"nodes":[7]}', True)
def test_post(ask_both, graph, route, query, body, as_arrow):
    accept = b"application/vnd.apache.arrow.stream" if as_arrow else b"*/*"
    fast, slow = ask_both("POST", f"/v1/graphs/{graph}/{route}", query, body, accept)
    assert fast == slow
    assert fast[0] < 500


def test_a_query_does_pass_fastapi_by(ask_both, monkeypatch):
    monkeypatch.setattr(query_routes, "service_of", Mock(side_effect=Problem(503, "this is FastAPI's route")))
    fast, slow = ask_both("GET", "/v1/graphs/plain/successors", b"node=9&limit=5", b"", b"*/*")
    assert (fast[0], slow[0]) == (200, 503)
