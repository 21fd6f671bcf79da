"""Real nginx, with deploy/nginx.conf, before two real replicas."""

import json
import os
import shutil
import signal
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import psutil
import pytest

from tests.support.changes import add
from tests.support.graphs import store, web_like
from tests.support.loadtest import await_queries, queries_answered, report_of, running_loadtest
from tests.support.processes import eventually, free_port, serving
from tests.support.shared import ROOT
from tightgraph.app.server.settings import Settings

NGINX = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
SUCCESSORS = "/v1/graphs/g/successors"
CHANGES = "/v1/graphs/g/changes"
ROWS = web_like(3000) * 40

pytestmark = pytest.mark.skipif(not NGINX, reason="nginx is not installed")


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return store(tmp_path_factory.mktemp("replicated") / "g.tg", ROWS, predecessors=False)


@contextmanager
def nginx_before(folder, first, second):
    """Only the addresses and the temporary folder differ from the file as it is shipped."""
    address, config = f"127.0.0.1:{free_port()}", (ROOT / "deploy/nginx.conf").read_text()
    for shipped, local in {
        "/tmp/": f"{folder}/",
        "server tightgraph:8000": f"server {first.removeprefix('http://')}",
        "server replica:8000": f"server {second.removeprefix('http://')}",
        "listen 8080": f"listen {address}",
    }.items():
        assert shipped in config
        config = config.replace(shipped, local)
    (folder / "nginx.conf").write_text(config)
    command = [
        NGINX,
        "-e",
        "stderr",
        "-c",
        folder / "nginx.conf",
        "-g",
        f"daemon off; error_log {folder}/log;",
    ]
    client = httpx.Client(base_url=f"http://{address}", timeout=120, trust_env=False)
    with subprocess.Popen(command) as process, client:
        try:
            eventually(lambda: process.poll() is not None or client.get("/healthz"))
            assert process.poll() is None
            yield client
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def replicas(graph):
    with serving(graph) as first, serving(graph) as second:
        yield first, second


@pytest.fixture(scope="module")
def front(replicas, tmp_path_factory):
    with nginx_before(tmp_path_factory.mktemp("nginx"), *(replica.url for replica in replicas)) as client:
        yield client


def takers(replicas, ask):
    """The numbers of the replicas that answer what `ask` sends."""
    before = [queries_answered(replica) for replica in replicas]
    ask()
    return {i for i, replica in enumerate(replicas) if queries_answered(replica) != before[i]}


def test_killing_a_replica_under_verified_load_loses_no_request(graph, replicas, tmp_path):
    survivor = replicas[0]
    load = ("--verify", graph, "--batch", 1, "--batch", 100, "--concurrency", 24, "--timeout", 100)
    with (
        serving(graph) as doomed,
        nginx_before(tmp_path, survivor.url, doomed.url) as front,
        running_loadtest(front.base_url, *load) as process,
    ):
        await_queries(doomed, 100)
        # Frozen until all the load waits for it, so that it is sure to die with requests in hand.
        os.killpg(doomed.process.pid, signal.SIGSTOP)
        eventually(lambda: not takers([survivor], lambda: time.sleep(0.5)))
        os.killpg(doomed.process.pid, signal.SIGKILL)
        await_queries(survivor, 300)
        process.send_signal(signal.SIGINT)
        report = report_of(process)
    assert report["failures"] == []
    assert report["verified"] == report["requests"] > 350
    log = (tmp_path / "log").read_text().splitlines()
    assert any("while reading response header" in line and '"POST ' in line for line in log)


@pytest.mark.parametrize(
    "ranges",
    [
        [[10_000 * i + last for last in (0, 7, 4321, 9999)] for i in range(30)],
        [[f"user_{10_000 * i + last}" for last in (0, 7, 4321, 9999)] for i in range(30)],
        [[f"http://site{i}.example/archive/{end}" for end in ("", "a.html", "b/7", "é")] for i in range(30)],
        [[f"{i} Anna Karenina{end}" for end in ("", " (film)", " (opera)", "!")] for i in range(30)],
    ],
    ids=["numbers", "numbered names", "URLs", "other names"],
)
def test_a_range_of_nodes_sticks_to_one_replica(front, replicas, ranges):
    def ask(nodes):
        for node in nodes:
            front.get(SUCCESSORS, params={"node": node})
        front.get("/v1/graphs/g/adjacent", params={"target": 1, "source": nodes[0]})

    owners = [takers(replicas, lambda nodes=nodes: ask(nodes)) for nodes in ranges]
    assert set(map(frozenset, owners)) == {frozenset([0]), frozenset([1])}


def test_batches_are_spread_unless_they_name_a_node(front, replicas):
    def post(**headers):
        for _ in range(8):
            answer = front.post(SUCCESSORS, json={"nodes": [5, 20_001]}, headers=headers)
            assert answer.json()["successors"] == [ROWS[5], ROWS[20_001]]

    assert takers(replicas, post) == {0, 1}
    owner = takers(replicas, lambda: front.get(SUCCESSORS, params={"node": 20_500}))
    assert takers(replicas, lambda: post(**{"x-route-node": "20001"})) == owner


def test_connections_to_replicas_are_kept_alive(replicas, tmp_path):
    def connections():
        sockets = [one for replica in replicas for one in replica.workers()[0].net_connections()]
        return {one.raddr for one in sockets if one.status == psutil.CONN_ESTABLISHED}

    others = connections()
    with nginx_before(tmp_path, *(replica.url for replica in replicas)) as front:
        front.get(SUCCESSORS, params={"node": 5})
        kept = connections() - others
        for _ in range(20):
            front.get(SUCCESSORS, params={"node": 5})
        assert connections() - others == kept != set()


def test_large_bodies_and_answers_pass_and_refusals_keep_their_reasons(front, replicas):
    assert front.post(SUCCESSORS, json={"nodes": list(range(100_000))}).json()["successors"] == ROWS[:100_000]
    too_many = {"nodes": [1] * 100_001}
    refused = front.post(SUCCESSORS, json=too_many)
    assert (refused.status_code, refused.json()) == (413, replicas[0].post(SUCCESSORS, json=too_many).json())
    limit = Settings().max_body_bytes
    assert front.post(SUCCESSORS, content=b'{"nodes":[1]}'.ljust(limit)).status_code == 200
    assert front.post(SUCCESSORS, content=b'{"nodes":[1]}'.ljust(limit + 1)).json()["status"] == 413


def test_a_replica_that_answers_503_is_passed_over(graph, replicas, tmp_path):
    with serving(shutil.copy(graph, tmp_path)) as unfit:
        os.truncate(tmp_path / "g.tg", 0)
        with nginx_before(tmp_path, unfit.url, replicas[0].url) as front:
            for node in range(20):
                assert front.post(SUCCESSORS, json={"nodes": [node]}).json()["successors"] == [ROWS[node]]
        assert 'status="503"' in unfit.get("/metrics").text


def test_with_no_replica_the_answer_is_a_problem_document(tmp_path):
    with nginx_before(tmp_path, f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}") as front:
        for _ in range(5):  # Both before and after they are marked down.
            answer = front.post(SUCCESSORS, json={"nodes": [1]})
            assert (answer.status_code, answer.json()["status"]) == (503, 503)
            assert answer.headers["content-type"] == "application/problem+json"
            assert answer.headers["retry-after"] == "1"


def test_changes_pass_over_a_dead_replica_and_are_seen_at_once(tmp_path):
    with (
        serving(store(tmp_path / "g.tg", [[1], [0]]), "--writable") as live,
        nginx_before(tmp_path, f"127.0.0.1:{free_port()}", live.url) as front,
    ):
        for position in range(1, 7):
            change = front.post(CHANGES, json=add(0, position + 1))
            query = front.get(SUCCESSORS, params={"node": 0})
            assert change.json() == {"position": position}
            assert query.json()["successors"] == list(range(1, position + 2))
            assert [one.headers["tightgraph-position"] for one in (change, query)] == [str(position)] * 2


@pytest.mark.parametrize("status", [None, 503], ids=["no answer", "503"])
def test_a_change_is_never_sent_twice(status, tmp_path):
    received = []

    class Failing(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(self.rfile.read(int(self.headers["content-length"])))
            if status:
                self.send_error(status)

    with ThreadingHTTPServer(("127.0.0.1", 0), Failing) as replica:
        threading.Thread(target=replica.serve_forever, daemon=True).start()
        with nginx_before(tmp_path, *[f"127.0.0.1:{replica.server_port}"] * 2) as front:
            answer = front.post(CHANGES, content=b"change")
            front.post(SUCCESSORS, content=b"query")
        replica.shutdown()
    assert received.count(b"change") == 1 < received.count(b"query")
    assert answer.status_code == 503
    assert status or "may or may not have been applied" in answer.json()["detail"]


def test_a_replica_sends_an_answer_in_one_piece(replicas):
    """Once nginx has seen a part of an answer, it cannot ask another replica."""
    with replicas[0].connect() as connection:
        for count in [1, 50, 6000] * 20:  # The largest is answered by a thread.
            body = json.dumps({"nodes": [5] * count}).encode()
            head = f"POST /v1/graphs/g/degree HTTP/1.1\r\nhost: test\r\ncontent-length: {len(body)}\r\n\r\n"
            connection.sendall(head.encode() + body)
            assert connection.recv(1 << 20).endswith(b"]}")
