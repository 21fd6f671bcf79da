"""The query routes of a real server, against plain Python lists."""

import re

import pyarrow as pa
import pytest

from tests.support.graphs import transposed
from tests.support.served import HUB, NAMES, ROWS

ARROW = {"accept": "application/vnd.apache.arrow.stream"}
PLAIN = "/v1/graphs/plain"
INDEXES = list(range(300))
DIRECTIONS = [("successors", "out", ROWS), ("predecessors", "in", transposed(ROWS))]

every_kind_of_id = pytest.mark.parametrize(
    ("base", "by", "ids", "unknown"),
    [
        (PLAIN, {}, INDEXES, 300),
        ("/v1/graphs/named", {}, NAMES, "nobody"),
        ("/v1/graphs/named", {"by": "index"}, INDEXES, -1),
    ],
    ids=["integers", "names", "indexes"],
)


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


def both_formats(server, path, body):
    """The JSON answer, once the Arrow one has been seen to equal it."""
    answer = server.post(path, json=body).json()
    table = pa.ipc.open_stream(server.post(path, json=body, headers=ARROW).content).read_all()
    table.validate(full=True)
    assert table.to_pydict() == answer
    return answer


@every_kind_of_id
def test_one_node(shared_server, base, by, ids, unknown):
    for node in {*range(0, 300, 9), *range(12), 299}:
        asked = {"node": ids[node], **by}
        for key, direction, rows in DIRECTIONS:
            expected = {
                "node": ids[node],
                "count": len(rows[node]),
                key: [ids[t] for t in rows[node]],
                "next_offset": None,
            }
            assert shared_server.get(f"{base}/{key}", params=asked).json() == expected
            degree = shared_server.get(f"{base}/degree", params=asked | {"direction": direction})
            assert degree.json() == {"node": ids[node], "direction": direction, "degree": len(rows[node])}
        for target in (*ROWS[node][:1], 150):
            pair = {"source": ids[node], "target": ids[target]}
            answer = shared_server.get(f"{base}/adjacent", params=pair | by).json()
            assert answer == pair | {"adjacent": target in ROWS[node]}
    assert str(unknown) in problem(
        shared_server.get(f"{base}/successors", params={"node": unknown, **by}), 404
    )
    problem(shared_server.get(f"{base}/adjacent", params={"source": ids[0], "target": unknown, **by}), 404)


@every_kind_of_id
def test_batches(shared_server, base, by, ids, unknown):
    nodes = [unknown, *ids, unknown, ids[3]]

    def in_order(values):
        return [None, *values, None, values[3]]

    for key, direction, rows in DIRECTIONS:
        counts = in_order([len(row) for row in rows])
        for limit in (None, 2, 0):
            answer = both_formats(shared_server, f"{base}/{key}", {"nodes": nodes, "limit": limit, **by})
            assert answer == {
                "counts": counts,
                key: in_order([[ids[t] for t in row[:limit]] for row in rows]),
            }
        assert both_formats(shared_server, f"{base}/{key}", {"nodes": [], **by}) == {"counts": [], key: []}
        degrees = both_formats(
            shared_server, f"{base}/degree", {"nodes": nodes, "direction": direction, **by}
        )
        assert degrees == {"degrees": counts}
    for sources, targets, expected in (
        ([ids[9]], nodes, in_order([target in ROWS[9] for target in INDEXES])),
        (nodes, [ids[9]], in_order([9 in row for row in ROWS])),
        (nodes, nodes, in_order([node in ROWS[node] for node in INDEXES])),
    ):
        answer = both_formats(
            shared_server, f"{base}/adjacent", {"sources": sources, "targets": targets, **by}
        )
        assert answer == {"adjacent": expected}


def test_pages_add_up_to_the_list(shared_server):
    node, offset, seen = max(INDEXES, key=lambda node: len(ROWS[node])), 0, []
    while offset is not None:
        page = shared_server.get(
            f"{PLAIN}/successors", params={"node": node, "offset": offset, "limit": 7}
        ).json()
        assert page["count"] == len(ROWS[node])
        seen, offset = seen + page["successors"], page["next_offset"]
    assert seen == ROWS[node]
    assert shared_server.get(f"{PLAIN}/successors?node={node}&offset=999").json()["successors"] == []


def test_a_hub(shared_server):
    base, everything = "/v1/graphs/hub", list(range(0, 2 * HUB, 2))
    assert shared_server.get(f"{base}/successors?node=0").json()["successors"] == everything
    assert (
        shared_server.get(f"{base}/successors?node=0&offset={HUB - 1}").json()["successors"]
        == everything[-1:]
    )
    assert shared_server.get(f"{base}/adjacent?source=0&target=1999998").json()["adjacent"] is True
    assert both_formats(shared_server, f"{base}/successors", {"nodes": [1, 0]})["successors"] == [
        [0, 2],
        everything,
    ]
    cut = shared_server.post(f"{base}/successors", json={"nodes": [0, -1, 1] * 20_000, "limit": 3}).json()
    assert cut == {"counts": [HUB, None, 2] * 20_000, "successors": [[0, 2, 4], None, [0, 2]] * 20_000}
    pairs = {"sources": [0, 1] * 50_000, "targets": [4]}
    assert shared_server.post(f"{base}/adjacent", json=pairs).json()["adjacent"] == [True, False] * 50_000


def test_ids_in_every_spelling(shared_server):
    answer = shared_server.post(f"{PLAIN}/degree", json={"nodes": ["9", 9, 2**64 + 9, str(2**70), -(2**64)]})
    assert answer.json() == {"degrees": [len(ROWS[9]), len(ROWS[9]), None, None, None]}
    by_query = shared_server.post("/v1/graphs/named/successors?by=index", json={"nodes": [9]})
    assert by_query.json()["successors"] == [ROWS[9]]
    with shared_server.connect() as connection:
        connection.sendall(
            "GET /v1/graphs/named/degree?node=😀 HTTP/1.1\r\nconnection: close\r\n\r\n".encode()
        )
        assert "percent-encoded" in connection.makefile("rb").read().decode()


@pytest.mark.parametrize("kind", ["application/x-www-form-urlencoded", "text/plain", None])
def test_a_body_is_json_whatever_its_content_type(shared_server, kind):
    headers = {"content-type": kind} if kind else {}
    assert shared_server.post(f"{PLAIN}/successors", content='{"nodes":[9]}', headers=headers).json()[
        "counts"
    ] == [len(ROWS[9])]
    answer = shared_server.post(f"{PLAIN}/successors", content='{"node":9}', headers=headers)
    assert "body.nodes: Field required" in problem(answer, 422)


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("/v1/graphs/one way/predecessors?node=1", None, 400, "--predecessors"),
        ("/v1/graphs/one way/degree", '{"nodes":[1],"direction":"in"}', 400, "--predecessors"),
        ("/v1/graphs/absent/successors?node=1", None, 404, "/v1/graphs lists"),
        ("/v1/graphs/..%2Fplain.tg/successors?node=1", None, 404, "no such route"),
        ("/v1/graphs/empty/successors?node=0", None, 404, "no node 0"),
        (f"{PLAIN}/successors", None, 422, "query.node"),
        (f"{PLAIN}/successors?node=1.0", None, 422, "integers"),
        (f"{PLAIN}/successors?node=1&limit=-1", None, 422, "query.limit"),
        (f"{PLAIN}/degree?node=1&direction=up", None, 422, "'out' or 'in'"),
        (f"{PLAIN}/degree?direction=in", '{"nodes":[1]}', 422, "belongs in the JSON body"),
        (f"{PLAIN}/successors", '{"nodes":[true]}', 422, "nodes.0: a node is an integer or a string"),
        (f"{PLAIN}/successors", '{"nodes":[1],"limt":2}', 422, "limt"),
        (f"{PLAIN}/successors", '{"nodes":[1', 422, "not JSON"),
        (f"{PLAIN}/successors", b'{"nodes":["\xff"]}', 422, "UTF-8"),
        ("/v1/graphs/named/successors", r'{"nodes":["\ud800"]}', 422, "Unicode"),
        (f"{PLAIN}/adjacent", '{"sources":[1,2],"targets":[1,2,3]}', 422, "cannot be paired"),
        ("/healthz", "{}", 405, "GET"),
    ],
)
def test_problems_say_what_to_do(shared_server, path, body, status, words):
    response = shared_server.get(path) if body is None else shared_server.post(path, content=body)
    assert words in problem(response, status)


def test_headers(shared_server):
    etag = shared_server.get(PLAIN).headers["etag"]
    for response in (
        shared_server.get(f"{PLAIN}/degree?node=1"),
        shared_server.client.head(f"{PLAIN}/degree?node=1"),
        shared_server.post(f"{PLAIN}/successors", json={"nodes": [1]}),
    ):
        timing = re.fullmatch(r"decode;dur=([\d.]+), total;dur=([\d.]+)", response.headers["server-timing"])
        assert 0 < float(timing[1]) <= float(timing[2])
        assert response.headers["etag"] == etag != shared_server.get("/v1/graphs/named").headers["etag"]


def test_the_catalog(shared_server):
    graphs = {graph["name"]: graph for graph in shared_server.get("/v1/graphs").json()["graphs"]}
    assert list(graphs) == ["empty", "hub", "named", "one way", "plain"]
    assert graphs["named"] == shared_server.get("/v1/graphs/named").json()
    expected = {
        "nodes": 300,
        "arcs": sum(map(len, ROWS)),
        "codec": "bv",
        "order": "natural",
        "node_type": "string",
    }
    assert graphs["named"].items() >= expected.items()
    assert [graph["predecessors"] for graph in graphs.values()] == [True, False, True, False, True]
    for name in graphs:
        assert shared_server.get(f"/v1/graphs/{name}/matrix.png").content.startswith(b"\x89PNG")
