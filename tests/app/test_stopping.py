"""Heavy work stops at its deadline or when its client goes, but not when the client only half-closes."""

import sys

import pytest

from tests.support.processes import eventually, serving
from tests.support.wire import read_to_end, request

# The server, but looking node N up takes N tenths of a second of counted work.
_SLOW = """
import sys, time
from tightgraph.app.cli import main
from tightgraph.app.server.http import queries
from tightgraph.codec.querying.effort import charge

def slowly(graph, form, request, quickly=queries.answer, **more):
    node = request.nodes if form.operation.name == "nodes" else 0
    charge(10**9)  # so that it leaves the event loop
    print("began", node, file=sys.stderr, flush=True)
    try:
        for _ in range(10 * int(node)):
            time.sleep(0.01)
            charge()
    except Exception:
        print("stopped", node, file=sys.stderr, flush=True)
        raise
    return quickly(graph, form, request, **more)

queries.answer = slowly
main()
"""
NODES = "/v1/graphs/plain/nodes"


@pytest.fixture(scope="module")
def server(graph_folder):
    with serving(
        graph_folder / "plain.tg",
        "--query-timeout=3",
        "--no-express-lane",
        command=[sys.executable, "-c", _SLOW],
    ) as server:
        server.get(f"{NODES}?node=0").raise_for_status()
        yield server


def errors(server, status):
    return f'route="nodes",status="{status}"}} 1' in server.get("/metrics").text


def test_the_deadline(server):
    answer = server.get(f"{NODES}?node=299")
    assert (answer.status_code, "--query-timeout" in answer.json()["detail"]) == (504, True)
    assert "stopped 299" in server.log() and errors(server, 504)


def test_a_client_that_goes(server):
    with server.connect() as connection:
        connection.sendall(request(f"{NODES}?node=298".encode()))
        eventually(lambda: "began 298" in server.log())
    eventually(lambda: errors(server, 400), 30)
    assert "stopped 298" in server.log()


def test_a_client_that_half_closes_gets_whole_answers(server):
    with server.connect() as connection:
        connection.sendall(request(f"{NODES}?node=3".encode()) * 2)
        answers = read_to_end(connection).split(b"HTTP/1.1 200 OK\r\n")
    assert answers[0] == b"" and [answer.endswith(b'"indexes":[3]}') for answer in answers[1:]] == [
        True,
        True,
    ]
