"""`tightgraph loadtest` against real servers."""

import os
import signal
import time
from collections import Counter
from urllib.parse import parse_qs
from xml.etree import ElementTree

import numpy as np
import orjson
import psutil
import pytest
from click.testing import CliRunner

from tests.support.graphs import store, transposed
from tests.support.loadtest import await_queries, loadtest, queries_answered, report_of, running_loadtest
from tests.support.processes import eventually, free_port, refusal, serving, tightgraph
from tests.support.served import ROWS
from tightgraph.app.cli.loadtest import command
from tightgraph.app.tools.loadtest.driver import Pace
from tightgraph.app.tools.loadtest.nodes import NodeStream, zipf_ranks
from tightgraph.app.tools.loadtest.oracle import Oracle
from tightgraph.app.tools.loadtest.report import bottleneck
from tightgraph.app.tools.loadtest.tally import Latencies, Row, Tally
from tightgraph.app.tools.loadtest.workload import Kind
from tightgraph.codec.common.errors import GraphError

QUERIES = ("successors", "predecessors", "degree", "adjacent")
TOKEN = {"TIGHTGRAPH_TOKEN": "s3cret"}
PATIENT = ("--timeout", 100)


@pytest.fixture(scope="module")
def server(graph_folder):
    """Of this module's own, since tests stop it and read its log. It refuses batches of over 50 nodes."""
    graphs = [graph_folder / f"{name}.tg" for name in ("plain", "named", "one way", "empty")]
    with serving(*graphs, "--access-log", "--max-batch", 50) as server:
        yield server


def asked_of(server, *arguments):
    """A run's report, and the nodes of its GETs as the server logged them."""
    start = len(server.log())
    report = loadtest(server.url, *arguments)
    server.get("/healthz")  # A request is logged after it is answered.
    lines = map(orjson.loads, server.log()[start:].splitlines())
    return report, [node for line in lines for node in parse_qs(line.get("query")).get("node", [])]


def test_a_mix_over_several_processes_is_counted_as_the_server_counts_it(server):
    before = queries_answered(server)
    mix = ("--mix", "successors=3,adjacent,degree=0", "--batch", 1, "--batch", 20)
    report = loadtest(server.url, "--graph", "plain", *mix, "-p", 3, "-c", 4, "-n", 601, *PATIENT)
    rows = report["queries"]
    sent = {(row["query"], "GET" if row["batch"] == 1 else "POST"): row["requests"] for row in rows}
    assert sent == queries_answered(server) - before
    assert len(sent) == 4
    assert sum(sent.values()) == report["requests"] == 601
    assert sent["successors", "GET"] + sent["successors", "POST"] == pytest.approx(450, abs=40)
    assert (report["errors"], report["wrong"], report["verified"]) == (0, 0, 0)
    nodes = sum(row["batch"] * row["requests"] for row in rows)
    assert report["nodes_per_second"] == pytest.approx(nodes / report["seconds"], rel=0.02)
    assert list(report["latency_ms"]) == ["p50", "p90", "p99", "p99.9", "max"]
    assert list(report["latency_ms"].values()) == sorted(report["latency_ms"].values())
    assert 0 < report["server_ms"]["p50"] < report["latency_ms"]["p50"]


def test_nodes_are_uniform_or_zipf_and_follow_the_seed(server):
    degrees = ("--graph", "plain", "--mix", "degree", "-n", 300, "-p", 2, *PATIENT)
    uniform, zipf, again = (
        Counter(asked_of(server, *degrees, *more)[1]) for more in ((), ("--zipf", 2), ("--zipf", 2))
    )
    assert uniform.total() == zipf.total() == 300
    assert len(uniform) > 160  # 190 are expected, and 118 if both processes drew the same.
    assert max(zipf.values()) == pytest.approx(300 * 6 / np.pi**2, abs=30)
    assert zipf == again


@pytest.mark.parametrize("exponent", [0.01, 0.8, 1, 1.2, 3])
def test_zipf_ranks_follow_the_law(exponent):
    ranks = zipf_ranks(np.random.default_rng(0), 20, exponent, 400_000)
    law = np.arange(1, 21.0) ** -exponent
    assert np.bincount(ranks.astype(int))[1:] / len(ranks) == pytest.approx(law / law.sum(), abs=0.003)


@pytest.mark.parametrize("exponent", [None, 0.01, 1, 10])
@pytest.mark.parametrize("nodes", [1, 2, 12, 2**32 - 2])
def test_nodes_stay_within_a_graph_of_any_size(nodes, exponent):
    drawn = NodeStream(np.random.default_rng(0), nodes, exponent).take(5000)
    assert len(drawn) == 5000
    assert 0 <= drawn.min() <= drawn.max() < nodes
    if exponent != 10:
        assert len(set(drawn.tolist())) >= min(nodes, 1000)


def test_percentiles_keep_three_digits_and_add_up():
    seconds = np.random.default_rng(0).lognormal(-5, 1, 4000)
    halves = Latencies(), Latencies()
    for i, value in enumerate(seconds):
        halves[i % 2].record(value)
    halves[0].add(halves[1])
    exact = 1000 * np.percentile(seconds, [50, 99, 100], method="inverted_cdf")
    assert halves[0].milliseconds([50, 99, 100]) == pytest.approx(exact, rel=0.002)


@pytest.mark.parametrize(("name", "by"), [("named", "id"), ("named", "index"), ("one way", "id")])
def test_verify_passes_right_answers(server, graph_folder, name, by):
    local = ("--verify", graph_folder / f"{name}.tg", "--by", by)
    report = loadtest(server.url, *local, "--batch", 1, "--batch", 30, "-n", 400, "-p", 2, *PATIENT)
    assert (report["graph"], report["verified"], report["failures"]) == (name, 400, [])
    asked = {row["query"] for row in report["queries"] if row["requests"]}
    assert asked == set(QUERIES) - ({"predecessors"} if name == "one way" else set())


def test_verify_catches_a_server_that_serves_another_graph(server, tmp_path):
    other = store(tmp_path / "plain.tg", transposed(ROWS))  # the same name, nodes and number of arcs
    run = ("--verify", other, "--batch", 1, "--batch", 30, "-n", 400, *PATIENT)
    done = tightgraph("loadtest", server.url, *run, "--json", check=False)
    report = orjson.loads(done.stdout)
    assert [row["wrong"] > 0 for row in report["queries"]] == [True] * 8
    assert report["errors"] == 0
    assert f"{report['wrong']} got a wrong answer" in done.stderr
    assert "expected" in report["failures"][0]["example"]


def test_the_least_difference_is_a_wrong_answer(graph_folder):
    oracle, node = Oracle(graph_folder / "plain.tg", "id"), next(i for i, row in enumerate(ROWS) if row[1:])
    right = {"node": node, "count": len(ROWS[node]), "successors": ROWS[node], "next_offset": None}

    def fault(body):
        return oracle.fault("successors", np.array([node]), np.array([node]), body)

    assert fault(orjson.dumps(right, option=orjson.OPT_INDENT_2)) is None
    for key, value in [
        ("successors", ROWS[node][::-1]),
        ("count", float(len(ROWS[node]))),
        ("next_offset", 0),
    ]:
        assert fault(orjson.dumps(right | {key: value}))
    assert "\x1b" not in fault(b"\x1b[2J<html>")


def test_errors_are_counted_by_sort_and_fail_the_run(server):
    run = ("--batch", 1, "--batch", 51, "-n", 60, *PATIENT)
    done = tightgraph("loadtest", server.url, *run, "--json", check=False)
    report = orjson.loads(done.stdout)
    assert all(row["errors"] == (row["batch"] > 1) * row["requests"] for row in report["queries"])
    assert [(one["kind"], one["count"]) for one in report["failures"]] == [("HTTP 413", report["errors"])]
    assert f"of 60 requests, {report['errors']} failed" in done.stderr


def test_a_fixed_rate_counts_a_stall_against_every_request_that_fell_due(server):
    """Timed from when it was sent, only one request would be slow, and p99 would not show the stall."""
    (worker,) = server.workers()
    with running_loadtest(server.url, "--rate", 50, "-c", 1, *PATIENT) as process:
        await_queries(server, 1)
        worker.suspend()
        try:
            time.sleep(2)
        finally:
            worker.resume()
        await_queries(server, 120)
        process.send_signal(signal.SIGINT)
        report = report_of(process)
    assert report["latency_ms"]["p99"] > 1000 > report["server_ms"]["p99"]
    assert report["late"] > 80
    assert report["requests"] <= 50 * report["seconds"] + 1


def test_a_fixed_rate_is_shared_among_processes(server):
    report = loadtest(server.url, "--rate", 30, "-d", 1, "-p", 3, *PATIENT)
    assert report["requests"] + report["unsent"] == 30
    assert report["seconds"] >= 0.9


def test_the_table_says_when_the_client_is_the_bottleneck_and_the_plot_has_each_query(server, tmp_path):
    run = ("--rate", 10**6, "-d", 0.2, "-c", 32, "--plot", tmp_path / "latency.svg", *PATIENT)
    said = tightgraph("loadtest", server.url, *run).stdout
    assert "The client was the bottleneck" in said
    assert "were never sent" in said
    header, *rows, total = (line.split() for line in said.split("\n\n")[1].splitlines())
    assert header[:3] == ["query", "batch", "requests"]
    assert tuple(row[0] for row in rows) == QUERIES
    assert f"{sum(int(row[2].replace(',', '')) for row in rows):,}" == total[1]
    assert {*QUERIES, "latency (ms)", "90%"} <= set(
        ElementTree.parse(tmp_path / "latency.svg").getroot().itertext()
    )


@pytest.mark.parametrize(
    ("rate", "seen", "blamed"),
    [
        (None, {"busy": 0.95}, "client"),
        (None, {"busy": 0.3}, "server"),
        (100, {"busy": 0.3, "late": 2}, None),
        (100, {"busy": 0.3, "late": 50}, "server"),
        (100, {"busy": 0.3, "unsent": 5}, "server"),
        (100, {"busy": 0.3, "late": 50, "overslept": 40}, "client"),
    ],
)
def test_who_is_blamed(rate, seen, blamed):
    tally = Tally({Kind("degree", 1): Row(requests=100)}, **seen)
    assert bottleneck(tally, Pace(8, 1, rate, 1, None)) == blamed


def test_a_server_that_stops_answering_is_blamed_and_ends_the_run(server):
    (worker,) = server.workers()
    with running_loadtest(server.url, "--rate", 10, "-c", 1, "--timeout", 3) as process:
        await_queries(server, 1)
        worker.suspend()
        try:
            report = report_of(process)
        finally:
            worker.resume()
    assert (process.returncode, report["gave_up"], report["failures"][0]["kind"]) == (1, True, "TimeoutError")
    assert report["bottleneck"] == "server"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_client_process_outlives_the_command(server, number):
    with running_loadtest(server.url, "-p", 2, *PATIENT) as process:
        await_queries(server, 1)
        eventually(lambda: len(psutil.Process(process.pid).children()) == 2)
        clients = psutil.Process(process.pid).children()
        os.kill(process.pid, number)
        if number == signal.SIGINT:
            assert report_of(process)["interrupted"]
    eventually(lambda: not any(one.is_running() and one.status() != "zombie" for one in clients), 30)


def test_a_token_comes_from_the_environment_or_a_file(graph_folder, tmp_path):
    (tmp_path / "token").write_text("s3cret\n")
    with serving(graph_folder / "plain.tg", env=TOKEN) as server:
        assert "set TIGHTGRAPH_TOKEN" in refusal("loadtest", server.url)
        report = loadtest(server.url, "-n", 20, "--batch", 1, "--batch", 2, *PATIENT, env=TOKEN)
        assert report["requests"] == 20
        assert "s3cret" not in str(report)
        assert loadtest(server.url, "-n", 20, "--token-file", tmp_path / "token", *PATIENT)["requests"] == 20


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        ("{url} --mix friends=1", "give weights to any of successors"),
        ("{url} --mix degree=nan", "is not understood"),
        ("{url} --mix degree=0", "is not understood"),
        ("{url} --graph nope", "--graph can be ['named', 'one way', 'plain']"),
        ("{url} --graph empty", "--graph can be"),
        ("{url} --verify {folder}/hub.tg --graph plain --mix predecessors", "build with --predecessors"),
        ("{url} --verify {folder}/absent.tg", "does not exist"),
        ("{url} --verify {folder}/empty.tg", "has no nodes"),
        ("{url} --by id", "give --verify"),
        ("{url} -p 3 -c 2", "give --concurrency 3"),
        ("{url} --rate nan", "is not a number"),
        ("{url} --plot latency.bmp", "end its name in"),
        ("{url}/v1/graphs/plain", "give the address that 'tightgraph serve' prints"),
        ("{url}/?node=1", "address alone"),
        ("ftp://127.0.0.1", "address alone"),
        ("127.0.0.1:{closed}", "Is the server running?"),
    ],
)
def test_mistakes_are_refused_before_any_load(server, graph_folder, arguments, mend):
    before = queries_answered(server)
    words = [
        word.format(url=server.url, folder=graph_folder, closed=free_port()) for word in arguments.split()
    ]
    result = CliRunner().invoke(command, words)
    assert isinstance(result.exception, GraphError | SystemExit)
    assert mend in f"{result.exception} {result.output}"
    assert queries_answered(server) == before
