"""Times and seconds since 1970 that are rounded down, against the calendar and DuckDB."""

import json
import logging
import random
from datetime import UTC, date, datetime, timedelta

import duckdb
import pytest

import tightgraph
from tests.support import processes
from tests.support.rows import floored, merged, stored_rows, stored_scores, with_units, write_rows
from tests.support.shared import DATA, needs_shared
from tightgraph import GraphError, open_graph

EPOCH, NOON = datetime(1970, 1, 1, tzinfo=UTC), 1_767_268_800  # which is on 2026-01-01
CELLS = {
    "at": lambda rng: EPOCH + timedelta(microseconds=rng.randrange(-(10**11), 10**11)),
    "seconds": lambda rng: rng.choice([-(10**9), 0, NOON]) + rng.randrange(-(10**5), 10**5),
    "fractions": lambda rng: rng.choice([-(10**9), 0, NOON]) + rng.randrange(-(10**6), 10**6) / 8,
    "day": lambda rng: date(1969, 12, 1) + timedelta(rng.randrange(60)),
}


def timed_rows(count, seed=0):
    rng = random.Random(seed)
    return [
        (*rng.choices(range(30), k=2), {n: None if rng.random() < 0.1 else c(rng) for n, c in CELLS.items()})
        for _ in range(count)
    ]


def table(path, *cells, name="at"):
    """Write a path of arcs, one for each cell."""
    return write_rows(path, [(i, i + 1, {name: cell}) for i, cell in enumerate(cells)])


@pytest.mark.parametrize(
    ("unit", "options"),
    [
        ("second", {}),
        ("minute", {"predecessors": True, "merge": {"at": "min", "fractions": "min"}}),
        ("hour", {"undirected": True, "latest": "at"}),
        ("day", {"codec": "k2", "order": "random", "latest": "fractions"}),
    ],
)
def test_times_are_merged_and_then_rounded_down(tmp_path, unit, options):
    rows, precision, path = timed_rows(1500), dict.fromkeys(CELLS, unit), tmp_path / "g.tg"
    source = write_rows(tmp_path / "g.tsv", rows)
    graph = tightgraph.build(source, path, values=list(CELLS), precision=precision, **options)
    assert stored_rows(path) == with_units(merged(rows, **options), precision)
    described = graph.info()["values"]
    assert [one["type"] for one in described.values()] == ["time", "integer", "float", "date"]
    assert {one["precision"] for one in described.values()} == {unit}
    assert graph.storage.containers[0].version == 3


def test_the_unit_is_divided_out(tmp_path):
    rng = random.Random(0)
    seconds = [NOON + rng.randrange(8000 * 86_400) for _ in range(20_000)]  # too many days for a table
    columns = {"at": lambda n: EPOCH + timedelta(seconds=n), "seconds": int, "fractions": lambda n: n + 0.5}
    rows = [(*divmod(i, 200), {name: of(n) for name, of in columns.items()}) for i, n in enumerate(seconds)]
    source, days = write_rows(tmp_path / "g.tsv", rows), dict.fromkeys(columns, "day")
    graph = tightgraph.build(source, tmp_path / "g.tg", values=list(columns), precision=days)
    assert all(13 < value["bits"] < 14.2 for value in graph.info()["values"].values())
    assert stored_rows(tmp_path / "g.tg") == with_units(merged(rows), days)


def test_a_rebuild_keeps_a_unit_or_takes_a_coarser_one(tmp_path):
    rows, exact, path = timed_rows(400), tmp_path / "exact.tg", tmp_path / "g.tg"
    tightgraph.build(write_rows(tmp_path / "g.tsv", rows), exact, values=list(CELLS))
    tightgraph.build(exact, path, precision=dict.fromkeys(CELLS, "minute"))
    again = tightgraph.build(path, tmp_path / "again.tg", precision={"at": "day"}, predecessors=True)
    wanted = dict.fromkeys(CELLS, "minute") | {"at": "day"}
    assert stored_rows(tmp_path / "again.tg") == with_units(merged(rows), wanted)
    assert {name: one["precision"] for name, one in again.info()["values"].items()} == wanted
    for options, words in (
        ({"precision": {"at": "second"}}, "at is already rounded down to the minute"),
        ({"precision": {"fractions": 8}}, "fractions is already rounded down"),
        ({"merge": {"seconds": "sum"}}, "rounds seconds down to the minute, but it is a sum"),
    ):
        with pytest.raises(GraphError, match=words):
            tightgraph.build(path, tmp_path / "refused.tg", **options)


@pytest.mark.parametrize("options", [{}, {"predecessors": True, "merge": dict.fromkeys(CELLS, "min")}])
def test_an_update_writes_what_a_build_would(tmp_path, options):
    rows, path = timed_rows(1200), tmp_path / "g.tg"
    options = {"values": list(CELLS), "precision": dict.fromkeys(CELLS, "hour"), **options}
    tightgraph.build(write_rows(tmp_path / "old.tsv", rows[:700]), path, **options)
    tightgraph.update(path, path, add=write_rows(tmp_path / "new.tsv", rows[700:]))
    assert stored_rows(path) == with_units(merged(rows, **options), options["precision"])
    tightgraph.build(write_rows(tmp_path / "all.tsv", rows), tmp_path / "all.tg", **options)
    assert path.read_bytes() == (tmp_path / "all.tg").read_bytes()


def test_an_added_row_is_later_than_a_stored_one_of_the_same_unit(tmp_path, caplog):
    def rows(name, *cells):
        return write_rows(tmp_path / name, [(0, t, {"at": NOON + s, "n": n}) for t, s, n in cells])

    path, old = tmp_path / "g.tg", rows("old.tsv", (1, 30.5, 1), (1, 20, 2), (2, 30, 3), (3, 30, 4))
    with caplog.at_level(logging.WARNING, "tightgraph"):
        tightgraph.build(old, path, values=["at", "n"], latest="at", precision={"at": "minute"})
    assert "an added row replaces a stored one of the same minute" in caplog.text
    graph = tightgraph.update(path, path, add=rows("new.tsv", (2, 10, 5), (3, -1, 6)))
    assert stored_rows(path) == {(0, t): {"at": NOON, "n": n} for t, n in ((1, 1), (2, 5), (3, 4))}
    assert graph.info()["values"]["at"]["precision"] == "minute"


def test_conditions_test_the_rounded_value_of_old_and_added_arcs(tmp_path):
    path, source = tmp_path / "g.tg", table(tmp_path / "g.tsv", NOON + 50, NOON + 70)
    graph = tightgraph.build(source, path, values="at", precision={"at": "minute"}, predecessors=True)
    assert graph.neighbors(0, where="at:2026-01-01T12:00:00Z").matched == 1
    assert graph.neighbors(0, where=f"at:{NOON + 50}..").matched == 0
    added = write_rows(tmp_path / "new.tsv", [(7, 8, {"at": NOON + 59}), (8, 7, {"at": NOON + 61})])
    tightgraph.update(path, path, add=added, remove_where="at:..2026-01-01T12:00:30Z")
    assert stored_rows(path) == {(1, 2): {"at": NOON + 60}, (8, 7): {"at": NOON + 60}}


def test_scores_keep_their_unit_when_they_are_set_or_replaced(tmp_path):
    def scores(name, by_node):
        lines = (
            f"{node},{seconds},{(EPOCH + timedelta(seconds=seconds)).isoformat()}\n"
            for node, seconds in by_node.items()
        )
        (tmp_path / name).write_text("node,seen,since\n" + "".join(lines))
        return tmp_path / name

    def check(by_node):
        seen = {node: floored(by_node.get(node), "hour") for node in range(3)}
        since = {
            n: floored(EPOCH + timedelta(seconds=by_node[n]), "day") if n in by_node else None for n in seen
        }
        assert stored_scores(path) == {"seen": seen, "since": since}

    path, first, precision = tmp_path / "g.tg", {0: NOON + 5, 1: -1}, {"seen": "hour", "since": "day"}
    tightgraph.build(([0, 1], [1, 2]), path, scores=scores("a.csv", first), precision=precision)
    check(first)
    tightgraph.update(path, path, set_scores=scores("b.csv", {2: NOON + 4000.5}))
    check(first | {2: NOON + 4000.5})
    tightgraph.update(path, path, scores=scores("c.csv", {1: NOON - 1, 2: NOON}))
    check({1: NOON - 1, 2: NOON})
    with pytest.raises(GraphError, match=r"rounds seen down to the hour, but .* milliseconds"):
        tightgraph.update(path, path, set_scores=scores("d.csv", {2: 10**11}))


@pytest.mark.parametrize(
    ("cells", "options", "words"),
    [
        (["a", "b"], {}, "labels or booleans"),
        (["true", "false"], {}, "labels or booleans"),
        (
            [-10, 10],
            {},
            "from -10 to 10 do not look like seconds since 1970. If they are, give --type at=time:%s",
        ),
        ([NOON * 1000], {}, "milliseconds"),
        ([NOON, -NOON * 1e6], {}, "milliseconds"),
        ([NOON], {"merge": {"at": "sum"}}, "a sum or a count"),
        ([NOON], {"count": "n", "precision": {"n": "day"}}, "a sum or a count"),
        ([NOON], {"score": "indegree", "precision": {"indegree": "day"}}, "a computed score"),
        ([NOON], {"precision": {"at": "week"}}, "'second', 'minute', 'hour' or 'day'"),
        ([EPOCH], {"precision": {"at": 8}}, "at is a time; times take second, minute"),
    ],
)
def test_what_is_no_time_is_refused(tmp_path, cells, options, words):
    options = {"values": "at", "precision": {"at": "day"}} | options
    with pytest.raises(GraphError, match=words):
        tightgraph.build(table(tmp_path / "g.tsv", *cells), tmp_path / "g.tg", **options)
    assert not (tmp_path / "g.tg").exists()


def test_seconds_near_1970_are_rounded_as_times(tmp_path):
    source, options = table(tmp_path / "g.tsv", -1, 61), {"types": {"at": "time:%s"}, "values": "at"}
    tightgraph.build(source, tmp_path / "g.tg", precision={"at": "minute"}, **options)
    minute = timedelta(minutes=1)
    assert stored_rows(tmp_path / "g.tg") == {(0, 1): {"at": EPOCH - minute}, (1, 2): {"at": EPOCH + minute}}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [(NOON, NOON * 1000, "milliseconds"), (None, 5, "do not look"), (None, "a", "labels")],
)
def test_an_update_refuses_what_is_no_time(tmp_path, old, new, words):
    path = tmp_path / "g.tg"
    tightgraph.build(table(tmp_path / "g.tsv", old, old), path, values="at", precision={"at": "day"})
    with pytest.raises(GraphError, match=words):
        tightgraph.update(path, path, add=table(tmp_path / "new.tsv", new))


@pytest.mark.parametrize(("old", "new"), [(3, None), (None, 3), (NOON, NOON * 1000)])
def test_no_time_bounds_the_removal_of_numbers_that_are_no_times(tmp_path, old, new):
    path = tmp_path / "g.tg"
    tightgraph.build(table(tmp_path / "g.tsv", old, old, name="rating"), path, values="rating")
    added = new and table(tmp_path / "new.tsv", new, name="rating")
    with pytest.raises(GraphError, match=r"'rating' holds numbers from .* do not look like seconds"):
        tightgraph.update(path, path, add=added, remove_where="rating:..-30d")


@needs_shared
@pytest.mark.parametrize(("store", "most_bits"), [("both", 47.8), ("out", 34.3)])
def test_bitcoin_otc_by_the_day(tmp_path, store, most_bits):
    source, path = DATA / "valued" / "bitcoin-otc.csv", tmp_path / "g.tg"
    flags = "--codec tight --predecessors --value rating=Weight --value time=Timestamp --precision time=day"
    flags += f" --store rating={store} --store time={store}"
    said = processes.tightgraph("build", source, "-o", path, *flags.split()).stdout
    assert "rounded down to the day" in said
    assert (", beside the successors only" in said) == (store == "out")
    day = "epoch(date_trunc('day', make_timestamp(Timestamp * 1000000)))::bigint"
    rows = duckdb.execute(f"select Source, Target, Weight, {day} from read_csv(?)", [str(source)]).fetchall()
    assert stored_rows(path) == {(s, t): {"rating": rating, "time": time} for s, t, rating, time in rows}
    assert 8 * path.stat().st_size / open_graph(path).arcs <= most_bits
    time = json.loads(processes.tightgraph("info", path, "--json").stdout)["values"]["time"]
    assert (time["precision"], time["error"], time.get("store", "both")) == ("day", 86_400, store)
