"""What real clients send stays in the lane, over a socket to the real server, and means what it should."""

import json

import pytest

from tests.support.graphs import store
from tests.support.odd_requests import ARROW
from tests.support.processes import serving
from tests.support.questions import GRAPHS
from tests.support.rated import CONDITIONS, ordered
from tests.support.wire import express_count, read_answer, request, wait_for_lane

TRUTH = GRAPHS["plain"][0]
PATH = b"/v1/graphs/plain/successors"
LIST = [node for node, _ in TRUTH.entries(3, "out")]


@pytest.fixture(scope="module")
def server(every_kind):
    with serving(every_kind / "plain.tg") as server:
        wait_for_lane(server, "plain")
        yield server


def exchange(server, whole):
    with server.connect() as connection:
        connection.sendall(whole)
        return read_answer(connection.makefile("rb"))


def in_the_lane(server, whole):
    before = express_count(server)
    status, headers, body = exchange(server, whole)
    assert (status, express_count(server)) == (200, before + 1), body
    return json.loads(body) if headers["content-type"] == "application/json" else headers["content-type"]


def test_numbers_for_names_that_are_digits(tmp_path):
    path = store(tmp_path / "codes.tg", [[1], [2], [0]], names=["-5", "007", "12"])
    with serving(path) as server:
        wait_for_lane(server, "codes")
        whole = request(b"/v1/graphs/codes/successors", b"POST", body=b'{"nodes":[12,7,-5]}')
        assert in_the_lane(server, whole)["successors"] == [["-5"], None, ["007"]]


@pytest.mark.parametrize("version", [b"1.1", b"1.1\r\nUpgrade: h2c\r\nConnection: upgrade"])
@pytest.mark.parametrize(
    ("query", "status"),
    [
        (b"successors?node=3&where=seen:-30d..", 200),
        (b"successors?node=3&where=seen%3A..now&where=stars:1..", 200),
        (b"successors?node=3&where=seen:2026-01-01..", 304),
        (b"successors?node=3&note=seen:-30d", 304),
        (b"degree?node=3&where=seen:-30d", 304),
    ],
)
def test_only_a_time_relative_to_now_keeps_an_answer_from_being_cached(server, version, query, status):
    cached = b"If-None-Match: " + server.get("/v1/graphs/plain").headers["etag"].encode()
    whole = request(b"/v1/graphs/plain/" + query, headers=[cached]).replace(b"1.1", version, 1)
    assert exchange(server, whole)[0] == status


def test_a_small_chunked_body(server):
    head = request(PATH, b"POST", [b"Transfer-Encoding: chunked"])
    assert in_the_lane(server, head + b'4\r\n{"no\r\n9\r\ndes":[3]}\r\n0\r\n\r\n')["successors"] == [LIST]


@pytest.mark.parametrize(
    ("accept", "is_arrow"),
    [
        ("application/json; charset=utf-8", False),
        ("text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", False),
        (f"{ARROW}, application/json;q=0.5", True),
        (f"{ARROW};q=0.1, application/json", False),
    ],
)
def test_parameters_in_accept(server, accept, is_arrow):
    answer = in_the_lane(server, request(PATH, b"POST", [b"Accept: " + accept.encode()], b'{"nodes":[3]}'))
    assert answer == (ARROW if is_arrow else {"counts": [len(LIST)], "successors": [LIST]})


@pytest.mark.parametrize("empty", [None, []])
def test_empty_and_null_fields(server, empty):
    body = {"nodes": [3], "values": empty, "where": empty, "sort": None, "limit": None, "by": None}
    assert in_the_lane(server, request(PATH, b"POST", body=json.dumps(body).encode()))["successors"] == [LIST]
    body = json.dumps({"seeds": [3], "exclude": empty, "where": empty, "seed_weights": None}).encode()
    answer = in_the_lane(server, request(b"/v1/graphs/plain/recommend", b"POST", body=body))
    assert answer["nodes"] == server.get("/v1/graphs/plain/recommend?node=3").json()["nodes"]
    assert in_the_lane(server, request(PATH, b"POST", body=b'{"nodes":[]}')) == {
        "counts": [],
        "successors": [],
    }
    assert in_the_lane(server, request(PATH + b"?node=3&sort=&values=&prefix="))["successors"] == LIST


@pytest.mark.parametrize("tag", [b'"0123456789abcdef"', b'W/"0123456789abcdef"'])
def test_a_stale_version_in_if_none_match(server, tag):
    assert (
        in_the_lane(server, request(PATH + b"?node=3", headers=[b"If-None-Match: " + tag]))["successors"]
        == LIST
    )


@pytest.mark.parametrize("path", [PATH + b"?node=3", b"/healthz"])
def test_a_request_needs_exactly_one_host(server, path):
    whole = request(path)
    for wrong in (whole.replace(b"host: test\r\n", b""), request(path, headers=[b"Host: test"])):
        status, _, body = exchange(server, wrong)
        assert status == 400 and b"one Host" in body
    assert exchange(server, whole.replace(b"1.1\r\nhost: test", b"1.0"))[0] == 200


def test_a_batch_of_lists_takes_an_offset(server):
    for more in ({}, {"limit": 2}, {"sort": "-stars", "limit": 3}):
        body = json.dumps({"nodes": [3, -1, 5], "offset": 2, "values": ["stars"]} | more).encode()
        pages = [
            ordered(TRUTH.entries(node, "out"), more.get("sort"))[2:][: more.get("limit")] for node in (3, 5)
        ]
        answer = in_the_lane(server, request(PATH, b"POST", body=body))
        assert answer["successors"][::2] == [[node for node, _ in page] for page in pages]
        assert answer["values"]["stars"][::2] == [[row["stars"] for _, row in page] for page in pages]


@pytest.mark.parametrize(
    "condition", [one for one in CONDITIONS if "e30" not in one[0] and "-2.5" not in one[0]]
)
def test_the_bounds_of_a_condition_are_arguments(server, condition):
    body = json.dumps({"nodes": TRUTH.nodes, "where": condition[0]}).encode()
    expected = [[node for node, _ in TRUTH.entries(source, "out", [condition[1:]])] for source in TRUTH.nodes]
    assert in_the_lane(server, request(PATH, b"POST", body=body))["successors"] == expected
