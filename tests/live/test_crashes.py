"""Kills, full disks, failed syncs and damaged logs. KILLS says how many processes to kill, and KILL_SEED how."""

import itertools
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest

import tightgraph
from tests.support.changes import add, metric, send
from tests.support.processes import COMMAND, eventually, free_port, refusal, serving, started
from tightgraph.loaders.disk.change_log import DamagedLog, LogWriter, folder_of, last_position, segment_path

KILLS, SEED = int(os.environ.get("KILLS", 6)), int(os.environ.get("KILL_SEED", 0))
_FIRST, _SECOND = 0, 1  # Change i adds an arc from each of these to the node i, and sets its score.

needs_strace = pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")


@pytest.fixture
def path(tmp_path):
    tightgraph.build(([_FIRST], [_SECOND]), tmp_path / "g.tg", count="n", predecessors=True)
    return tmp_path / "g.tg"


def change(node, **more):
    scores = {"nodes": [node], "values": {"own": [node]}}
    return {"add": {"sources": [_FIRST, _SECOND], "targets": [node]}, "scores": scores, **more}


def applied(server):
    """Return the nodes whose changes are there, each of which must be there whole and once."""
    fields = {"nodes": [_FIRST, _SECOND], "values": ["n", "own"]}
    answer = server.post("/v1/graphs/g/successors", json=fields)
    assert answer.status_code == 200, answer.text
    (first, second), values = answer.json()["successors"], answer.json()["values"]
    assert first[1:] == second == values["own"][1] and {*values["n"][0], *values["n"][1]} == {1}
    assert int(answer.headers["tightgraph-position"]) == len(second)
    return set(second)


class Writers:
    """Clients that write all the time. Half of them send a change again, with its key, until it is answered."""

    def __init__(self, url):
        self.url, self.nodes, self.is_done = url, itertools.count(2), False
        self.positions, self.faults = {}, []
        self.threads = [threading.Thread(target=self._write, args=(i % 2,)) for i in range(4)]

    def __enter__(self):
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self.is_done = True
        for thread in self.threads:
            thread.join()

    def _write(self, retries):
        with httpx.Client(base_url=self.url, timeout=120, trust_env=False) as client:
            while not self.is_done:
                body = change(node := next(self.nodes), **({"key": str(node)} if retries else {}))
                while not (self._send(client, node, body) or self.is_done):
                    time.sleep(0.05)
                    if not retries:
                        break
                time.sleep(0.002 if KILLS < 100 else 0.01)

    def _send(self, client, node, body):
        with suppress(httpx.TransportError):
            answer = client.post("/v1/graphs/g/changes", json=body)
            if answer.status_code == 200:
                self.positions[node] = answer.json()["position"]
            elif answer.status_code != 503:
                self.faults.append(answer.text)
        return node in self.positions


def compactor_of(server):
    for process in psutil.Process(server.process.pid).children(recursive=True):
        with suppress(psutil.Error):
            if any("compact_for_a_server" in word for word in process.cmdline()):
                return process
    return None


def test_no_kill_loses_repeats_or_splits_a_change(path):
    rng, port, kills = random.Random(SEED), free_port(), Counter()
    command = [*COMMAND, "serve", str(path), "--writable", f"--port={port}", "--workers=2", "--keep-log=0"]
    command += ["--compact-every=2", "--watch-interval=0.05", "--key-window=600", "--max-lag=60"]
    with ExitStack() as running, Writers(f"http://127.0.0.1:{port}") as writers:
        server = running.enter_context(started(command))
        for turn in range(KILLS):
            before = len(writers.positions)
            eventually(lambda before=before: len(writers.positions) > before + 4)
            victim = ("worker", "server", "compactor")[turn] if turn < 3 else None
            victim = victim or rng.choices(["worker", "server", "compactor"], [7, 2, 1])[0]
            if victim == "compactor":
                process = eventually(lambda server=server: compactor_of(server))
                # Most of its life is its start, so wait until it writes, and let some finish.
                eventually(lambda: any(path.parent.glob(".tightgraph-build-*")) or not process.is_running())  # noqa: B023
            else:
                process = rng.choice(eventually(server.workers))
            time.sleep(rng.random() * 0.3)
            with suppress(psutil.NoSuchProcess):
                if victim == "server":
                    os.killpg(server.process.pid, signal.SIGKILL)
                    assert "Traceback" not in server.log(), server.log()
                    running.close()
                    server = running.enter_context(started(command))
                else:
                    process.kill()
                kills[victim] += 1
            acknowledged = set(writers.positions)
            assert acknowledged <= eventually(lambda server=server: applied(server))
        eventually(lambda: metric(server, "compacted_position", "g"))
        writers.__exit__()
        found = eventually(lambda: applied(server))
    assert not writers.faults and writers.positions.keys() <= found
    assert len(set(writers.positions.values())) == len(writers.positions)
    stored = tightgraph.open_graph(path).neighbors(_SECOND, values="n")
    assert set(stored.nodes.tolist()) == found and set(stored.values["n"].tolist()) == {1}
    print(f"{dict(kills)}: {len(writers.positions):,} changes were acknowledged, and {len(found):,} applied")


def test_a_full_disk_refuses_changes_and_keeps_reads_going(path):
    with serving(path, "--writable") as server:
        send(server, "g", change(2))
        (worker,) = server.workers()
        worker.rlimit(resource.RLIMIT_FSIZE, (700, resource.RLIM_INFINITY))  # Writing past it fails half-way.
        answers = [
            server.post("/v1/graphs/g/changes", json=change(node, key=str(node))) for node in range(3, 9)
        ]
        statuses = [answer.status_code for answer in answers]
        assert (
            statuses == sorted(statuses) and {*statuses} == {200, 507} and "disk is full" in answers[-1].text
        )
        assert applied(server) == set(range(2, 3 + statuses.count(200)))
        worker.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert send(server, "g", change(8, key="8")) == 2 + statuses.count(200)
        expected = applied(server)
    with serving(path, "--writable") as server:
        assert applied(server) == expected and "unfinished" not in server.log()


def traced(worker, output, *options):
    tracer = subprocess.Popen(
        ["strace", "-f", "-s80", f"-o{output}", f"-p{worker.pid}", *options],
        stderr=subprocess.PIPE,
        text=True,
    )
    if "attached" not in (said := tracer.stderr.readline()):
        tracer.communicate()
        pytest.skip(f"strace cannot attach here: {said}")
    return tracer


@needs_strace
@pytest.mark.parametrize("way", ["--express-lane", "--no-express-lane"])
def test_the_sync_comes_before_the_answer(path, way):
    with serving(path, "--writable", way) as server:
        send(server, "g", change(2))
        calls = "-etrace=pwrite64,fdatasync,write,writev,sendto,sendmsg"
        with traced(server.workers()[0], path.parent / "_trace", calls) as tracer:
            for node in range(3, 13):
                send(server, "g", change(node))
            tracer.terminate()
    marks = {r"pwrite64\(.*\\211TL": "write", r"fdatasync.*= 0": "synced", r"HTTP/1.1 200": "answer"}
    lines = (path.parent / "_trace").read_text().splitlines()
    events = [event for line in lines for mark, event in marks.items() if re.search(mark, line)]
    assert events[:27] == ["write", "synced", "answer"] * 9


@needs_strace
def test_a_change_whose_sync_fails_is_taken_back(path):
    with serving(path, "--writable", "--workers=2") as server:
        send(server, "g", change(2))
        with ExitStack() as tracers:
            for worker in server.workers():
                tracer = traced(worker, os.devnull, "-etrace=fdatasync", "-einject=fdatasync:error=EIO")
                tracers.callback(tracers.enter_context(tracer).terminate)
            answer = server.post("/v1/graphs/g/changes", json=change(3, key="3"))
            assert answer.status_code == 503 and "Input/output error" in server.log()
            assert applied(server) == {2}
        assert tightgraph.open_graph(path).successors(_SECOND).tolist() == [2]
        assert send(server, "g", change(3, key="3")) == 2
    with serving(path, "--writable") as server:
        assert applied(server) == {2, 3}


@pytest.fixture
def logged(path):
    """A graph with three changes in its log, and the log's size after each."""
    with serving(path, "--writable") as server:
        segment = segment_path(folder_of(path), 1)
        return (
            path,
            segment,
            [send(server, "g", change(node)) and segment.stat().st_size for node in (2, 3, 4)],
        )


def test_a_log_cut_at_any_byte_keeps_the_whole_changes(logged):
    path, segment, sizes = logged
    whole = segment.read_bytes()
    for size, filler in itertools.product(range(sizes[0], len(whole) + 1), (b"", bytes(300))):
        segment.write_bytes(content := whole[:size] + filler)
        kept = sum(content.startswith(whole[:one]) for one in sizes)
        assert last_position(segment.parent) == kept
        with (writer := LogWriter(segment.parent)).locked():
            assert (writer.position, segment.read_bytes()) == (kept, whole[: sizes[kept - 1]])
    segment.write_bytes(whole[:-9])
    assert tightgraph.open_graph(path).successors(_SECOND).tolist() == [2, 3]
    with serving(path, "--writable") as server:
        assert applied(server) == {2, 3} and "unfinished write" in server.log()
        assert send(server, "g", change(5)) == 3 and applied(server) == {2, 3, 5}


def test_damage_before_the_tail_takes_the_graph_out_of_service(logged):
    path, segment, sizes = logged
    whole = segment.read_bytes()
    for place in range(sizes[1]):
        segment.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        with pytest.raises(DamagedLog, match=f"damaged at byte {sizes[0] * (place >= sizes[0])}"):
            tightgraph.open_graph(path)
    damaged = segment.read_bytes()
    assert "is damaged" in refusal("verify", path)
    with serving(path.parent, "--writable") as server:
        assert server.get("/v1/graphs/g/successors?node=0").status_code == 503
        assert server.post("/v1/graphs/g/changes", json=add(0, 9)).status_code == 503
        assert "cut it to that size" in server.log() and segment.read_bytes() == damaged


def test_a_second_server_cannot_write_the_same_files(path):
    with serving(path, "--writable", "--workers=2") as server:
        send(server, "g", change(2))
        assert "another server is writing" in refusal("serve", path.parent, "--writable", "--port=0")
        with serving(path) as reader:
            assert applied(reader) == {2} and "as it stands at position 1" in reader.log()
            assert "--writable" in reader.post("/v1/graphs/g/changes", json=change(3)).json()["detail"]
        assert send(server, "g", change(3)) == 2 and applied(server) == {2, 3}


def test_a_removed_log_takes_no_more_changes(path):
    with serving(path, "--writable") as server:
        send(server, "g", change(2))
        shutil.rmtree(folder_of(path))
        assert server.post("/v1/graphs/g/changes", json=change(3)).status_code == 503
        assert "has been removed" in server.log() and applied(server) == {2}
