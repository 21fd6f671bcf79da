"""The routes that answer from the group graph."""

import pytest

from tests.app.test_queries import problem
from tests.support.graphs import store, transposed
from tests.support.processes import serving
from tests.support.served import NAMES, ROWS
from tightgraph.loaders.building.build import BuildOptions, build


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("groups"), {"group": 7}
    store(folder / "plain.tg", ROWS, "grouped", settings)
    named = store(folder / "bv.tg", ROWS, names=NAMES)
    options = BuildOptions(codec="grouped", settings=settings, order="random", predecessors=True)
    build([named], folder / "reordered.tg", options)
    with serving(folder) as started:
        yield started


@pytest.mark.parametrize(
    ("graph", "ids"), [("plain", range(300)), ("reordered", NAMES)], ids=["plain", "reordered"]
)
def test_a_nodes_groups_are_those_that_hold_its_neighbours(server, graph, ids):
    def get(route, **parameters):
        return server.get(f"/v1/graphs/{graph}/{route}", params=parameters).json()

    members = [get("members", group=group)["members"] for group in range(43)]
    group_of = {node: group for group, nodes in enumerate(members) for node in nodes}
    assert [len(nodes) for nodes in members] == [7] * 42 + [6] and sorted(group_of) == sorted(ids)
    for direction, rows in (("out", ROWS), ("in", transposed(ROWS))):
        for node in range(0, 300, 9):
            groups = sorted({group_of[ids[other]] for other in rows[node]})
            whole = {"node": ids[node], "group": group_of[ids[node]], "count": len(groups), "groups": groups}
            assert get("groups", node=ids[node], direction=direction) == whole | {"next_offset": None}
            page = get("groups", node=ids[node], direction=direction, offset=1, limit=2)
            assert (page["groups"], page["next_offset"]) == (groups[1:3], 3 if len(groups) > 3 else None)


def test_what_they_refuse(server):
    for route in ("groups?node=007", "members?group=0"):
        assert "--codec grouped" in problem(server.get(f"/v1/graphs/bv/{route}"), 400)
    assert "no node 300" in problem(server.get("/v1/graphs/plain/groups?node=300"), 404)
    assert "it has 43" in problem(server.get("/v1/graphs/plain/members?group=43"), 404)
