"""`tightgraph write` against a real server, whose graph must end as `update` makes it from the same input."""

import gzip
import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import duckdb
import httpx
import orjson
import pytest

from tests.support.processes import eventually, tightgraph
from tests.support.proxy import is_change, proxy_to
from tests.support.writable import WRITE_TOKEN, contents, run, serving_writable
from tightgraph.codec.common.errors import GraphError

_SALES = "user,item,at,paid\nann,1,2026-01-05,2.5\nann,2,2026-01-06,4\nbob,1,2026-02-01,1\n"
GRAPHS = {
    "plain": ("1 2\n1 3\n2 3\n", ""),
    "counted": ("from,to,w\nn0,n1,1\nn1,n2,2\n", "--value w --merge w=sum --count n --predecessors"),
    "both ways": ("from,to,w\nn0,n1,1\nn1,n2,2\n", "--value w --merge w=sum --count n --undirected"),
    "latest": ("from,to,w,tag\nn0,n1,1,x\nn1,n2,,y\n", "--value w --value tag --latest w --count n"),
    "shop": (_SALES, "--bipartite --header --value at --value paid --merge paid=sum --scores items.csv"),
    "named": ("0 1\n1 2\n", "--names names.txt"),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    (folder / "items.csv").write_text("item,kind,in_stock,price\n1,food,true,4\n2,kitchen,true,20\n")
    (folder / "names.txt").write_text("ann\nbob\n7\n")
    with serving_writable(folder, GRAPHS, "--max-batch", 40) as server:
        yield server


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def url_of(server, name):
    return f"{server.url}/v1/graphs/{name.replace(' ', '%20')}"


def position(server, name):
    return server.get(url_of(server, name)).json()["position"]


def files(**texts):
    for name, text in texts.items():
        Path(name).write_text(text)


@contextmanager
def like_update(server, name, *flags):
    """Check that the block changes the served graph as `update` does with these flags."""
    graph = server.graphs / f"{name}.tg"
    before = contents(graph)
    run("update", graph, *flags, "-o", "expected.tg")
    yield
    assert contents(graph) == contents("expected.tg") != before


def check(server, name, flags, *own):
    with like_update(server, name, *flags.split()):
        return run("write", url_of(server, name), *flags.split(), *own)


def random_log(seed, rows):
    rng = random.Random(seed)
    return [
        f"{rng.choice(['insert'] * 5 + ['delete', 'U'])},n{rng.randrange(6)},n{rng.randrange(6)},"
        f"{rng.choice(['', 1, 2, 3])},{rng.choice(['x', '007', ''])}\n"
        for _ in range(rows)
    ]


def test_removals_come_first_and_erasing_last(server, caplog):
    files(add="1 2\n3 4\n9 1\n-5 9007199254740993\n", remove="1 2\n1 3\n7 8\n", erase="9\n77\n")
    summary = check(server, "plain", "--add add --remove remove --remove-nodes erase")
    assert summary.splitlines()[-1].split() == ["position", str(position(server, "plain"))]
    assert "1 of its ids are no nodes" in caplog.text


@pytest.mark.parametrize("name", ["counted", "both ways", "latest"])
def test_a_change_log_has_its_net_effect_however_it_is_cut(server, name):
    for batch in (3, 1000):  # The server refuses the larger, which is then halved.
        never_added = ["insert,new,gone,1,x\n", *random_log(batch, 300), "delete,new,gone,,\n"]
        files(log="op,from,to,w,tag\n" + "".join(never_added))
        check(server, name, "--add log --op op", "--batch", batch)
    check(server, name, "--add log --no-op")


def test_two_sides_with_values_scores_and_erasures(server):
    duckdb.sql(
        "COPY (FROM (VALUES (3, '7', TIMESTAMP '2026-03-01 12:00:00.25', 0.1), (1, 'ann', NULL, 0.2), "
        "(1, 'ann', TIMESTAMP '1969-12-31 23:59:59', NULL), (9, 'eve', NULL, 0.3)) "
        't(item, "user", "at", paid)) TO \'sales.parquet\''
    )
    files(
        stock="item,kind,in_stock,price,since\n1,007,false,,2026-01-02\n"
        "4,toy,,1.5,\n9,x,true,1,\n4,toy,true,2,\n",
        ages="user,age\neve,30\nnobody,31\n",
        forget="bob\n",
        dropped="9\n",
    )
    erasing = "--remove-nodes source=forget --remove-nodes target=dropped"
    check(server, "shop", f"--add sales.parquet --set-scores stock {erasing}")
    files(sales="user,item,at,paid\nnew,1,01/02/2026,1\n", ages="user,age\neve,30\nnobody,31\nnew,5\n")
    check(server, "shop", "--add sales --type at=date:%d/%m/%Y --set-scores ages --no-new-nodes")


@pytest.mark.parametrize(
    ("name", "flags", "text", "message"),
    [
        ("plain", "--remove good --add bad", "1 2\n3 4\n5 six\n", "has the id 'six'"),
        ("plain", "good --remove-nodes bad", "1\nx y\n", "bad"),
        ("counted", "bad", "op,from,to,w\ninsert,a,b,1\ndelete,a,b,\n", "--op op"),
        ("counted", "bad --op op", "op,from,to,w\ninsert,a,b,1\nmove,a,b,\n", "'move'"),
        ("counted", "bad", "from,to,w\na,b,2026-01-01\n", "a date or time here"),
        ("shop", "--remove-nodes bad", "ann\n", "source=bad or target=bad"),
        ("named", "good", "", "--by id"),
    ],
)
def test_a_bad_file_is_refused_before_anything_is_sent(server, name, flags, text, message):
    files(good="1 2\n", bad=text)
    before = position(server, name)
    with pytest.raises(GraphError, match=f"(?s){message}.*Nothing was applied"):
        run("write", url_of(server, name), *flags.split())
    assert position(server, name) == before


def test_integers_as_names_and_nodes_without_arcs(server, caplog):
    files(arcs="7 8\n", lists="1 2 3 4\n555\n")
    check(server, "named", "--add arcs --by id")
    run("write", server.url, "--graph", "plain", "lists", "--format", "adjacency")
    assert "nodes without arcs (1)" in caplog.text


@pytest.mark.parametrize("flag", ["--drop-score", "--score", "--scores", "--remove-where", "--names"])
def test_flags_that_need_the_whole_graph_are_refused(server, flag):
    with pytest.raises(AssertionError, match=f"No such option.*{flag}"):
        run("write", url_of(server, "plain"), flag, "x")


def test_the_token_and_the_graph_are_asked_for(server):
    files(arcs="1 2\n", token="s3cret\n")
    with pytest.raises(GraphError, match="give --graph with one of"):
        run("write", server.url, "arcs")
    with pytest.raises(GraphError, match=r"HTTP 40[13].*TIGHTGRAPH_WRITE_TOKEN"):
        run("write", url_of(server, "plain"), "arcs", env={})
    before = position(server, "plain")
    run("write", url_of(server, "plain"), "arcs", "--write-token-file", "token", env={})
    assert position(server, "plain") == before + 1


def test_retries_apply_each_change_once(server):
    times = []

    def meddle(path, body, forward):
        if not is_change(path, body):
            return forward()
        times.append(time.monotonic())
        if len(times) == 1:
            return httpx.Response(503, headers={"retry-after": "1"})
        answer = forward()
        if len(times) == 4:
            time.sleep(0.6)
        return {2: None, 6: httpx.Response(502), 7: httpx.Response(507)}.get(len(times), answer)

    files(arcs="from,to,w\n" + "n0,n1,1\n" * 7)
    with proxy_to(server, meddle) as url, like_update(server, "counted", "--add", "arcs"):
        run("write", url, "--graph", "counted", "arcs", "--batch", 2, "--timeout", 0.5)
    assert len(times) >= 4 + 5
    assert times[1] - times[0] >= 1


def test_retries_end_within_the_key_window(server):
    times = []

    def meddle(path, body, forward):
        if not body:
            return httpx.Response(200, json=forward().json() | {"key_window": 1.5})
        times.append(time.monotonic())
        return forward() if len(times) == 1 else None

    files(arcs="1 2\n3 4\n")
    with (
        proxy_to(server, meddle) as url,
        pytest.raises(GraphError, match=r"(?s)after 0.5 s.*\(additions: 1\).*may have been applied"),
    ):
        run("write", url, "--graph", "plain", "arcs", "--batch", 1, "--timeout", 1, "--retry-for", 100)
    assert len(times) > 3
    assert times[-1] - times[1] < 1.5


def streamed(server, name, pieces, *flags):
    """Feed each piece to standard input once the one before it has been applied."""
    (reading, writing), saved, has_ended = os.pipe(), os.dup(0), threading.Event()

    def feed():
        with open(writing, "wb", buffering=0) as pipe:
            for piece in pieces[:-1]:
                before = position(server, name)
                pipe.write(piece.encode())
                eventually(lambda before=before: position(server, name) > before or has_ended.is_set())
            pipe.write(pieces[-1].encode())

    with ThreadPoolExecutor(1) as pool:
        os.dup2(reading, 0)
        feeding = pool.submit(feed)
        try:
            run("write", url_of(server, name), *flags)
        finally:
            has_ended.set()
            os.dup2(saved, 0)
            os.close(saved)
            feeding.result()
            os.close(reading)


def test_rows_are_sent_as_they_come_and_read_as_the_first_were(server):
    pieces = [
        "to;op;from;w;note\nn1;insert;n0;5;\nn2;ins",
        'ert;n0;1;\nn3;insert;n0;1;"two\n',
        'lines"\nn1;delete;n0\n',
        "target;insert;source;2;\n",  # By itself it would pass for a header.
        "".join(f"n{i % 5};insert;n0;{i};\n" for i in range(100)) + "n1;insert;n0;3;no line end",
    ]
    files(log="".join(pieces))
    with like_update(server, "counted", "--add", "log", "--op", "op"):
        streamed(server, "counted", pieces, "--op", "op")


def test_records_may_lack_values_and_change_their_order(server):
    pieces = [
        '{"op": "d", "from": "n0", "to": "n1"}\n',
        '{"w": 4, "to": "n1", "op": "c", "from": "n0"}\n',
        '{"to": "n0", "from": "n1", "op": "c"}\n{"from": "n0", "to": "n1", "op": "c", "w": 0.5}\n',
    ]
    files(log="".join(pieces))
    with like_update(server, "both ways", "--add", "log", "--op", "op"):
        streamed(server, "both ways", pieces, "--op", "op")


def test_a_bad_line_stops_a_stream_and_the_message_says_what_was_applied(server):
    files(arcs="100 101\n100 102\n100 103\n")
    with like_update(server, "plain", "--add", "arcs"), pytest.raises(GraphError) as raised:
        streamed(server, "plain", ["100 101\n100 102\n", "100 103\n", "100\n100 105\n"])
    errors = str(raised.value)
    assert "standard input, line 4" in errors
    assert "(additions: 3). That is standard input up to line 3, and no later line." in errors


def test_lines_that_are_changes_keep_their_keys(server):
    added = {"add": {"sources": ["a"], "targets": ["b", "c"], "values": {"w": [1, 2]}}}
    keyed, plain = (orjson.dumps(one).decode() + "\n" for one in (added | {"key": "once"}, added))
    files(arcs="from,to,w\n" + "a,b,1\na,c,2\n" * 3)
    with like_update(server, "counted", "--add", "arcs"), pytest.raises(GraphError) as raised:
        streamed(server, "counted", [keyed, plain + keyed + "\n" + plain + "a,b\n" + plain])
    errors = str(raised.value)
    assert "line 6: 'a,b' is not a change" in errors
    assert "up to line 5" in errors


def test_standard_input_that_is_no_text_is_read_to_its_end(server):
    Path("arcs").write_bytes(gzip.compress(b"200 201\n200 202\n"))
    with like_update(server, "plain", "--add", "arcs"), open("arcs", "rb") as file:
        tightgraph("write", url_of(server, "plain"), "-", stdin=file, env=WRITE_TOKEN)
