"""Starting, stopping, workers that die, and the metrics across them."""

import fcntl
import json
import re
import signal
import socket
import subprocess
import sys

import httpx
import numpy as np
import psutil
import pytest

from tests.support.processes import COMMAND, environment, eventually, free_port, refusal, serving
from tests.support.served import HUB, ROWS
from tests.support.workers import from_each_worker, replace_worker, samples, total
from tightgraph.app.server.metrics import report, store

LIST = "/v1/graphs/plain/successors"


def ask_each_worker(server, count):
    def ask(client):
        assert client.get(f"{LIST}?node=9999").status_code == 404
        return [client.get(f"{LIST}?node={node}").json()["successors"] for node in range(count)]

    assert from_each_worker(server, ask) == [ROWS[:count]] * 2


def test_metrics_are_right_across_workers_and_their_deaths(graph_folder):
    with serving(graph_folder / "plain.tg", "--workers", 2) as server:
        ask_each_worker(server, 20)
        replace_worker(server, server.workers()[0])
        eventually(lambda: len([s for s in samples(server) if s.name == "tightgraph_resident_bytes"]) == 2)
        ask_each_worker(server, 20)
        route = {"graph": "plain", "route": "successors", "method": "GET"}
        assert (
            total(server, "requests_total", **route) == total(server, "request_seconds_count", **route) == 84
        )
        assert total(server, "decode_seconds_bucket", le="+Inf", **route) == 80
        assert (
            total(server, "errors_total", status="404", **route)
            == total(server, "errors_total", **route)
            == 4
        )
        assert total(server, "arcs_served_total", **route) == 4 * sum(map(len, ROWS[:20]))
        assert (
            0 < total(server, "decode_seconds_sum", **route) < total(server, "request_seconds_sum", **route)
        )
        assert min(float(s.labels["le"]) for s in samples(server) if "le" in s.labels) == 1e-6
        assert {s.labels["worker"] for s in samples(server) if s.name == "tightgraph_major_faults_total"} == {
            "0",
            "1",
        }
        stats = server.get("/v1/stats").json()
        (row,) = [row for row in stats["routes"] if row["graph"] == "plain"]
        assert (stats["workers"], row["requests"], row["errors"]) == (2, 84, 4)
        assert list(row["request_ms"]) == ["p50", "p90", "p99", "p99.9"]
        assert "being replaced" in server.log()


def test_no_label_comes_from_a_request(shared_server):
    for path in ("/v1/graphs/invented/successors?node=1", "/v1/graphs/plain/invented", "/invented"):
        shared_server.get(path)
    shared_server.client.request("PATCH", LIST)
    assert not re.search(
        "invented|PATCH", shared_server.get("/metrics").text + shared_server.get("/v1/stats").text
    )
    assert total(shared_server, "errors_total", route="other", status="404") >= 2


def test_percentiles_agree_with_numpy(tmp_path):
    metrics = store.MetricsStore(tmp_path)
    times = np.random.default_rng(0).lognormal(12, 1.5, 20_000).astype(int)
    series = metrics.series_of("g")
    for ns in times.tolist():
        store.record(series.row("degree", "GET"), 200, ns, 0, 0)
    (row,) = report.stats(metrics)["routes"]
    assert list(row["request_ms"].values()) == pytest.approx(
        np.percentile(times, [50, 90, 99, 99.9]) / 1e6, rel=0.06
    )


def test_sigterm_lets_requests_finish(graph_folder):
    with serving(graph_folder / "hub.tg") as server:
        workers = server.workers()
        with server.client.stream("POST", "/v1/graphs/hub/successors", json={"nodes": [0, 0, 0]}) as response:
            server.process.terminate()
            eventually(lambda: socket.socket().connect_ex(("127.0.0.1", server.client.base_url.port)))
            assert list(map(len, json.loads(response.read())["successors"])) == [HUB] * 3
        assert server.process.wait(60) == 0
        assert not any(worker.is_running() for worker in workers)


def test_workers_do_not_outlive_a_killed_supervisor(graph_folder, tmp_path):
    with serving(graph_folder / "plain.tg", "--metrics-dir", tmp_path) as server:
        (worker,) = server.workers()
        server.process.kill()
        eventually(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)


def test_it_is_healthy_but_not_ready_while_it_loads(graph_folder, tmp_path):
    """The test holds the lock that building into the cache takes."""
    port = free_port()
    (tmp_path / "links.txt").write_text("1 2\n")
    cache = tmp_path / "cache"
    with serving(tmp_path / "links.txt", env={"TIGHTGRAPH_CACHE_DIR": str(cache)}) as server:
        assert server.get("/v1/graphs/links/successors?node=1").json()["successors"] == [2]
    (tmp_path / "links.txt").write_text("1 3\n")
    with next(cache.glob("built/*.lock")).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        env = environment({"TIGHTGRAPH_CACHE_DIR": str(cache), "TIGHTGRAPH_PORT": str(port)})
        with (
            subprocess.Popen([*COMMAND, "serve", tmp_path / "links.txt"], env=env) as process,
            httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as client,
        ):
            try:
                assert eventually(lambda: client.get("/healthz")).status_code == 200
                for path in ("/readyz", "/v1/graphs", "/v1/graphs/links/successors?node=1"):
                    assert (client.get(path).status_code, client.get(path).headers["retry-after"]) == (
                        503,
                        "1",
                    )
                fcntl.flock(lock, fcntl.LOCK_UN)
                eventually(lambda: client.get("/readyz").status_code == 200)
                assert client.get("/v1/graphs/links/successors?node=1").json()["successors"] == [3]
            finally:
                process.send_signal(signal.SIGINT)
        assert process.returncode == 0


def test_another_asgi_server_can_run_it(graph_folder):
    port, env = free_port(), environment({"TIGHTGRAPH_PATHS": str(graph_folder / "plain.tg")})
    command = [sys.executable, "-m", "uvicorn", "--factory", "app.asgi:create_app", "--port", str(port)]
    with subprocess.Popen(command, env=env) as process:
        try:
            answer = eventually(lambda: httpx.get(f"http://127.0.0.1:{port}{LIST}?node=9", trust_env=False))
            assert answer.json()["successors"] == ROWS[9]
        finally:
            process.terminate()


def test_mistakes_at_the_start_get_one_message(graph_folder, tmp_path):
    (tmp_path / "plain.tg").write_bytes((graph_folder / "plain.tg").read_bytes()[:-1])
    (tmp_path / "bad.txt").write_text("1 2\n2 3\n4\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in (
            ([tmp_path / "absent.tg", "--workers", 2], "absent.tg does not exist"),
            ([tmp_path / "plain.tg"], "plain.tg is damaged"),
            ([tmp_path / "bad.txt"], "line 3"),
            ([tmp_path / "plain.tg", graph_folder / "plain.tg"], "both be served as plain"),
            (["--workers", 0], "--workers=0"),
            (["--port", taken.getsockname()[1]], "choose another --port"),
        ):
            said = refusal("serve", "--port", 0, *arguments).splitlines()
            (line,) = [line for line in said if '"level": "info"' not in line]  # those say what is awaited
            assert words in line
