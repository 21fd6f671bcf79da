"""Real replicas that share their changes through real NATS servers.

NATS_KILLS says how many kills the cluster must survive.
"""

import fcntl
import os
import random
import shutil
import signal
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import count, cycle, islice

import httpx
import pytest

import tightgraph
from tests.support import processes
from tests.support.changes import add, metric, send
from tests.support.nats import altering, leader_of, nats_servers, needs_nats
from tests.support.processes import eventually, refusal, serving
from tests.support.workers import from_each_worker
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.loaders.updating.compaction import compact

pytestmark = needs_nats

CHANGES, STREAM = "/v1/graphs/g/changes", "tightgraph_g"
ARCS = [(0, 1), (1, 2), (2, 0)]


def built(folder, arcs=ARCS):
    """Make a graph that counts how often each arc was added, alone in a folder."""
    folder.mkdir()
    (source := folder.with_suffix(".txt")).write_text("".join(f"{a} {b}\n" for a, b in arcs))
    tightgraph.build(source, folder / "g.tg", count="n")
    return folder


def copy_file(source, destination):
    shutil.copyfile(source / "g.tg", destination / ".incoming").rename(destination / "g.tg")


def ready(server):
    eventually(lambda: server.get("/readyz").status_code == 200)
    return server


def following(folder, url, *flags):
    return serving(folder, "--writable", "--log", url, "--watch-interval", 0.1, *flags)


@contextmanager
def side_by_side(*servers):
    """Start servers at once, which is quicker, and has them race to make the stream."""
    with ExitStack() as stack, ThreadPoolExecutor() as threads:
        yield list(threads.map(stack.enter_context, servers))


def counts(client, node, after=0):
    answer = client.get("/v1/graphs/g/successors", params={"node": node, "values": "n", "after": after})
    assert answer.status_code == 200, answer.text
    assert int(answer.headers["tightgraph-position"]) >= after
    return dict(zip(answer.json()["successors"], answer.json()["values"]["n"], strict=True))


def out_of_service(server):
    """Wait until a replica serves nothing, and return what it tells its clients."""
    eventually(lambda: "out of service" in server.get("/v1/graphs/g/degree?node=0").text)
    answers = [server.get("/v1/graphs/g/successors?node=0"), server.post(CHANGES, json=add(0, 1))]
    assert [one.status_code for one in (*answers, server.get("/readyz"))] == [503] * 3
    return answers[0].json()["detail"]


def leader_worker(server):
    """The leader is the worker that holds the lock on the file `keeper`."""
    for worker in server.workers():
        for file in worker.open_files():
            if file.path.endswith("/keeper"):
                with open(f"/proc/{worker.pid}/fdinfo/{file.fd}") as facts:
                    if "FLOCK" in facts.read():
                        return worker
    return None


@pytest.fixture
def node(tmp_path):
    with nats_servers(tmp_path / "nats") as (node,):
        yield node


class Load:
    """Clients that add arcs, and send each change to one replica after another until it is acknowledged."""

    def __init__(self, servers):
        self.servers, self.acknowledged, self.is_over = servers, [], threading.Event()

    def client(self, number):
        rng = random.Random(number)
        with httpx.Client(timeout=120, trust_env=False) as http:
            for serial in count():
                if self.is_over.wait(0.02):
                    return
                # The second arc is this client's own, and so counts its changes.
                arcs = [(rng.randrange(8), rng.randrange(30)), (100 + number, 100 + number)]
                change = {"add": dict(zip(("sources", "targets"), zip(*arcs, strict=True), strict=True))}
                change["key"] = f"{number}-{serial}"
                position = eventually(lambda change=change: self._try(http, rng, change))
                self.acknowledged.append((position, arcs))
                if serial % 5 == 0:
                    assert eventually(lambda change=change: self._try(http, rng, change)) == position
                    own = eventually(lambda position=position: self._read(http, rng, number, position))
                    assert own == [serial + 1]

    def _try(self, http, rng, change):
        answer = http.post(rng.choice(self.servers).url + CHANGES, json=change)
        assert answer.status_code in (200, 503), answer.text
        return answer.json().get("position")

    def _read(self, http, rng, number, after):
        query = f"/v1/graphs/g/successors?node={100 + number}&values=n&after={after}"
        answer = http.get(rng.choice(self.servers).url + query)
        assert answer.status_code in (200, 503), answer.text
        return answer.status_code == 200 and answer.json()["values"]["n"]


def test_killing_the_leader_or_a_replica_under_load_loses_and_repeats_nothing(tmp_path):
    folders, kills = [built(tmp_path / name) for name in "ab"], int(os.environ.get("NATS_KILLS", 3))
    with ExitStack() as stack:
        nodes = stack.enter_context(nats_servers(tmp_path / "nats", 3))
        urls = ",".join(one.url for one in nodes)

        def replica(i):
            return following(folders[i], urls, "--compact-every", 2 + i, "--workers", 2 - i)

        servers = list(map(ready, stack.enter_context(side_by_side(replica(0), replica(1)))))
        load, threads = Load(servers), stack.enter_context(ThreadPoolExecutor())
        stack.callback(load.is_over.set)
        clients = [threads.submit(load.client, number) for number in range(4)]

        def goes_on():
            wanted = len(load.acknowledged) + random.randrange(20, 60)
            eventually(lambda: len(load.acknowledged) > wanted or [c.result() for c in clients if c.done()])

        for victim in islice(cycle(["stream", "worker", 1, "stream", 0]), kills):
            goes_on()
            if victim == "stream":
                (leader := leader_of(nodes, STREAM)).kill()
                goes_on()
                leader.start()
            elif victim == "worker":
                eventually(lambda: leader_worker(servers[0])).kill()
            else:
                os.killpg(servers[victim].process.pid, signal.SIGKILL)
                servers[victim] = ready(stack.enter_context(replica(victim)))
        goes_on()
        eventually(lambda: all(metric(one, "compacted_position", "g") for one in servers))
        goes_on()
        load.is_over.set()
        for client in clients:
            client.result()

        last = len(load.acknowledged)
        assert sorted(position for position, _ in load.acknowledged) == list(range(1, last + 1))
        expected = Counter([*ARCS, *(arc for _, arcs in load.acknowledged for arc in arcs)])
        for server in servers:
            found = {(a, b): n for a in {a for a, _ in expected} for b, n in counts(server, a, last).items()}
            assert (found, metric(server, "log_position", "g")) == (expected, last)
            assert "Traceback" not in server.log()
    with ThreadPoolExecutor() as threads:
        first, second = threads.map(
            lambda one: processes.tightgraph("export", one / "g.tg", "-o", "-"), folders
        )
    assert first.stdout == second.stdout
    rows = [tuple(map(int, line.split())) for line in first.stdout.splitlines() if line[0].isdigit()]
    assert rows == sorted((*arc, n) for arc, n in expected.items())
    print(f"{kills} kills, {last} changes")


def test_a_replica_that_missed_a_trimmed_change_serves_nothing_until_it_is_mended(node, tmp_path):
    a, b, c = (built(tmp_path / name) for name in "abc")
    with side_by_side(following(a, node.url), following(b, node.url, "--workers", 2)) as (first, second):
        assert counts(ready(second), 0, send(ready(first), "g", add(0, 5))) == {1: 1, 5: 1}
        # A stopped replica's socket would hold the next changes for it, were its connection not cut.
        os.killpg(second.process.pid, signal.SIGSTOP)
        node.kill()
        node.start()
        change = add(0, 6, key="once")
        assert eventually(lambda: first.post(CHANGES, json=change).json().get("position")) == 2
        assert counts(first, 0, 2) == {1: 1, 5: 1, 6: 1}
        node.call("STREAM.PURGE", STREAM)
        os.killpg(second.process.pid, signal.SIGCONT)
        detail = out_of_service(second)
        assert "missed the change at position 2" in detail and str(tmp_path) not in detail
        assert f"Copy another replica's file to {b / 'g.tg'}" in second.log()

        with following(c, node.url) as third:
            assert "missed the change at position 1" in out_of_service(third)
            assert "trimmed" in third.log()
            compact(a / "g.tg")
            send(first, "g", add(0, 7))
            for folder in b, c:
                copy_file(a, folder)
            assert (send(ready(second), "g", add(0, 7)), send(ready(third), "g", add(0, 7))) == (4, 5)
            answers = from_each_worker(second, lambda client: counts(client, 0, 5))
            assert [*answers, counts(first, 0, 5), counts(third, 0)] == [{1: 1, 5: 1, 6: 1, 7: 3}] * 4


def test_a_graph_moves_from_a_file_log_to_a_stream_that_no_other_graph_can_join(node, tmp_path):
    a, b, c = built(tmp_path / "a"), tmp_path / "b", tmp_path / "c"
    with serving(a, "--writable") as alone:
        send(alone, "g", add(0, 5))
        compact(a / "g.tg")
        eventually(lambda: metric(alone, "compacted_position", "g") == 1)
        shutil.copytree(a, c)  # It has the same file, and lacks the next change.
        assert send(alone, "g", add(0, 5, key="before")) == 2
    shutil.copytree(a, b)
    with side_by_side(following(a, node.url), following(b, node.url)) as (first, second):
        assert send(ready(first), "g", add(0, 5, key="before")) == 2
        assert counts(first, 0, send(ready(second), "g", add(0, 5))) == {1: 1, 5: 3}
        compact(a / "g.tg")
        assert open_stored(a / "g.tg").storage.log.position == 3
        with following(c, node.url) as third:
            assert "not known to be the one that its stream was made for" in out_of_service(third)
            shutil.rmtree(c / "g.tg.changes")
            (c / "g.tg.changes").mkdir()
            shutil.copy(a / "g.tg.changes/stream", c / "g.tg.changes")
            copy_file(a, c)
            assert counts(second, 0, send(ready(third), "g", add(0, 5))) == {1: 1, 5: 4}
    assert "give --log" in refusal("serve", a / "g.tg", "--writable", "--port", 0)


def test_another_graph_is_refused_and_a_prefix_gives_it_a_stream_of_its_own(node, tmp_path):
    a, b = built(tmp_path / "a"), built(tmp_path / "b", [(0, 9)])
    with following(a, node.url) as first:
        said = refusal("serve", b / "g.tg", "--writable", "--log", node.url, "--port", 0)
        assert "not known to be the one" in said
        with (a / "g.tg.changes/owner").open() as owner, pytest.raises(BlockingIOError):
            fcntl.flock(owner, fcntl.LOCK_EX | fcntl.LOCK_NB)  # as a second server on these files would
        copy_file(b, a)  # A file log that has had no change would take it.
        eventually(lambda: "its earlier version stays" in first.log())
        with following(b, f"{node.url}/other", "--key-window", 300) as second:
            assert (send(ready(first), "g", add(0, 5)), send(ready(second), "g", add(0, 6))) == (1, 1)
            assert (counts(first, 0), counts(second, 0)) == ({1: 1, 5: 1}, {9: 1, 6: 1})
            config = node.call("STREAM.INFO", "other_g")["config"]
            assert (config["duplicate_window"], config["max_age"]) == (300e9, 86400e9)
            node.call("STREAM.UPDATE", "other_g", config | {"duplicate_window": 10**9})
            eventually(lambda: node.call("STREAM.INFO", "other_g")["config"] == config)
            node.ask(config["subjects"][0], b"hello")
            assert "a message that is no change" in out_of_service(second)


def test_without_nats_reads_go_on_and_changes_are_refused(tmp_path):
    login = {"user": "ann", "pass": "s3cret@/"}
    with nats_servers(tmp_path / "nats", config="max_payload: 64KB", **login) as (node,):
        right, wrong = (node.url.replace("//", f"//ann:{word}@") for word in ("s3cret%40/", "s3cret"))
        node.kill()
        a, b, flags = built(tmp_path / "a"), built(tmp_path / "b"), ("--max-lag", 1, "--key-window", 4)
        with side_by_side(following(a, right, *flags), following(b, wrong)) as (server, stranger):

            def check_refuses(expected):
                eventually(lambda: "behind its stream" in server.get("/readyz").text)
                answer = server.post(CHANGES, json=add(0, 9))
                assert (answer.status_code, answer.headers["retry-after"]) == (503, "1")
                assert "cannot reach" in answer.text and "s3cret" not in answer.text
                assert counts(server, 0) == expected
                assert metric(server, "replica_lag_seconds", "g") >= 1

            check_refuses({1: 1})
            assert "no NATS server can be reached" in server.log()
            node.start()
            eventually(lambda: server.post(CHANGES, json=add(0, 5, key="first")).status_code == 200)
            large = {"add": {"sources": [0] * 5000, "targets": [1] * 5000}}
            answer = eventually(lambda: (one := server.post(CHANGES, json=large)).status_code != 503 and one)
            assert (answer.status_code, "65,280 bytes" in answer.text) == (413, True)
            eventually(lambda: "refuses the user, password or token" in stranger.log())

            node.kill()
            answer = server.post(CHANGES, json=add(0, 9))  # It may come before the replica knows.
            assert answer.status_code == 503 and "s3cret" not in answer.text
            check_refuses({1: 1, 5: 1})
            node.start()
            eventually(lambda: server.post(CHANGES, json=add(0, 6, key="second")).status_code == 200)
            assert counts(server, 0, 2) == {1: 1, 5: 1, 6: 1}
            assert "s3cret" not in server.log() + stranger.log() + server.banner


def test_a_stream_that_lost_changes_is_not_followed(node, tmp_path):
    a, b, store = built(tmp_path / "a"), built(tmp_path / "b"), node.folder / "store"
    with side_by_side(following(a, node.url), following(b, node.url)) as (first, second):
        counts(ready(second), 0, send(ready(first), "g", add(0, 5)))
        os.killpg(second.process.pid, signal.SIGSTOP)
        node.kill()
        shutil.copytree(store, tmp_path / "backup")
        node.start()
        eventually(lambda: first.post(CHANGES, json=add(0, 6, key="lost")).status_code == 200)
        counts(first, 0, 2)
        node.kill()
        shutil.rmtree(store)
        (tmp_path / "backup").rename(store)
        node.start()
        eventually(lambda: "it ends at position 1, and this replica has reached 2" in first.log())
        assert first.post(CHANGES, json=add(0, 7)).status_code == 503
        os.killpg(second.process.pid, signal.SIGCONT)
        eventually(lambda: second.post(CHANGES, json=add(0, 8, key="later")).status_code == 200)
        assert "different changes at position 2" in out_of_service(first)


def test_a_copy_of_the_stream_that_differs_from_its_leader_is_passed_over(node, tmp_path):
    right, wrong = 123456789, 987654321
    with (
        altering(node, right.to_bytes(8, "little"), wrong.to_bytes(8, "little")) as url,
        following(built(tmp_path / "a"), url) as server,
    ):
        assert counts(server, 0, send(ready(server), "g", add(0, right))) == {1: 1, right: 1}
        assert "differs from its leader's" in server.log()


def test_a_new_replica_catches_up_with_more_than_its_overlay_holds(node, tmp_path):
    a, b = built(tmp_path / "a"), built(tmp_path / "b")
    change = {"add": {"sources": [9] * 60_000, "targets": [*range(100)] * 600}}  # It nearly fills a message.
    with following(a, node.url) as first:
        positions = [send(ready(first), "g", change) for _ in range(5)]
    with following(b, node.url, "--overlay-memory", "1KB") as second:
        eventually(lambda: metric(second, "compacted_position", "g"))
        assert counts(ready(second), 9, positions[-1]) == dict.fromkeys(range(100), 5 * 600)


def test_a_missing_client_library_is_reported_at_the_start(tmp_path):
    program = (
        "import runpy, sys; sys.modules['nats'] = None; runpy.run_module('tightgraph', run_name='__main__')"
    )
    command = [sys.executable, "-c", program]
    with (
        pytest.raises(AssertionError, match="--log needs the 'nats' extra"),
        serving(built(tmp_path / "a"), "--writable", "--log", "nats://127.0.0.1:1", command=command),
    ):
        pass
    assert os.listdir(tmp_path / "a") == ["g.tg"]
