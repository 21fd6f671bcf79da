"""`tightgraph loadtest` with writes, against a real server and through a proxy that falsifies it."""

import itertools
import json

import httpx
import orjson
import pytest
from click.testing import CliRunner

from tests.support.loadtest import loadtest
from tests.support.proxy import is_change, proxy_to
from tests.support.writable import WRITE_TOKEN, contents, serving_writable
from tightgraph.app.cli.loadtest import command

GRAPHS = {
    "numbers": ("1 2\n1 3\n2 3\n", "--predecessors"),
    "friends": ("ann,bob,1\nbob,cy,2\n", "--undirected --no-header --value w=3 --count n"),
    "shop": ("user,item\nann,1\nbob,2\n", "--bipartite --header"),
}
WRITES = ("--mix", "successors=1,write=1", "--timeout", 100)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving_writable(tmp_path_factory.mktemp("loaded"), GRAPHS, "--workers", 2) as server:
        yield server


def position(server, name):
    return server.get(f"/v1/graphs/{name}").json()["position"]


def requests_of(report, query):
    return sum(row["requests"] for row in report["queries"] if row["query"] == query)


@pytest.mark.parametrize("name", GRAPHS)
def test_writes_are_read_back_and_leave_the_graph_as_it_was(server, name):
    graph = server.graphs / f"{name}.tg"
    before, start = contents(graph), position(server, name)
    own = {"numbers": ("--verify", graph), "friends": ("--after",), "shop": ()}[name]
    sizes = ("--batch", 1, "--batch", 1500, "-p", 2, "-c", 3, "-n", 90)
    report = loadtest(server.url, "--graph", name, *WRITES, *sizes, *own, env=WRITE_TOKEN)
    writes = requests_of(report, "write")
    assert writes == requests_of(report, "read-back") == 90 - requests_of(report, "successors") > 20
    assert (report["errors"], report["wrong"]) == (0, 0)
    assert report["verified"] == (90 if name == "numbers" else writes)
    assert position(server, name) == start + writes + 2  # The sources and the targets are erased.
    assert contents(graph) == before


def test_nothing_is_written_unless_it_is_asked_for_and_can_be_checked(server):
    start = position(server, "shop")
    report = loadtest(server.url, "--graph", "shop", "--mix", "degree,write=0", "-n", 20, env=WRITE_TOKEN)
    assert [row["query"] for row in report["queries"]] == ["degree"]
    verify = ("--verify", server.graphs / "shop.tg")
    refused = CliRunner().invoke(command, list(map(str, (server.url, *WRITES, *verify))), env=WRITE_TOKEN)
    assert (refused.exit_code, "leave out --verify" in refused.output) == (2, True)
    assert position(server, "shop") == start


def test_lost_writes_old_positions_and_back_pressure_are_told_apart(server):
    writes, reads, keys = itertools.count(1), itertools.count(1), []

    def meddle(path, body, forward):
        if is_change(path, body) and b"remove_nodes" not in body:
            keys.append(orjson.loads(body)["key"])
            if (number := next(writes)) == 2:
                return httpx.Response(200, json={"position": position(server, "numbers")})
            if number in (4, 5):
                return httpx.Response(503, text="busy", headers={"retry-after": "1"})
            return None if (answer := forward()) and number == 7 else answer
        answer = forward()
        if "adjacent" in path and next(reads) == 7:
            answer.headers["tightgraph-position"] = "0"
        return answer

    with proxy_to(server, meddle) as url:
        flags = ("--graph", "numbers", "--mix", "write", "-c", 1, "-n", 12, "--timeout", 100)
        report = loadtest(url, *flags, env=WRITE_TOKEN, check=False)
    write, read_back = report["queries"]
    assert [write[key] for key in ("requests", "errors", "back_pressure", "wrong")] == [12, 1, 2, 0]
    assert [read_back[key] for key in ("requests", "errors", "wrong")] == [9, 0, 2]
    assert report["back_pressure_example"] == "busy"
    assert "after a write, expected true" in json.dumps(report["failures"])
    assert (keys[6] == keys[7], len(set(keys))) == (True, 9)
