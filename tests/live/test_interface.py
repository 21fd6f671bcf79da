"""What a client of a writable server sees: positions, keys, tokens, refusals and back-pressure."""

import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import tightgraph
from tests.support.changes import add, metric, send
from tests.support.graphs import store
from tests.support.processes import eventually, refusal, serving
from tests.support.wire import express_count, read_answer, read_to_end, request, steady, wait_for_lane
from tests.support.workers import rename_in

CHANGES = "/v1/graphs/g/changes"
QUICK = "--watch-interval=0.05"


def build(folder):
    table = folder / "_arcs.csv"
    table.write_text("source,target,at,spent,ok\n1,2,2026-01-01,5,true\n2,3,2026-01-02,7,false\n")
    options = {"values": ["at", "spent", "ok"], "count": "n", "merge": {"spent": "sum"}, "score": "indegree"}
    tightgraph.build(table, folder / "g.tg", predecessors=True, **options)
    return folder / "g.tg"


@pytest.fixture
def path(tmp_path):
    return build(tmp_path)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    tightgraph.build((["ann"], ["tea"]), folder / "sides.tg", bipartite=True)
    store(folder / "empty.tg", [])
    (folder / "_table.csv").write_text("source,target\n1,2\n")
    with serving(build(folder).parent, folder / "_table.csv", "--writable", "--max-batch=20000") as running:
        wait_for_lane(running, "g")
        yield running


def state(server):
    answer = server.get("/v1/graphs/g/successors?node=1&values=n,spent")
    return answer.headers["etag"], answer.json(), server.get("/v1/graphs/g").json()


def valued(**values):
    return {"add": {"sources": [1], "targets": [77], "values": values}}


REFUSED = [
    ({"ad": {}}, "body.ad"),
    ({"add": {"sources": [1]}}, "body.add.targets"),
    ({"add": {"sources": [1, 2], "targets": [1, 2, 3]}}, "cannot be paired"),
    (add("ann", 2), "'ann' is not one"),
    (add(True, 2), "not True"),
    (add(1.5, 2), "not 1.5"),
    (add([1], 2), "not [1]"),
    (add(2**63, 2), "64 bits"),
    (add(1, 77, side="source"), "one kind of node"),
    (add(1, 77, key=""), "body.key"),
    (valued(none=[1]), "it has 'at'"),
    (valued(n=[1]), "counts how often"),
    (valued(indegree=[1]), "is a score"),
    (valued(spent=[1, 2]), "give 1 cells"),
    (valued(spent=["1"]), "not a number"),
    (valued(spent=[{}]), "a cell is"),
    (valued(spent=[2**63]), "64 bits"),
    (valued(spent=[1], SPENT=[2]), "differ only in case"),
    (valued(at=["2026-02-30"]), "not a date"),
    (valued(at=[5]), "not a date"),
    (valued(ok=["maybe"]), "true or false"),
    ({"add": {"sources": [1], "targets": [2], "values": {"spent": [2**63 - 1]}}}, "outgrow"),
    ({"remove_nodes": [1], "scores": {"nodes": [2], "values": {"indegree": [1]}}}, "is computed"),
    ({"scores": {"nodes": [2], "values": {"at": [1]}}}, "is a value"),
    ({"scores": {"nodes": [2], "values": {"<b>": [1]}}}, "needs a name"),
    ({"scores": {"nodes": [2], "values": {"tag": ["a\0"]}}}, "zero byte"),
    ({"scores": {"nodes": [2, 3], "values": {"mixed": [0.5, 2**60]}}}, "too large for a float"),
    (b'{"add":{"sources":[1],"targets":[2],"values":{"spent":[NaN]}}}', "finite"),
    (b'{"key":"\\ud800"}', "JSON"),
    (b"[]", "body"),
    (b"", "JSON"),
]


@pytest.mark.parametrize(("change", "reason"), REFUSED)
def test_a_bad_change_leaves_no_trace(server, change, reason):
    before, body = state(server), change if isinstance(change, bytes) else json.dumps(change)
    answer = server.post(CHANGES, content=body)
    assert answer.status_code == 422 and reason in answer.json()["detail"], answer.text
    assert state(server) == before


def test_other_refusals(server):
    before, many = state(server), {"add": {"sources": [1], "targets": list(range(20_001))}}
    assert server.post(CHANGES, json=many).status_code == 413
    assert server.post(CHANGES, content=b"[" * 200_000).status_code == 413
    assert server.post(CHANGES + "?by=index", json=add(1, 77)).status_code == 422
    assert server.post(CHANGES, json=add(1, 77), headers={"if-match": before[0]}).status_code == 422
    assert server.post("/v1/graphs/none/changes", json=add(1, 77)).status_code == 404
    assert "tightgraph build" in server.post("/v1/graphs/_table/changes", json=add(1, 77)).json()["detail"]
    assert (
        "two sides"
        in server.post("/v1/graphs/sides/changes", json={"remove_nodes": ["ann"]}).json()["detail"]
    )
    assert state(server) == before


def test_a_large_change_and_ids_as_strings(server):
    large = str(2**63 - 1)
    position = send(server, "g", {"add": {"sources": [large], "targets": [*range(10**9, 10**9 + 20_000)]}})
    answer = server.get(f"/v1/graphs/g/successors?node={large}&offset=19999&after={position}")
    assert (answer.json()["count"], answer.json()["successors"]) == (20_000, [10**9 + 19_999])
    assert server.get("/v1/graphs/g").json()["large_ids"]


def test_an_empty_graph_takes_its_type_of_id_from_the_first_change(server):
    send(server, "empty", add("ann", 7))
    send(server, "empty", add(7, "ann"))
    assert server.get("/v1/graphs/empty/successors?node=7").json()["successors"] == ["ann"]


def test_the_etag_follows_the_position(server):
    url = "/v1/graphs/g/degree?node=1"
    first = server.get(url)
    cached = server.get(url, headers={"if-none-match": first.headers["etag"]})
    assert (cached.status_code, cached.headers["tightgraph-position"]) == (
        304,
        first.headers["tightgraph-position"],
    )
    position = send(server, "g", add(1, 500))
    second = server.get(url, headers={"if-none-match": first.headers["etag"]})
    assert (second.json()["degree"], second.headers["tightgraph-position"]) == (
        first.json()["degree"] + 1,
        str(position),
    )
    assert server.get(url, headers={"if-match": first.headers["etag"]}).status_code == 412


def test_after_waits_for_its_position(server):
    position, url = send(server, "g", {}), f"{server.url}/v1/graphs/g/adjacent"
    with ThreadPoolExecutor() as pool, httpx.Client(timeout=60, trust_env=False) as client:
        asked = [
            pool.submit(client.get, url, params={"source": 2, "target": 1, "after": position + 1}),
            pool.submit(client.post, url, json={"sources": [2], "targets": [1], "after": position + 1}),
        ]
        threading.Event().wait(0.3)
        assert not any(one.done() for one in asked)
        send(server, "g", add(2, 1))
        assert [one.result().json()["adjacent"] for one in asked] == [True, [True]]
    before = express_count(server, "g")
    for after in range(3):
        assert "ignored" not in server.get(url, params={"source": 2, "target": 1, "after": after}).json()
    assert express_count(server, "g") == before + 3
    assert server.get(url, params={"source": 2, "target": 1, "after": "-1"}).status_code == 422


def test_the_lane_and_the_ordinary_way_give_the_same_bytes(tmp_path):
    def post(change, *headers):
        return request(CHANGES.encode(), b"POST", headers, json.dumps(change).encode())

    def get(query):
        return request(b"/v1/graphs/g/" + query)

    stream = post(add(1, 9)) + get(b"successors?node=1&after=1&values=n") + post(add("x", 1))
    stream += post({"remove_nodes": [9]}) + get(b"successors?node=9") + post(valued(spent=[0.5]))
    stream += request(b"/v1/graphs/g/successors?after=2", b"POST", body=b'{"nodes":[1],"values":"spent"}')
    stream += post(add(3, 1), b"connection: close") + post(add(3, 2))
    answers = []
    for way in ("--express-lane", "--no-express-lane"):
        (tmp_path / way).mkdir()
        with serving(build(tmp_path / way), "--writable", "--allowed-hosts=test,127.0.0.1", way) as server:
            if way == "--express-lane":
                wait_for_lane(server, "g")
                server.get("/healthz"), server.get("/v1/graphs", headers={"host": "test"})
            before = express_count(server, "g")
            with server.connect() as connection:
                connection.sendall(stream)
                answers.append(steady(read_to_end(connection)))
            assert express_count(server, "g") - before == 7 * (way == "--express-lane")
            assert server.get("/v1/graphs/g").json()["position"] == 4
    assert answers[0] == answers[1] and answers[0].count(b"HTTP/1.1 ") == 8


def test_a_key_counts_once_across_workers_compactions_and_restarts(path):
    flags = path, "--writable", "--workers=2", "--compact-every=0.1", "--keep-log=0", QUICK

    def send_alone(key):
        return httpx.post(server.url + CHANGES, json=add(1, 2, key=key), timeout=120, trust_env=False).json()

    with serving(*flags) as server, ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(send_alone, "abc" * 8))
        assert answers == answers[:3] * 8 and {one["position"] for one in answers} == {1, 2, 3}
        eventually(lambda: metric(server, "compacted_position", "g") == 3)
        eventually(lambda: not any(one.stat().st_size for one in path.parent.glob("*/*.log")))
    with serving(*flags) as server:
        assert send_alone("b") == answers[1]
        assert server.get("/v1/graphs/g/adjacent?source=1&target=2&values=n").json()["values"] == {"n": 4}
    with serving(*flags, "--key-window=1") as server:
        assert eventually(lambda: send_alone("b") == {"position": 4})


def test_who_may_write(path):
    def status(token=None, **headers):
        headers |= {"authorization": f"Bearer {token}"} if token else {}
        return server.post(CHANGES, json={}, headers=headers).status_code

    tokens = {"TIGHTGRAPH_TOKEN": "read", "TIGHTGRAPH_WRITE_TOKEN": "write"}
    with serving(path) as server:
        assert status() == 403 and "--writable" in server.post(CHANGES, json={}).text
    assert sorted(one.name for one in path.parent.iterdir()) == ["_arcs.csv", "g.tg"]
    with serving(path, "--writable") as server:
        wait_for_lane(server, "g")
        assert [status(), status(origin=server.url)] == [200, 200]
        assert [status(origin="http://example.org"), status(origin="null"), status(host="example.org")] == [
            403
        ] * 3
    with serving(path, "--writable", env={"TIGHTGRAPH_TOKEN": "read"}) as server:
        assert [status(), status("read")] == [401, 403] and "TIGHTGRAPH_WRITE_TOKEN" in server.log()
    with serving(path, "--writable", env=tokens) as server:
        server.client.headers["authorization"] = "Bearer write"
        wait_for_lane(server, "g")
        del server.client.headers["authorization"]
        assert [status(), status("other"), status("read"), status("write")] == [401, 401, 403, 200]
    assert "must be another" in refusal("serve", path, "--writable", env=dict.fromkeys(tokens, "same"))


def test_writes_that_outrun_compaction_are_asked_to_wait(path):
    with serving(path, "--writable", "--overlay-memory=2000", "--max-lag=1", QUICK) as server:
        answers = [server.post(CHANGES, json=add(1, node)) for node in range(10, 110)]
        taken = [node for node, answer in enumerate(answers, 10) if answer.status_code == 200]
        assert {(one.status_code, one.headers.get("retry-after")) for one in answers} == {
            (200, None),
            (503, "1"),
        }
        eventually(lambda: server.post(CHANGES, json=add(1, 500)).status_code == 200)
        assert server.get("/v1/graphs/g/successors?node=1").json()["successors"] == [2, *taken, 500]
        eventually(lambda: metric(server, "compactions_total", "g"))
        assert metric(server, "log_position", "g") == len(taken) + 1
        late = server.get("/v1/graphs/g/successors?node=1&after=1000")
        assert late.status_code == 503 and "not yet at 1000" in late.text


def on_each_worker(server):
    """Return a connection to each of two workers, found by stopping the other."""
    connections = []
    for other in server.workers()[::-1]:
        other.send_signal(signal.SIGSTOP)
        connections.append(connection := server.connect())
        ask(connection, b"/healthz")
        other.send_signal(signal.SIGCONT)
    return connections


def ask(connection, target):
    connection.sendall(request(target))
    return read_answer(connection.makefile("rb"))


@pytest.mark.parametrize("way", ["--express-lane", "--no-express-lane"])
def test_no_worker_shows_an_older_file_or_position_than_another_has(tmp_path, way):
    versions = [store(tmp_path / f"_{i}.tg", [[i]] * 40) for i in range(40)]
    rename_in(versions[0].read_bytes(), tmp_path / "fixed.tg")
    (tmp_path / "written").mkdir()
    with (
        serving(tmp_path / "fixed.tg", "--workers=2", "--watch-interval=0.02", way) as fixed,
        serving(build(tmp_path / "written"), "--writable", "--workers=2", way) as written,
    ):
        connections, seen = on_each_worker(fixed), [0]
        for i, version in enumerate(versions[1:13], 1):
            rename_in(version.read_bytes(), tmp_path / "fixed.tg")
            while seen[-2:] != [i, i]:
                body = ask(connections[len(seen) % 2], b"/v1/graphs/fixed/successors?node=0")[2]
                seen += json.loads(body)["successors"]
        assert seen == sorted(seen)
        connections += on_each_worker(written)
        for count in range(2, 200):
            send(written, "g", add(1, 2))
            for connection in connections[2:]:
                body = ask(connection, b"/v1/graphs/g/adjacent?source=1&target=2&values=n")[2]
                assert json.loads(body)["values"] == {"n": count}
        for connection in connections:
            connection.close()
