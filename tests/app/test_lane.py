"""The lane's kernel, in this process, against plain Python."""

import json
import os
import random
import socket
from collections import defaultdict
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import pyarrow as pa
import pytest

from tests.golden import FOLDER, GOLDEN
from tests.support.graphs import store
from tests.support.odd_requests import ARROW
from tests.support.served import ROWS
from tests.support.valued import store_valued
from tests.support.wire import request
from tightgraph import open_graph
from tightgraph.app.server import trials
from tightgraph.app.server.lane import state
from tightgraph.app.server.lane.lane import Lane
from tightgraph.app.server.lane.serving import HELD
from tightgraph.app.server.metrics import layout
from tightgraph.app.server.metrics.store import MetricsStore
from tightgraph.app.server.served import Served
from tightgraph.app.server.settings import Settings
from tightgraph.codec.formats.registry import CODECS
from tightgraph.codec.querying.effort import is_work_limited


class Driver:
    def __init__(self, path, metrics_folder, **settings):
        graph = open_graph(path)
        for step in (partial(trials.first_answer, graph), *trials.later_steps(graph)):
            step()
        self.served = Served(graph, MetricsStore(metrics_folder), np.zeros(32, np.int64), 0)
        self.lane = Lane(Settings(**settings), SimpleNamespace(graphs={"g": self.served}))

    def body(self, whole):
        """None if the lane declines."""
        answer, taken, _ = self.lane.answer(whole, 0)
        assert taken == len(whole) * bool(answer) and not is_work_limited()
        return answer.partition(b"\r\n\r\n")[2] or None

    def get(self, route, **parameters):
        body = self.body(request(f"/v1/graphs/g/{route}?{urlencode(parameters, doseq=True)}".encode()))
        return body and json.loads(body)

    def post(self, route, **fields):
        """As JSON, which Arrow must agree with."""
        path, text = f"/v1/graphs/g/{route}".encode(), json.dumps(fields).encode()
        if not (body := self.body(request(path, b"POST", body=text))):
            return None
        table = pa.ipc.open_stream(self.body(request(path, b"POST", [b"accept: " + ARROW.encode()], text)))
        (table := table.read_all()).validate(full=True)
        if not table.schema.metadata and "values" not in fields:
            assert table.to_pydict() == json.loads(body)
        return json.loads(body)


def check_against_sets(driver, arcs, unknown):
    order, rng = driver.served.graph.dictionary_of, random.Random(0)
    sides = driver.served.graph.ends("out")
    pools = [sorted({arc[end] for arc in arcs}) for end in (0, 1)]
    for end, route in enumerate(["successors", "predecessors"][: 1 + bool(driver.served.graph.backward)]):
        lists, direction = defaultdict(list), ("out", "in")[end]
        for arc in sorted(arcs, key=lambda arc: order(sides[1 - end]).index_of(arc[1 - end])):
            lists[arc[end]].append(arc[1 - end])
        nodes = [*rng.sample(pools[end], 30), max(lists, key=lambda node: len(lists[node]))]
        for node in nodes:
            whole = {"node": node, "count": len(lists[node]), route: lists[node], "next_offset": None}
            assert driver.get(route, node=node) == whole
            page = {route: lists[node][1:4], "next_offset": 4 if len(lists[node]) > 4 else None}
            assert driver.get(route, node=node, offset=1, limit=3) == whole | page
            assert driver.get(route, node=node, ids="string")[route] == list(map(str, lists[node]))
            assert driver.get("degree", node=node, direction=direction)["degree"] == len(lists[node])
        nodes = nodes[-9:]  # Many more would be too much work for the lane with the slowest codec.
        asked, counts = [*nodes, unknown[end]], [*(len(lists[node]) for node in nodes), None]
        assert driver.post(route, nodes=asked) == {"counts": counts, route: [*map(lists.get, nodes), None]}
        assert driver.post(route, nodes=asked, limit=2)[route] == [*(lists[n][:2] for n in nodes), None]
        assert driver.post("degree", nodes=asked, direction=direction) == {"degrees": counts}
        refusal = driver.get(route, node=unknown[end])
        if driver.served.graph.sides:
            assert refusal is None
        else:
            assert refusal["detail"] == f"the graph has no node {json.dumps(unknown[end])}"
    for source, target in [*rng.sample(sorted(arcs), 20), *zip(pools[0][:20], pools[1][5:], strict=False)]:
        assert driver.get("adjacent", source=source, target=target)["adjacent"] == ((source, target) in arcs)


@pytest.mark.parametrize("name", ["from-one", "runs", "sparse", "names", "order-random", "order-bfs"])
def test_every_kind_of_id_and_ordering(name, tmp_path):
    unknown = "none" if name == "names" else -7
    check_against_sets(Driver(FOLDER / "v1" / f"{name}.tg", tmp_path), GOLDEN[name].arcs(), [unknown] * 2)


@pytest.mark.parametrize("codec", CODECS)
def test_every_codec(codec, tmp_path):
    arcs = {(source, target) for source, row in enumerate(ROWS) for target in row}
    check_against_sets(Driver(store(tmp_path / "g.tg", ROWS, codec), tmp_path), arcs, [-7, -7])


def test_two_sides(tmp_path):
    arcs = {(source * source, f"item {target}") for source, row in enumerate(ROWS) for target in row}
    path = store_valued(tmp_path / "g.tg", {arc: {} for arc in arcs}, bipartite=True, shuffled=True)
    check_against_sets(Driver(path, tmp_path), arcs, [2, "item"])


@pytest.fixture
def plain(tmp_path):
    return Driver(store(tmp_path / "g.tg", ROWS), tmp_path)


def test_batches_of_degrees_and_pairs(plain):
    nodes = [*range(20), 999]
    assert plain.post("degree", nodes=nodes) == {"degrees": [*(len(row) for row in ROWS[:20]), None]}
    expected = [*(node in ROWS[9] for node in range(20)), None]
    assert plain.post("adjacent", sources=[9], targets=nodes) == {"adjacent": expected}
    assert plain.post("adjacent", sources=[9, 9], targets=nodes) is None


def test_pages_degree_and_adjacency_of_a_hub_stay_in_the_lane(tmp_path):
    hub = range(0, 400_000, 2)
    driver = Driver(store(tmp_path / "g.tg", [hub, *[[]] * 399_999], predecessors=False), tmp_path)
    assert driver.get("successors", node=0, limit=3) is None  # The first touch is for a thread.
    driver.served.graph.forward.whole(0)
    page = driver.get("successors", node=0, offset=100_000, limit=3)
    assert (page["count"], page["successors"], page["next_offset"]) == (
        len(hub),
        list(hub[100_000:][:3]),
        100_003,
    )
    assert driver.get("degree", node=0)["degree"] == len(hub)
    assert [driver.get("adjacent", source=0, target=target)["adjacent"] for target in (8, 9)] == [True, False]
    assert driver.get("successors", node=0) is None
    assert driver.post("successors", nodes=[0]) is None
    assert driver.get("successors", node=1)["successors"] == []


def test_a_time_slice_is_short_however_much_is_pipelined(plain):
    stream = request(b"/v1/graphs/g/degree?node=9") * 5000
    answers, taken, outcome = plain.lane.answer(stream, 0)
    assert outcome == state.YIELDED and 0 < answers.count(b"HTTP/1.1 200") == 5000 * taken / len(stream) < 500


def test_the_metrics_are_those_of_the_ordinary_way(plain):
    for node in (9, 10, 999):
        plain.get("successors", node=node)
    row = plain.served.series.row("successors", "GET")
    counts = [row.counts[cell] for cell in (layout.REQUESTS, layout.EXPRESS, layout.ARCS)]
    assert counts == [3, 3, len(ROWS[9]) + len(ROWS[10])]
    assert list(row.counts[layout.ERRORS :]) == [status == 404 for status in layout.ERROR_STATUSES]
    assert sum(row.times[layout.DECODE_BUCKETS :]) == 2
    plain.get("degree", node=9)
    times = plain.served.series.row("degree", "GET").times
    for total, first in (
        (layout.REQUEST_SUM, layout.REQUEST_BUCKETS),
        (layout.DECODE_SUM, layout.DECODE_BUCKETS),
    ):
        bucket = times[first:].tolist().index(1)
        assert [0, *layout.BOUNDS][bucket] < times[total] <= layout.BOUNDS[bucket]


@pytest.mark.parametrize("has_descriptor", [True, False])
@pytest.mark.parametrize("harm", [lambda path: os.utime(path, (1, 1)), lambda path: os.truncate(path, 0)])
def test_a_file_that_changed_under_the_map_is_not_read(tmp_path, has_descriptor, harm):
    driver = Driver(path := store(tmp_path / "g.tg", ROWS), tmp_path)
    if not has_descriptor:
        driver.served.guarded[0].descriptor = -1
    assert driver.get("successors", node=9)["successors"] == ROWS[9]
    harm(path)
    assert driver.get("successors", node=9) is None


def test_a_write_batch_sends_nothing_that_is_spoilt_and_loses_nothing_that_a_socket_refuses(tmp_path):
    driver = Driver(path := store(tmp_path / "g.tg", ROWS), tmp_path)
    lane, asked = driver.lane, request(b"/v1/graphs/g/degree?node=9")
    body = driver.body(asked)
    (ours, client), (full, slow_client) = socket.socketpair(), socket.socketpair()
    with ours, client, full, slow_client:
        for end in (client, full):
            end.setblocking(False)
        with suppress(BlockingIOError):
            while True:
                full.send(bytes(1000))
        assert [lane.answer_to_socket(asked, end.fileno()) for end in (ours, full, ours)] == [HELD] * 3
        first, *unsent = lane.end_batch(True)
        assert first == b"" and client.recv(1000).count(body) == 1
        assert [answer.startswith(b"HTTP/1.1 200") and answer.endswith(body) for answer in unsent] == [
            True
        ] * 2

        assert lane.answer_to_socket(asked, ours.fileno()) == HELD
        assert lane.end_batch(False)[0].endswith(body)
        assert lane.answer_to_socket(asked, ours.fileno()) == HELD
        os.utime(path, (1, 1))
        assert lane.end_batch(True) is None
        assert lane.answer_to_socket(asked, ours.fileno()) == (b"", 0, state.DECLINED)
        with pytest.raises(BlockingIOError):
            client.recv(1000)


def test_only_the_very_token_opens_the_lane(tmp_path):
    driver = Driver(store(tmp_path / "g.tg", ROWS), tmp_path, token="secret")

    def is_let_in(*values):
        headers = [b"Authorization: " + value for value in values]
        return bool(driver.body(request(b"/v1/graphs/g/degree?node=9", headers=headers)))

    assert is_let_in(b"Bearer secret") and is_let_in(b"bearer secret") and not is_let_in()
    assert not is_let_in(b"Bearer wrong", b"Bearer secret")
    for wrong in (
        b"Bearer",
        b"Bearer secre",
        b"Bearer secretsecret",
        b"Bearer Secret",
        b"Basic  secret",
        b"",
    ):
        assert not is_let_in(wrong)
