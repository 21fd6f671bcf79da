"""Batches with values in the lane's kernel: the routes' very bytes, and the values that were stored."""

import json
import random

import numpy as np
import pytest

from tests.app.test_lane import Driver
from tests.support.engine import body_of
from tests.support.odd_requests import ARROW
from tests.support.served import ROWS
from tests.support.valued import store_valued
from tests.support.wire import request
from tightgraph.app.server.lane.lane import MOST_PLANS

PICKS = [
    *(["n"], ["half"], ["day"], ["at"], ["rank"], ['é "q"'], ["counts"], ["a,b"], ["fine"], ["rel"]),
    *(["rank", "n", "half", "rank"], ["half,day", ""]),
]


def valued(path, source_id=int, target_id=int, **options):
    rng = random.Random(0)

    def row():
        cells = {
            "n": rng.choice([0, -3, 7, 2**63 - 1]),
            "half": rng.randrange(-20, 20) / 2,
            "day": np.datetime64(rng.randrange(-9000, 30_000), "D"),
            "at": np.datetime64(rng.randrange(2**50), "us"),
            "fine": rng.random(),
            "rel": rng.choice(["follow", "nofollow"]),
        }
        cells = {name: None if rng.random() < 0.1 else cell for name, cell in cells.items()}
        return cells | dict.fromkeys(('é "q"', "counts", "a,b"), rng.randrange(5))

    arcs = {(source_id(s), target_id(t)): row() for s, targets in enumerate(ROWS) for t in targets}
    ends = {
        (side, node) if options.get("bipartite") else node: None
        for arc in arcs
        for side, node in zip(("source", "target"), arc, strict=True)
    }
    rank = {node: rng.choice([None, 1, 2, 300]) for node in ends}
    return store_valued(path, arcs, {"rank": rank}, **options), arcs


def in_the_lane(driver, route, body, as_arrow=False):
    headers = [b"accept: " + ARROW.encode()] * as_arrow
    return driver.body(request(f"/v1/graphs/g/{route}".encode(), b"POST", headers, body))


def the_ordinary_way(driver, route, body, as_arrow=False):
    return body_of(driver.served.graph, route, json.loads(body), as_arrow=as_arrow)


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"source_id": lambda node: node + 7, "target_id": lambda node: node + 7},
        {"source_id": "é {}".format, "target_id": "é {}".format, "shuffled": True},
        {"source_id": lambda node: node * node, "target_id": "é {}".format, "bipartite": True},
        {"target_id": lambda node: node + 1, "bipartite": True, "shuffled": True},
    ],
)
def test_the_bytes_are_those_of_the_routes(shape, tmp_path):
    path, arcs = valued(tmp_path / "g.tg", **shape)
    driver, rng = Driver(path, tmp_path), random.Random(1)
    for end, route in enumerate(["successors", "predecessors"]):
        pool = sorted({arc[end] for arc in arcs})
        unknown = "none" if isinstance(pool[0], str) else -5
        for nodes in (rng.choices(pool, k=40), [unknown, *rng.sample(pool, 9), unknown], pool[:1], [unknown]):
            for options in ({}, {"limit": 2}, {"limit": 0}, {"ids": "string"}, {"by": "index"}):
                given = [-1, *rng.sample(range(driver.served.graph.nodes), 20)] if "by" in options else nodes
                for names in rng.sample(PICKS, 3):
                    body = json.dumps({"values": names, "nodes": given, **options}).encode()
                    for as_arrow in (False, True):
                        asked = driver, route, body, as_arrow
                        assert in_the_lane(*asked) == the_ordinary_way(*asked), asked
        answer = json.loads(
            in_the_lane(driver, route, json.dumps({"nodes": pool, "values": ["n", "half"]}).encode())
        )
        for name, lists in answer["values"].items():
            found = {
                (node, other)[:: 1 - 2 * end]: value
                for node, others, values in zip(pool, answer[route], lists, strict=True)
                for other, value in zip(others, values, strict=True)
            }
            assert found == {arc: row[name] for arc, row in arcs.items()}


def test_what_it_leaves_to_the_routes(tmp_path):
    path, _ = valued(tmp_path / "g.tg")
    driver = Driver(path, tmp_path, max_arcs=2 * len(ROWS[9]))

    def is_taken(values, as_arrow=False, route="successors"):
        body = b'{"nodes":[9],"values":%b}' % values
        answer = in_the_lane(driver, route, body, as_arrow)
        assert answer is None or answer == the_ordinary_way(driver, route, body, as_arrow)
        return bool(answer)

    assert is_taken(b'["n","half"]') and not is_taken(b'["n","half","day"]')
    assert is_taken(b'["n"]') and not is_taken(b'["n"]', route="degree")
    for values in (b'["rel"]', b'["fine"]', b"[]", b'[""]', b"null", b'"n"', b'["n"],"sort":"n"'):
        assert is_taken(values) and is_taken(values, as_arrow=True)
    for values in (b'["none"]', b"[1]", b'["n",]', b'["n"]]', b'["n"],"values":["n"]'):
        assert not is_taken(values)
    for spelling in [*range(MOST_PLANS + 9), 0]:  # More shapes than the lane keeps.
        before, after = divmod(spelling, 50)
        assert is_taken(b'[%b"%b"%b]' % (b" " * before, (b"n", b"half")[spelling % 2], b" " * after))
