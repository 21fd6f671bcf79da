"""The `nodes` route of a real server, against sorted Python lists."""

import random

import pyarrow as pa
import pytest

from tests.app.test_queries import ARROW, problem
from tests.support.graphs import store
from tests.support.processes import serving
from tests.support.served import NAMES, ROWS
from tightgraph.loaders.building.build import BuildOptions, build

_rng = random.Random(0)
_SCATTERED = {_rng.randrange(-(10**digits), 10**digits) for digits in range(19) for _ in range(20)}
IDS = {
    "contiguous": list(range(-120, 1300)),
    "runs": [*range(5, 700), *range(1000, 2100)],
    "sparse": sorted({-(2**63), 0, 2**63 - 1, *_SCATTERED}),
    "named": NAMES,
}
PREFIXES = ["", "-", "0", "-0", "00", "1", "-1", "12", "9", "-9", "9223372036854775807", "9" * 19, "1" * 40]
PREFIXES += ["-9223372036854775808", "9223372036854775808", "1\n", "a", "a+", "<", "😀", "http://é.example/2"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nodes")
    store(folder / "named.tg", ROWS, names=NAMES)
    for name in IDS.keys() - {"named"}:
        (folder / f"{name}.txt").write_text("".join(f"{node} {node}\n" for node in IDS[name]))
        build([folder / f"{name}.txt"], folder / f"{name}.tg", BuildOptions())
    with serving(folder) as server:
        yield server


@pytest.mark.parametrize("name", IDS)
def test_pages_of_a_prefix_add_up(server, name):
    for prefix in PREFIXES:
        expected = [(index, node) for index, node in enumerate(IDS[name]) if str(node).startswith(prefix)]
        offset, seen = 0, []
        while offset is not None:
            page = server.get(f"/v1/graphs/{name}/nodes", params={"prefix": prefix, "offset": offset}).json()
            assert page["count"] == len(expected)
            offset = page["next_offset"]
            seen += zip(page["indexes"], page["nodes"], strict=True)
        assert seen == expected
    assert server.get(f"/v1/graphs/{name}/nodes?limit=2").json()["nodes"] == IDS[name][:2]
    assert server.get(f"/v1/graphs/{name}/nodes?offset={2**63 - 1}").json()["nodes"] == []


@pytest.mark.parametrize("name", IDS)
def test_translation_both_ways(server, name):
    path, ids = f"/v1/graphs/{name}/nodes", IDS[name]
    indexes = list(range(len(ids)))
    expected = {"nodes": [None, *ids, None], "indexes": [None, *indexes, None]}
    for body in (
        {"nodes": [2**70, *ids, 77777]},
        {"nodes": [-1, *indexes, len(ids)], "by": "index"},
        {"indexes": [-1, *indexes, len(ids)]},
    ):
        assert server.post(path, json=body).json().items() >= expected.items()
        table = pa.ipc.open_stream(server.post(path, json=body, headers=ARROW).content).read_all()
        table.validate(full=True)
        assert table.to_pydict() == expected
    for asked in ({"node": ids[9]}, {"node": 9, "by": "index"}, {"index": 9}):
        assert server.get(path, params=asked).json().items() >= {"nodes": ids[9:10], "indexes": [9]}.items()
    assert "77777" in problem(server.get(path, params={"node": 77777}), 404)
