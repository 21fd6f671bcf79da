"""A real server with small limits, and clients that are greedy, slow or gone."""

import socket
from contextlib import ExitStack, suppress

import pytest

from tests.support.engine import post
from tests.support.processes import eventually, serving
from tightgraph import open_graph
from tightgraph.codec.querying.effort import work_done

PLAIN, HUB_LIST = "/v1/graphs/plain/successors", "/v1/graphs/hub/successors?node=0"
LIMITS = [
    "--max-body-bytes=1MB",
    "--max-batch=500",
    "--max-arcs=2000000",
    "--max-json-depth=3",
    "--max-heavy=2",
]


@pytest.fixture(scope="module")
def server(graph_folder):
    with serving(graph_folder, *LIMITS, "--max-name-bytes=2000", "--stall-timeout=1.5") as server:
        yield server
        assert "Traceback" not in server.log()


def refused(response, words):
    return response.status_code == 413 and words in response.json()["detail"]


def is_dropped(connection):
    with suppress(ConnectionError):
        while connection.recv(1 << 20):
            pass
    return True


def slow_reader(server):
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.connect(("127.0.0.1", server.client.base_url.port))
    body = b'{"nodes":[0,0]}'
    connection.sendall(
        b"POST /v1/graphs/hub/successors HTTP/1.1\r\nhost: x\r\ncontent-length: %d\r\n\r\n%b"
        % (len(body), body)
    )
    assert connection.recv(12) == b"HTTP/1.1 200"
    return connection


def test_a_declared_body_is_refused_before_it_is_sent(server):
    with server.connect() as connection:
        connection.sendall(f"POST {PLAIN} HTTP/1.1\r\nhost: x\r\ncontent-length: 1000001\r\n\r\n".encode())
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_chunked_body(server):
    assert refused(server.post(PLAIN, content=iter([b" " * 100_001] * 10)), "1,000,000 bytes")
    assert server.post(PLAIN, content=iter([b'{"nodes"', b" " * 900_000, b":[1]}"])).status_code == 200


def test_nesting(server):
    assert refused(server.post(PLAIN, content="[" * 500_000), "deeper than 3")
    assert server.post("/v1/graphs/named/degree", json={"nodes": ['\\"[[[[[[']}).json() == {"degrees": [None]}


def test_nodes_in_a_batch(server):
    assert server.post(PLAIN, json={"nodes": [1] * 500}).status_code == 200
    for nodes in ([1] * 501, ["1"] * 501, [[]] * 200_000):
        assert refused(server.post(PLAIN, json={"nodes": nodes}), "500 nodes")
    assert refused(
        server.post("/v1/graphs/plain/adjacent", json={"sources": [1], "targets": [1] * 501}), "500"
    )


def test_arcs_and_names_in_an_answer(server):
    assert refused(server.post("/v1/graphs/hub/successors", json={"nodes": [0] * 500}), "2,000,000 arcs")
    assert refused(server.post("/v1/graphs/hub/successors", json={"nodes": [0] * 500, "limit": 4001}), "arcs")
    assert refused(
        server.post("/v1/graphs/named/successors", json={"nodes": ["007", "100%", "%41", "&="] * 99}),
        "2,000 bytes",
    )


def test_heavy_queries_in_flight_and_slow_readers(server):
    with ExitStack() as held:
        for _ in range(2):
            held.enter_context(slow_reader(server))
        busy = server.get(HUB_LIST)
        assert (busy.status_code, busy.headers["retry-after"]) == (503, "1")
        assert server.get(f"{PLAIN}?node=1").status_code == 200
        # The readers stay connected and never read, so it is the server that lets go.
        eventually(lambda: server.get(HUB_LIST).status_code == 200)


def test_dropped_connections_leak_nothing(server):
    (worker,) = server.workers()
    server.get("/healthz")
    before = worker.num_fds()
    for _ in range(10):
        slow_reader(server).close()
        with server.connect() as connection:
            connection.sendall(
                f"POST {PLAIN} HTTP/1.1\r\nhost: x\r\ncontent-length: 900000\r\n\r\n".encode()
                + b" " * 400_000
            )
        eventually(lambda: worker.num_fds() <= before)
        eventually(lambda: server.get(HUB_LIST).status_code == 200)
    with slow_reader(server), slow_reader(server):  # Both slots are still there to be had.
        pass


def test_clients_that_stall_or_never_end_their_headers_are_dropped(server):
    starts = [
        b"",
        b"GET /healthz HTTP/1.1\r\nhost",
        f"POST {PLAIN} HTTP/1.1\r\nhost: x\r\ncontent-length: 9\r\n\r\n{{".encode(),
    ]
    with ExitStack() as held:
        connections = [held.enter_context(server.connect()) for _ in starts]
        for connection, start in zip(connections, starts, strict=True):
            connection.sendall(start)
        assert all(map(is_dropped, connections))
    with server.connect() as connection, pytest.raises(ConnectionError):
        connection.sendall(b"GET /healthz HTTP/1.1\r\nx: " + b"a" * 50_000_000)
    assert server.get("/healthz").status_code == 200


def test_a_short_list_that_costs_as_much_as_a_hub_is_decoded_once_a_batch(graph_folder):
    """The list of node 1 is stored as a part of the hub's."""
    graph = open_graph(graph_folder / "hub.tg")
    expected = graph.successors(1).tolist()
    before = work_done()
    graph.forward.neighbours(1)
    once, before = work_done() - before, work_done()
    assert post(graph, "successors", nodes=[1] * 500)["successors"] == [expected] * 500
    assert work_done() - before < 2 * once
