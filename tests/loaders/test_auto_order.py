"""`build --order auto` gives the smaller of two real files, and never costs the user a build."""

import errno
import logging
import random
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

import tightgraph
from tests.support import processes
from tests.support.graphs import store, to_rows, transposed
from tightgraph import open_graph
from tightgraph.codec import orderings
from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.building import build as building
from tightgraph.loaders.building import order_trials, reorder
from tightgraph.loaders.building.build import BuildOptions, build

NODES = 1200


def communities(is_shuffled, size=30, share=0.8):
    rng, ids = random.Random(1), list(range(NODES))
    pairs = [(x, y) for x in ids for y in range(x - x % size, x - x % size + size) if rng.random() < share]
    if is_shuffled:
        rng.shuffle(ids)
    return {(ids[x], ids[y]) for x, y in pairs}


SHUFFLED, IN_ORDER = communities(True), communities(False)


def written(folder, arcs):
    rows = "".join(f"{x},{y},{(x * y) % 97}\n" for x, y in sorted(arcs))
    (folder / "arcs.csv").write_text("source,target,w\n" + rows)
    return folder / "arcs.csv"


def built(source, order, with_map=False, **options):
    """Return the file's bytes, those of its map, and the verdict."""
    path, map_path = source.with_name(f"{order}.tg"), source.with_name(f"{order}.tsv") if with_map else None
    summary = build([source], path, BuildOptions(order=order, relabel=map_path, **options))
    return path.read_bytes(), map_path and map_path.read_bytes(), summary.verdict


def arcs_in(path):
    graph = open_graph(path)
    return {(x, y) for x in range(graph.nodes) for y in graph.successors(x).tolist()}


SHAPES = {
    "predecessors": {"predecessors": True},
    "undirected": {"undirected": True},
    "values": {"values": (("w", "w"),), "predecessors": True, "score": ("pagerank",)},
    "two sides": {"bipartite": True, "values": (("w", "w"),)},
    "relabelled": {"with_map": True, "values": (("w", "w"),), "predecessors": True},
    "two sides relabelled": {"with_map": True, "bipartite": True},
    **{codec: {"codec": codec} for codec in CODECS},
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("arcs", [SHUFFLED, IN_ORDER], ids=["shuffled", "in order"])
def test_it_writes_the_smaller_of_the_two_files(arcs, shape, tmp_path):
    source = written(tmp_path, arcs)
    natural, ordered, auto = (built(source, order, **SHAPES[shape]) for order in ("natural", "llp", "auto"))
    pays = len(ordered[0]) < len(natural[0])
    if not SHAPES[shape].get("with_map"):  # Without a permutation to pay for, any graph may gain a little.
        assert pays == (arcs is SHUFFLED)
    assert auto[:2] == (ordered if pays else natural)[:2]
    assert auto[2] == (
        f"--order auto tried llp and kept {'it' if pays else 'the natural order'}: the file takes "
        f"{len(ordered[0]):,} bytes in llp order, against {len(natural[0]):,} in the natural order."
    )
    assert (ordered[2] is None) == pays
    assert not list(tmp_path.glob(".tightgraph-build-*"))


def test_smaller_lists_do_not_make_up_for_a_larger_permutation(tmp_path):
    source = written(tmp_path, communities(True, size=3, share=0.5))
    natural, ordered, auto = (built(source, order, codec="tight") for order in ("natural", "llp", "auto"))
    lists = [open_graph(tmp_path / f"{order}.tg").storage.bits["lists"] for order in ("llp", "natural")]
    assert lists[0] < lists[1] and len(ordered[0]) > len(natural[0])
    assert auto[0] == natural[0]
    assert "add --relabel MAP" in ordered[2]


def test_a_relabelled_graph_that_keeps_the_natural_order_gets_the_natural_map(tmp_path, monkeypatch):
    monkeypatch.setattr(order_trials, "auto_candidates", lambda arcs: ("random",))
    source = written(tmp_path, {(3 * x, 3 * y) for x, y in IN_ORDER})
    auto = built(source, "auto", with_map=True)
    assert auto[:2] == built(source, "natural", with_map=True)[:2]
    assert auto[1].decode().splitlines() == [f"{3 * x}\t{x}" for x in range(NODES)]


def test_less_memory_takes_a_leaner_order_and_at_last_none(tmp_path):
    natural, kept = built(written(tmp_path, SHUFFLED), "natural")[0], []
    source = (tmp_path / "natural.tg").rename(tmp_path / "source.tg")
    for memory in range(120_000, 20_000, -5000):
        content, _, verdict = built(source, "auto", memory=memory)
        order = open_graph(tmp_path / "auto.tg").info()["order"]
        assert content == (natural if order == "natural" else built(source, order)[0])
        assert ("could not try llp: " in verdict) == (order != "llp")
        kept += [order] * (order not in kept)
    assert kept == ["llp", "llp-fast", "bfs", "shingle", "natural"]
    assert "give --memory" in verdict and verdict.endswith("since no other could be tried.")


def test_a_large_graph_takes_the_faster_llp(tmp_path, monkeypatch):
    for module in (orderings, order_trials):
        monkeypatch.setattr(module, "LLP_ARCS", len(SHUFFLED) - 1)
    source = written(tmp_path, SHUFFLED)
    content, _, verdict = built(source, "auto")
    assert content == built(source, "llp-fast")[0]
    assert "passed over llp" in verdict and "tried llp-fast and kept it" in verdict
    assert arcs_in(tmp_path / "auto.tg") == SHUFFLED


@pytest.mark.parametrize("memory", [80_000, 1 << 32])
def test_the_cores_make_no_difference(memory, tmp_path, monkeypatch):
    source, results = written(tmp_path, SHUFFLED), set()
    for threads in (1, 7):
        monkeypatch.setattr(building, "BuildContext", partial(BuildContext, threads=threads))
        results.add(built(source, "auto", memory=memory))
    assert len(results) == 1


def failing_with(error, monkeypatch):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(reorder, "rearranged", fail)


@pytest.mark.parametrize(
    ("error", "said"),
    [(OSError(errno.ENOSPC, "full"), "the disk had no room"), (MemoryError(), "out of memory")],
)
def test_a_trial_that_runs_out_of_room_leaves_the_natural_file(error, said, tmp_path, monkeypatch):
    source = written(tmp_path, SHUFFLED)
    failing_with(error, monkeypatch)
    content, _, verdict = built(source, "auto")
    assert content == built(source, "natural")[0] and said in verdict


@pytest.mark.parametrize("error", [DamagedData("damaged"), OSError(errno.EIO, "a bad disk")])
def test_damage_during_a_trial_stops_the_build(error, tmp_path, monkeypatch):
    failing_with(error, monkeypatch)
    with pytest.raises(type(error)):
        built(written(tmp_path, SHUFFLED), "auto")
    assert not (tmp_path / "auto.tg").exists()


@pytest.mark.parametrize("rows", [[], [[]] * 300], ids=["empty", "no arcs"])
def test_a_graph_without_arcs_keeps_the_natural_order(rows, tmp_path):
    source = store(tmp_path / "source.tg", rows, predecessors=False)
    content, _, verdict = built(source, "auto")
    assert content == source.read_bytes() and "no arcs" in verdict


def test_from_python_and_then_updated_and_built_again(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "tightgraph"):
        graph = tightgraph.build(
            written(tmp_path, SHUFFLED), tmp_path / "g.tg", order="auto", predecessors=True
        )
    assert "tried llp and kept it" in caplog.text and "The largest part" in caplog.text
    rows = [sorted(y for x, y in SHUFFLED if x == node) for node in range(NODES)]
    assert to_rows(graph.predecessors_many(np.arange(NODES))) == transposed(rows)
    updated = tightgraph.update(tmp_path / "g.tg", tmp_path / "new.tg", add=([0, NODES], [NODES, 5]))
    again = tightgraph.build(tmp_path / "new.tg", tmp_path / "again.tg", order="auto")
    assert updated.info()["order"] == again.info()["order"] == "llp"
    assert (
        arcs_in(tmp_path / "new.tg") == arcs_in(tmp_path / "again.tg") == SHUFFLED | {(0, NODES), (NODES, 5)}
    )


def test_progress_comes_within_each_layer_and_adds_up(tmp_path, monkeypatch):
    tasks = {}

    @contextmanager
    def reporter(description, total, unit):
        tasks[description] = total, (steps := [])
        yield steps.append

    monkeypatch.setattr(progress, "_reporter", reporter)
    built(written(tmp_path, SHUFFLED), "llp-fast")
    total, steps = tasks["Propagating labels"]
    assert sum(steps) == total and len(steps) > 90


def test_the_command(tmp_path):
    source = written(tmp_path, SHUFFLED)
    said = processes.tightgraph("build", source, "-o", tmp_path / "g.tg", "--order", "auto").stdout
    assert "bv, llp order" in said and f"takes {(tmp_path / 'g.tg').stat().st_size:,} bytes in llp" in said
    assert "The largest part of the file is the lists" in said


@pytest.mark.parametrize(("order", "said"), [("auto:layers=3", "takes no parameters"), ("best", "or auto")])
def test_mistakes(order, said, tmp_path):
    with pytest.raises(GraphError, match=said):
        built(written(tmp_path, SHUFFLED), order)
