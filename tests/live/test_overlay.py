"""The overlay against files that `update` makes, on hubs, under old snapshots and beside its writer."""

import random
import threading
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import tightgraph
from tests.support.changes import SIDES, Model
from tests.support.overlays import Written, answer_of
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.disk.change_log import DamagedLog, folder_of
from tightgraph.loaders.updating.compaction import compact

HUB = 20_000


def update_by(path, change):
    """Apply a change by `update`, which erases last, and so takes two steps."""

    def on_side(given):
        return {change["side"]: given} if "side" in change else given

    if "remove_nodes" in change:
        tightgraph.update(path, path, remove_nodes=on_side(change["remove_nodes"]))
    parts = {}
    if remove := change.get("remove"):
        parts["remove"] = remove["sources"], remove["targets"]
    if add := change.get("add"):
        cells = dict.fromkeys(("at", "stars", "rel")) | add["values"]
        columns = {"source": add["sources"], "target": add["targets"]} | cells
        pd.DataFrame(columns, dtype=object).to_csv(
            parts.setdefault("add", path.with_suffix(".csv")), index=False
        )
    if scores := change.get("scores"):
        table = pd.DataFrame({"node": scores["nodes"]} | scores["values"], dtype=object)
        table.to_csv(path.with_suffix(".scores.csv"), index=False)
        parts |= {"set_scores": on_side(path.with_suffix(".scores.csv")), "scores_id": "node"}
        parts |= {"scores_keep": list(scores["values"])}
    if parts:
        tightgraph.update(path, path, **parts)


@pytest.mark.parametrize(
    ("target_ids", "options"),
    [
        (None, {"predecessors": True, "codec": "tight", "order": "bfs"}),
        (None, {"undirected": True, "latest": "at", "precision": {"at": "hour"}}),
        (range(100, 130), {}),
    ],
)
def test_every_answer_is_that_of_a_file_that_update_made(tmp_path, target_ids, options):
    model = Model(5, [f"n{i}" for i in range(30)], target_ids, **options)
    model.build(tmp_path / "live.tg")
    (updated := tmp_path / "updated.tg").write_bytes((tmp_path / "live.tg").read_bytes())
    written = Written(tmp_path / "live.tg")
    for turn in range(14):
        model.is_wide = turn > 5
        model.apply(change := model.change())
        written.change(**change)
        update_by(updated, change)
    graph, names = tightgraph.open_graph(updated), [*model.rules, *model.scores]
    for route, side in (("successors", 0), ("predecessors", 1)):
        fields = {"nodes": model.ids[side], "values": names}
        found, expected = (
            [
                entries
                and sorted(zip(entries, *(answer["values"][name][row] for name in names), strict=True))
                for row, entries in enumerate(answer[route])
            ]
            for answer in (written.ask(route, **fields), answer_of(graph, route, **fields))
        )
        assert repr(found) == repr(expected)  # as text, since 2 equals 2.0
    compact(tmp_path / "live.tg")
    compacted = tightgraph.open_graph(tmp_path / "live.tg")
    for side in SIDES[: 1 + model.last_side]:
        side = side if model.last_side else None
        assert compacted.ids_of(side=side).tolist() == graph.ids_of(side=side).tolist()
    fields = {"nodes": model.ids[0], "values": names}
    assert repr(answer_of(compacted, "successors", **fields)) == repr(
        answer_of(graph, "successors", **fields)
    )


def check_hub(written, hub, rng, snapshot=None, route="successors"):
    """Node 0's list is `hub`, which gives each entry's count. New nodes came in ascending order."""
    entries, offset = sorted(hub), rng.randrange(len(hub))
    page = written.ask(route, snapshot, nodes=[0], offset=offset, limit=50, values="n")
    assert (page["counts"], page[route]) == ([len(hub)], [entries[offset : offset + 50]])
    assert page["values"]["n"] == [[hub[one] for one in entries[offset : offset + 50]]]
    top = written.ask(route, snapshot, nodes=[0, 0], sort="-n", limit=5)[route]
    assert top == [sorted(entries, key=lambda one: -hub[one])[:5]] * 2
    direction = {"successors": "out", "predecessors": "in"}[route]
    drawn = written.ask("sample", snapshot, nodes=[0], fanout=[30], direction=direction, values="n")
    assert len(set(drawn["targets"][0])) == 30 and drawn["values"]["n"] == [
        list(map(hub.get, drawn["targets"][0]))
    ]
    if route == "successors":
        others = rng.choices(range(1, 2 * HUB), k=200)
        found = written.ask("adjacent", snapshot, sources=[0], targets=others, values="n")
        assert found["values"]["n"] == list(map(hub.get, others))


@pytest.mark.parametrize(
    ("route", "options"),
    [
        ("successors", {"codec": "tight"}),
        ("predecessors", {"predecessors": True, "order": "bfs"}),
        ("successors", {"codec": "k2"}),
    ],
)
def test_a_hub_that_keeps_changing_and_its_old_snapshots(tmp_path, route, options):
    rng, hub, path = random.Random(1), dict.fromkeys(range(1, 2 * HUB, 2), 1), tmp_path / "g.tg"
    ends = ("sources", "targets")[:: 1 if route == "successors" else -1]
    arcs = dict(zip(ends, ([0] * HUB, list(hub)), strict=True))
    tightgraph.build((arcs["sources"], arcs["targets"]), path, count="n", nodes=2 * HUB, **options)
    written, snapshots, erased = Written(path), [], set()
    for turn, size in enumerate([1, 3, 70, 5, 3000, 1, 40, 40, 40, 200, 2, 1]):
        gone = rng.sample(range(1, 2 * HUB), size if turn > 3 else 0)
        erased.update(gone)
        removed, added = (
            [one for one in rng.choices(range(1, 2 * HUB), k=size) if one not in erased] for _ in "ra"
        )
        added.append(2 * HUB + turn)
        remove, add = (dict(zip(ends, ([0], some), strict=True)) for some in (removed, added))
        written.change(remove_nodes=gone, remove=remove, add=add)
        hub = {one: count for one, count in hub.items() if one not in erased}
        for one in removed:
            hub.pop(one, None)
        for one in added:
            hub[one] = hub.get(one, 0) + 1
        snapshots.append((written.snapshot(), hub))
        check_hub(written, hub, rng, route=route)
    assert written.replay.graph.info()["arcs"] == len(hub)
    for snapshot, old in snapshots[::2]:
        check_hub(written, old, rng, snapshot, route)


def test_readers_on_threads_see_whole_changes(tmp_path):
    """Each change moves one arc of two lists to a new node, so a torn read has a wrong degree."""
    tightgraph.build(([0, 1], [2, 2]), tmp_path / "g.tg", predecessors=True)
    written, faults, is_done = Written(tmp_path / "g.tg"), [], threading.Event()

    def read():
        while not is_done.is_set():
            graph, state = snapshot = written.snapshot()
            lists = written.ask("successors", snapshot, nodes=[0, 1] * 20)["successors"]
            if lists != [[2 + graph.position_of(state)]] * 40:
                faults.append(lists)

    written.ask("successors", nodes=[0, 1])
    readers = [threading.Thread(target=read) for _ in range(2)]
    for reader in readers:
        reader.start()
    for first in range(2, 24_000, 20):
        moves = (
            {"remove": {"sources": [0, 1], "targets": [i]}, "add": {"sources": [0, 1], "targets": [i + 1]}}
            for i in range(first, first + 20)
        )
        written.append(*map(written.encoded, moves))
    is_done.set()
    for reader in readers:
        reader.join()
    assert not faults and written.ask("successors", nodes=[1])["successors"] == [[24_002]]


@pytest.mark.parametrize("codec", CODECS)
def test_every_codec_takes_changes(tmp_path, codec):
    model = Model(2, range(40), has_values=False, codec=codec, predecessors=True)
    model.build(tmp_path / "g.tg")
    written = Written(tmp_path / "g.tg")
    for _ in range(15):
        model.apply(change := model.change())
        written.change(**change)
    expected = [sorted(model.lists("in")[node]) for node in sorted(model.lists("in"))]
    assert (
        list(map(sorted, written.ask("predecessors", nodes=sorted(model.lists("in")))["predecessors"]))
        == expected
    )
    graph = tightgraph.open_graph(tmp_path / "g.tg")
    assert [graph.predecessors(node).tolist() for node in graph.ids_of()] == expected


def test_changes_that_rule_each_other_out_are_decided_by_the_log(tmp_path):
    """Each was sound when it was checked. The later is passed over whole, before a compaction or after."""
    table = pd.DataFrame({"source": [1], "target": [2], "w": [0]})
    tightgraph.build(table, tmp_path / "g.tg", values="w", merge={"w": "sum"})
    written = Written(tmp_path / "g.tg")
    large = {"sources": [1], "targets": [2], "values": {"w": [2**62]}}
    changes = [
        {"add": large, "scores": {"nodes": [1], "values": {"s": [5]}}},
        {"add": large, "remove_nodes": [7], "scores": {"nodes": [3], "values": {"s": [6]}}},
        {"scores": {"nodes": [1], "values": {"s": [None]}}},
        {"scores": {"nodes": [4], "values": {"s": ["label"]}}},
    ]
    *records, last = map(written.encoded, changes)
    written.append(*records)
    assert list(written.replay.rejections) == [2]
    compact(tmp_path / "g.tg")
    (later := Written(tmp_path / "g.tg")).append(last)
    written.append()
    for one in (written, later):
        assert 4 in one.replay.rejections and one.replay.graph.info()["nodes"] == 2
        assert one.ask("successors", nodes=[1], values="w")["values"] == {"w": [[2**62]]}


def test_floats_are_rounded_and_compared_as_in_the_file(tmp_path):
    narrow, rounded = np.array([0.7, 0.1], np.float32), [0.0, 100.123456]
    table = pd.DataFrame({"source": [1, 1], "target": [2, 3], "narrow": narrow, "rounded": rounded})
    tightgraph.build(table, tmp_path / "g.tg", values=["narrow", "rounded"], precision={"rounded": 8})
    written = Written(tmp_path / "g.tg")
    written.change(add={"sources": [1], "targets": [4], "values": {"narrow": [0.7], "rounded": [33.3333]}})
    for fields in ({"values": "rounded"}, {"where": "narrow:0.7"}):
        expected = answer_of(tightgraph.open_graph(tmp_path / "g.tg"), "successors", nodes=[1], **fields)
        assert written.ask("successors", nodes=[1], **fields) == expected and 4 in expected["successors"][0]


def test_erasing_a_name_that_two_nodes_share(tmp_path):
    (tmp_path / "names.txt").write_text("hub\ntwin\ntwins\ntwin\nann\n")
    tightgraph.build(
        ([0] * 4, [1, 2, 3, 4]), tmp_path / "g.tg", names=tmp_path / "names.txt", predecessors=True
    )
    (written := Written(tmp_path / "g.tg")).change(
        remove_nodes=["twin"], add={"sources": ["hub"], "targets": ["b"]}
    )
    assert written.ask("successors", nodes=["hub"])["successors"] == [["twins", "ann", "b"]]
    assert written.ask("nodes", prefix="t")["nodes"] == ["twins"]
    assert tightgraph.open_graph(tmp_path / "g.tg").successors("hub").tolist() == ["twins", "ann", "b"]


def test_a_malformed_record_is_refused_and_crashes_nothing(tmp_path):
    rng, model = random.Random(3), Model(1, [f"n{i}" for i in range(20)])
    model.build(tmp_path / "g.tg")
    outcomes = set()
    for _ in range(150):
        written = Written(tmp_path / "g.tg")
        record = bytearray(written.encoded(model.change()))
        for _ in range(rng.randint(1, 3)):
            record[rng.randrange(min(len(record), rng.choice([48, 10**4])))] = rng.choice([0, 1, 5, 8, 255])
        try:
            written.append(bytes(record))
            with suppress(tightgraph.GraphError):
                written.ask("successors", nodes=model.ids[0], values=list(model.rules))
            outcomes.add("applied")
        except tightgraph.GraphError as error:
            outcomes.add(type(error))
        for file in folder_of(tmp_path / "g.tg").iterdir():
            file.unlink()
        folder_of(tmp_path / "g.tg").rmdir()
    assert {"applied", DamagedLog} <= outcomes


@pytest.mark.parametrize(("predecessors", "most"), [(False, 45), (True, 33)])
def test_the_bytes_of_a_changed_arc(tmp_path, predecessors, most):
    """At worst no two changed arcs share a node."""
    nodes = np.arange(30_000)
    tightgraph.build((nodes, nodes), tmp_path / "g.tg", predecessors=predecessors)
    written = Written(tmp_path / "g.tg")
    for some in np.split(nodes, 100):
        written.change(add={"sources": some.tolist(), "targets": (29_999 - some).tolist()})
    assert 30 < written.replay.size / len(nodes) / (1 + predecessors) < most
