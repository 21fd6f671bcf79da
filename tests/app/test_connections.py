"""The HTTP that a real server speaks: real clients, pipelining, half-closing, conditions, hosts and turns."""

import json
import shutil
import socket
import subprocess
import threading
import time

import pytest

from tests.support.graphs import store
from tests.support.odd_requests import ARROW, CLIENTS
from tests.support.processes import eventually, refusal, serving
from tests.support.served import ROWS
from tests.support.wire import express_count, read_answer, read_to_end, request, wait_for_lane
from tightgraph.app.server.http.headers import is_allowed_host
from tightgraph.app.server.requests.forms import wants_arrow

BASE = "/v1/graphs/g"
BATCH = b'{"nodes": [9, 999]}'
LISTS = {"counts": [len(ROWS[9]), None], "successors": [ROWS[9], None]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return store(tmp_path_factory.mktemp("connections") / "g.tg", ROWS, predecessors=False).parent


@pytest.fixture(scope="module")
def server(folder):
    flags = ["--stall-timeout=2", "--watch-interval=0.05", "--allowed-hosts=test,127.0.0.1,*.example.org"]
    with serving(folder, *flags) as started:
        wait_for_lane(started, "g")
        ask(started, get("degree?node=0"))  # The lane learns a Host from the gateway.
        yield started
        assert '"level": "warning"' not in started.log()


def get(route, *headers):
    return request(f"{BASE}/{route}".encode(), headers=headers)


def post(route, body, *headers):
    return request(f"{BASE}/{route}".encode(), b"POST", headers, body)


def ask(server, *requests):
    with server.connect() as connection, connection.makefile("rb") as reader:
        connection.sendall(b"".join(requests))
        return [read_answer(reader) for _ in requests]


@pytest.mark.parametrize("client", CLIENTS)
def test_the_lane_takes_a_connections_first_request_with_each_clients_headers(server, client):
    headers, before = [line.encode() for line in CLIENTS[client]], express_count(server)
    assert json.loads(ask(server, get("successors?node=9", *headers))[0][2])["successors"] == ROWS[9]
    assert json.loads(ask(server, post("successors", BATCH, *headers))[0][2]) == LISTS
    assert express_count(server) == before + 2


def test_the_lane_takes_what_nginx_sends_by_default(server):
    before = express_count(server)
    with server.connect() as connection, connection.makefile("rb") as reader:
        connection.sendall(get("degree?node=9", b"Connection: close").replace(b"HTTP/1.1", b"HTTP/1.0"))
        assert read_answer(reader)[1]["connection"] == "close" and reader.read() == b""
    assert express_count(server) == before + 1


_JAVA = """
import java.net.URI;
import java.net.http.*;
class Ask {
  public static void main(String[] words) throws Exception {
    var client = HttpClient.newHttpClient();
    for (int i = 0; i < words.length; i += 2) {
      var body = HttpRequest.BodyPublishers.ofString(words[i + 1]);
      var request = HttpRequest.newBuilder(URI.create(words[i])).POST(body).build();
      System.out.println(client.send(request, HttpResponse.BodyHandlers.ofString()).body());
    }
  }
}
"""
_NODE = """
const words = process.argv.slice(1);
for (let i = 0; i < words.length; i += 2)
  console.log(await (await fetch(words[i], {method: "POST", body: words[i + 1]})).text());
"""


@pytest.mark.parametrize("program", ["curl", "java", "node"])
def test_posts_from_real_clients_some_of_which_offer_http2(server, tmp_path, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    lists, nodes, body = f"{server.url}{BASE}/successors", f"{server.url}{BASE}/nodes", BATCH.decode()
    (source := tmp_path / "Ask.java").write_text(_JAVA)
    curl = ["--http2", "--silent", "--noproxy", "*", "--write-out", "\n", "--data", body]
    command = {
        "curl": ["curl", *curl, lists, nodes],
        "java": ["java", source, lists, body, nodes, body],
        "node": ["node", "--input-type=module", "--eval", _NODE, lists, body, nodes, body],
    }[program]
    before = express_count(server)
    first, second = map(json.loads, subprocess.check_output(command, timeout=120).splitlines())
    assert (first, second["indexes"], express_count(server)) == (LISTS, [9, None], before + 2)


def test_an_offer_to_upgrade_loses_neither_a_chunked_body_nor_the_next_request(server):
    offer = (b"Connection: Upgrade", b"Upgrade: h2c", b"Transfer-Encoding: chunked")
    chunked = post("successors", None, *offer) + b"%x\r\n%b\r\n0\r\n\r\n" % (len(BATCH), BATCH)
    first, second = ask(server, chunked, get("degree?node=9"))
    assert (json.loads(first[2]), second[0]) == (LISTS, 200)


def test_pipelined_answers_keep_their_order_across_both_ways(server):
    routes = [f"successors?node={'0' * (node % 7 == 1)}{node}" for node in range(300)]  # The lane leaves 01.
    before, answers = express_count(server), ask(server, *map(get, routes))
    assert [json.loads(body)["node"] for _, _, body in answers] == list(range(300))
    assert express_count(server) == before + sum(node % 7 != 1 for node in range(300))


def test_a_flood_of_pipelined_requests_is_answered_in_full_and_in_turns_with_others(server):
    count, stream = 200_000, []
    with server.connect() as flood:
        reading = threading.Thread(target=lambda: stream.extend(iter(lambda: flood.recv(1 << 20), b"")))
        reading.start()
        sending = threading.Thread(target=flood.sendall, args=(get("degree?node=9") * count,))
        before = express_count(server)
        sending.start()
        seen = set()
        while (done := express_count(server) - before) < count:
            seen.add(done)
        sending.join()
        flood.shutdown(socket.SHUT_WR)
        reading.join()
    assert seen - {0}
    assert b"".join(stream).count(b'"degree":%d}' % len(ROWS[9])) == count


def test_a_slow_reader_of_single_answers_gets_them_all_in_order(server):
    """Its socket fills in the middle of an answer, and the event loop takes over from the lane."""
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.connect(("127.0.0.1", server.client.base_url.port))
        nodes = [node % 300 for node in range(24_000)]
        for start in range(0, len(nodes), 30):
            connection.sendall(b"".join(get(f"successors?node={node}") for node in nodes[start : start + 30]))
            server.get(f"{BASE}/degree?node=0")
        with connection.makefile("rb") as reader:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
            assert [json.loads(read_answer(reader)[2])["node"] for _ in nodes] == nodes


def test_a_client_that_sends_without_reading_is_held_back_and_then_dropped(server):
    with server.connect() as connection, pytest.raises(ConnectionError):
        for _ in range(1000):
            connection.sendall(get("successors?node=9") * 10_000)


def test_a_body_may_follow_its_head_in_pieces(server):
    whole, before = post("successors", BATCH), express_count(server)
    with server.connect() as connection, connection.makefile("rb") as reader:
        for cut in (1, 5, len(BATCH)):
            connection.sendall(whole[:-cut])
            time.sleep(0.02)
            connection.sendall(whole[-cut:])
            assert json.loads(read_answer(reader)[2]) == LISTS
    assert express_count(server) == before + 3


def test_a_quiet_connection_is_not_taken_for_a_stalled_one(server):
    with server.connect() as connection, connection.makefile("rb") as reader:
        for pause in (0, 0, 4.2):
            time.sleep(pause)
            connection.sendall(get("degree?node=9"))
            assert read_answer(reader)[0] == 200
        connection.sendall(post("successors", BATCH)[:-1])
        assert read_to_end_or_reset(reader) == b""


def read_to_end_or_reset(reader):
    try:
        return reader.read()
    except ConnectionResetError:
        return b""


def test_earlier_requests_are_answered_before_one_that_is_not_http(server):
    answers = ask(server, get("neighborhood?node=9"), get("degree?node=9"), b"GET /a b HTTP/1.1\r\n\r\n")
    assert [status for status, _, _ in answers] == [200, 200, 400]


def test_a_client_that_half_closes_gets_every_answer(server):
    with server.connect() as connection:
        connection.sendall(get("pagerank?node=9") + get("degree?node=9") + get("neighborhood?node=9"))
        assert read_to_end(connection).count(b"HTTP/1.1 200 OK\r\n") == 3


@pytest.mark.parametrize(
    ("accept", "expected"),
    [
        (ARROW, True),
        (f"application/json, {ARROW}", True),
        (f"application/json, {ARROW};q=0.5", False),
        (f"application/json; q=0.4, {ARROW.upper()} ; a=b; Q=0.5", True),
        (f"{ARROW};q=0.9, */*", False),
        (f"{ARROW};q=0.9, */*;q=0.1", True),
        (f"{ARROW};q=0", False),
        ("application/json;q=0, application/*", True),
        ("text/html, *; q=.2, */*; q=.2", False),
        ("", False),
    ],
)
def test_accept_weights(server, accept, expected):
    assert wants_arrow(accept.encode()) == expected
    for route in ("successors", "nodes"):
        headers = server.post(f"{BASE}/{route}", content=BATCH, headers={"accept": accept}).headers
        assert (headers["content-type"] == ARROW, headers["vary"]) == (expected, "Accept")
        assert headers["etag"] == server.get(BASE).headers["etag"]


def test_allow_names_head(server):
    assert server.client.delete(f"{BASE}/degree").headers["allow"] == "GET, HEAD, POST"
    assert server.client.delete("/healthz").headers["allow"] == "GET, HEAD"


@pytest.mark.parametrize("route", ["/successors?node=9", "/neighborhood?node=9", "/matrix.png", ""])
def test_conditions(server, route):
    etag = server.get(BASE).headers["etag"]
    for header, value, status in (
        *(("if-none-match", value, 304) for value in (etag, f"W/{etag}", f'"a", {etag}', "*")),
        *(("if-none-match", value, 200) for value in ('"a"', etag[:-2] + '"', etag + "x")),
        *(("if-match", value, 200) for value in (etag, f'"a", {etag}', "*")),
        *(("if-match", value, 412) for value in ('"a"', f"W/{etag}", etag + "x")),
    ):
        answer = server.get(BASE + route, headers={header: value})
        assert (answer.status_code, answer.headers["etag"]) == (status, etag), (header, value)
        assert bool(answer.content) == (status != 304)


def test_conditions_hide_no_error_and_a_post_is_never_a_304(server):
    cached = {"if-none-match": server.get(BASE).headers["etag"]}
    assert server.get(f"{BASE}/successors?node=999", headers=cached).status_code == 404
    assert server.get(f"{BASE}/successors?node=x", headers=cached).status_code == 422
    assert server.post(f"{BASE}/successors", content=BATCH, headers=cached).status_code == 412


def test_if_match_pins_indexes_across_a_swap(server, folder):
    store(folder / "swapped.tg", [[1], [0], [0]])
    path = "/v1/graphs/swapped/successors?by=index&node="
    pin = {"if-match": eventually(lambda: server.get(path + "0").headers.get("etag"))}
    assert server.get(path + "2", headers=pin).json()["successors"] == [0]
    store(folder / "swapped.tg", [[0], [1]])
    eventually(lambda: server.get(path + "0").json()["successors"] == [0])
    assert [server.get(path + node, headers=pin).status_code for node in "02"] == [412, 412]
    assert server.post(path[:-6], json={"nodes": [0]}, headers=pin).status_code == 412


def test_allowed_hosts_in_the_lane_and_outside_it(server):
    for _ in range(2):
        for host, status in (("a.example.org:80", 200), ("evil.test", 403), ("tes", 403), ("", 403)):
            for path in (f"{BASE}/degree?node=9", "/v1/graphs", "/"):
                assert server.get(path, headers={"host": host}).status_code == status
    assert server.get("/readyz", headers={"host": "10.0.0.7"}).status_code == 200
    without, twice = get("degree?node=9").replace(b"host: test\r\n", b""), get("degree?node=9", b"host: evil")
    assert [status for status, _, _ in ask(server, without, twice)] == [400, 400]


def test_how_hosts_match():
    allowed = ["localhost", "[::1]", "*.example.org", "other:81"]
    for host in (b"LocalHost:8000", b"localhost.", b"[::1]:8000", b"[::1]", b"a.b.example.org", b"other:81"):
        assert is_allowed_host(host, allowed)
    for host in (b"example.org", b"badexample.org", b"localhost.evil", b"other:82", b"evil, a.example.org"):
        assert not is_allowed_host(host, allowed)
    assert "--allowed-hosts" in refusal("serve", "--allowed-hosts", "http://localhost")
