"""Builds on a real Dask scheduler and two worker processes, all on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from tests.support.arcs import litter, random_arcs, read_back, write_parts
from tests.support.processes import environment, eventually, free_port, refusal
from tests.support.rows import CELLS, merged, rows_of, stored_rows, stored_scores, with_units, write_rows
from tightgraph import open_graph
from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.chunks import chunks_of
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.building.cluster_encoding import chunk_bounds
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.sorting.arcs import sort_rows
from tightgraph.loaders.sorting.rows import Rows, keys_of
from tightgraph.query.jobs.recommending import JobOptions, recommend_for_all

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

SMALL = 4 << 20
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_LIFETIME = 1800  # seconds after which a process that was left behind stops by itself


@contextmanager
def dask_process(folder, *arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), *_LOOPBACK]
    settings = {
        "DASK_TEMPORARY_DIRECTORY": str(folder),
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    }
    with subprocess.Popen(
        command, cwd=folder, env=environment(settings), stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder, self.workers = stack, folder, []
        self._start_scheduler()

    def _start_scheduler(self):
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", port, "--idle-timeout", _LIFETIME)
        client = distributed.Client(self.address, timeout=120, set_as_default=False)
        self.client = self._stack.enter_context(client)

    def _start(self, *arguments):
        return self._stack.enter_context(dask_process(self._folder, *arguments))

    def with_workers(self, count):
        """Kills or starts some, and mends what an earlier test did."""
        is_up = self.client.status == "running"
        if not is_up:
            self._start_scheduler()
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        for worker in self.workers[count if is_up else 0 :]:
            worker.kill()
            worker.wait()
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        options = ("--no-nanny", "--nthreads", 1, "--death-timeout", 120, "--lifetime", _LIFETIME)
        self.workers += [
            self._start("worker", self.address, *options) for _ in range(len(self.workers), count)
        ]
        eventually(lambda: len(self.client.nthreads()) == count)
        return self

    def steps_done(self):
        return self.client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path_factory.mktemp("dask"))


@pytest.fixture
def cluster(shared_cluster):
    return shared_cluster.with_workers(2)


def impatient():
    return dask.config.set({"distributed.comm.timeouts.connect": "2s"})


def at_each_step(monkeypatch, action):
    """Calls `action(phase)` whenever a progress bar moves."""

    @contextmanager
    def reporter(description, total, unit):
        yield lambda amount: action(description)

    monkeypatch.setattr(progress, "_reporter", reporter)


def both_ways(folder, source, cluster, **options):
    """The bytes of a local build, and those of the cluster's."""
    build([source], folder / "local.tg", BuildOptions(**options))
    build([source], folder / "remote.tg", BuildOptions(scheduler=cluster.address, memory=SMALL, **options))
    assert not litter(folder)
    return (folder / "local.tg").read_bytes(), (folder / "remote.tg").read_bytes()


def failure(folder, source, address, **options):
    with pytest.raises(GraphError) as caught:
        build([source], folder / "failed.tg", BuildOptions(scheduler=address, memory=SMALL, **options))
    assert not litter(folder) and not (folder / "failed.tg").exists()
    return str(caught.value)


@pytest.fixture
def parts(tmp_path):
    return write_parts(tmp_path / "parts", random_arcs("with gaps", 3000, 30_000), 12)


@pytest.mark.parametrize(
    ("kind", "codec", "order"),
    [
        ("with gaps", "bv", "natural"),
        ("sparse", "lm", "natural"),
        ("with gaps", "tight", "natural"),
        ("strings", "bv", "natural"),
        ("strings", "bv", "bfs"),
        ("strings", "tight", "auto"),
    ],
)
def test_the_cluster_writes_the_same_bytes(tmp_path, cluster, kind, codec, order):
    arcs, before = random_arcs(kind, 5000, 40_000), cluster.steps_done()
    parts = write_parts(tmp_path / "parts", arcs, 9)
    local, remote = both_ways(tmp_path, parts, cluster, codec=codec, order=order, predecessors=True)
    assert remote == local
    assert kind != "strings" or open_graph(tmp_path / "remote.tg").dictionary.is_tokenised
    assert read_back(tmp_path / "remote.tg")[1] == sorted(set(arcs))
    assert all(done > before[worker] + 1 for worker, done in cluster.steps_done().items())


@pytest.mark.parametrize("shape", [{"bipartite": True}, {"undirected": True}])
def test_values_go_through_the_cluster(tmp_path, cluster, shape):
    rows, rules = rows_of("strings", 300, 9000), {"latest": "time", "merge": {"clicks": "sum"}, "count": "n"}
    (parts := tmp_path / "parts").mkdir()
    for part in range(7):
        write_rows(parts / f"{part}.tsv", rows[part * len(rows) // 7 : (part + 1) * len(rows) // 7])
    values = tuple((name, name) for name in CELLS)
    table = tmp_path / "scores.tsv"
    table.write_text(f"target\tkind\n{rows[0][1]}\ttool\nunsold\ttoy\n", encoding="utf-8")
    scores = {"score": ("indegree",), "scores": (table,), "new_nodes": True}
    local, remote = both_ways(tmp_path, parts, cluster, values=values, **scores, **rules, **shape)
    assert set(stored_scores(tmp_path / "remote.tg")["kind"].values()) == {"tool", "toy", None}
    assert remote == local
    assert stored_rows(tmp_path / "remote.tg") == merged(rows, **rules, **shape)


def test_rounded_times_and_values_of_one_direction_go_through_the_cluster(tmp_path, cluster):
    rows, precision = rows_of("strings", 100, 2000), {"time": "day"}
    source, values = write_rows(tmp_path / "g.tsv", rows), tuple((name, name) for name in CELLS)
    options = {"precision": precision, "store": {"time": "in", "rel": "out"}, "predecessors": True}
    local, remote = both_ways(tmp_path, source, cluster, values=values, **options)
    assert remote == local
    assert stored_rows(tmp_path / "remote.tg") == with_units(merged(rows), precision)
    build([tmp_path / "local.tg"], tmp_path / "again.tg", BuildOptions(scheduler=cluster.address, **options))
    assert (tmp_path / "again.tg").read_bytes() == local


@pytest.mark.parametrize("shape", [{"order": "random"}, {"bipartite": True, "store": {"w": "out"}}])
def test_the_passes_of_scores_and_recommendations_are_shared_out(tmp_path, cluster, monkeypatch, shape):
    monkeypatch.setattr("tightgraph.codec.scoring.scans.BLOCK_ARCS", 1024)
    rows = (
        f"{ends[0]}\t{ends[1]}\t{i % 5 or ''}\n" for i, ends in enumerate(random_arcs("strings", 300, 900))
    )
    (source := tmp_path / "g.tsv").write_text("".join(["source\ttarget\tw\n", *rows]), encoding="utf-8")
    score = ("p=pagerank:weight=w:damping=0.1", "harmonic:registers=64")
    local, remote = both_ways(tmp_path, source, cluster, values=(("w", "w"),), score=score, **shape)
    assert remote == local
    (listed := tmp_path / "nodes.txt").write_text("a\na b\nab\né\n", encoding="utf-8")
    graph, lists = open_graph(tmp_path / "local.tg"), {"nodes": listed, "exclude": listed}
    for name, scheduler in (("local.csv", None), ("remote.csv", cluster.address)):
        options = JobOptions({"values": ["p"]}, lists, scheduler=scheduler)
        assert recommend_for_all(graph, tmp_path / name, options).rows
    assert (tmp_path / "remote.csv").read_bytes() == (tmp_path / "local.csv").read_bytes()


def test_many_chunks_and_a_stored_input(tmp_path, cluster):
    """Nodes weigh as arcs do, so nine million of them make three chunks."""
    arcs = np.random.default_rng(0).integers(0, 9_000_000, (20_000, 2)).tolist()
    local, remote = both_ways(tmp_path, write_parts(tmp_path / "parts", arcs, 3), cluster, nodes=9_000_000)
    assert remote == local
    build([tmp_path / "local.tg"], tmp_path / "again.tg", BuildOptions(scheduler=cluster.address))
    assert (tmp_path / "again.tg").read_bytes() == local
    local, remote = both_ways(tmp_path, tmp_path / "again.tg", cluster, codec="tight")
    assert remote == local  # Its codes are learnt from all the chunks.


def test_an_empty_graph(tmp_path, cluster):
    local, remote = both_ways(tmp_path, write_parts(tmp_path / "parts", [], 2), cluster, predecessors=True)
    assert remote == local


@pytest.mark.parametrize("block", [1, 24])
@pytest.mark.parametrize("nodes", [1, 1024, 40_960, 50_001])
def test_chunks_are_cut_where_a_local_build_cuts_them(tmp_path, monkeypatch, nodes, block):
    for module in ("tightgraph.codec.csr.chunks", "tightgraph.loaders.building.cluster_encoding"):
        monkeypatch.setattr(f"{module}.CHUNK_WEIGHT", 4096)
    rng, workshop = np.random.default_rng(nodes), Workshop(tmp_path, BuildContext(SMALL))
    sources = (rng.random(60_000) ** 4 * nodes / 2).astype(int)  # Hubs first, and no arcs in the second half.
    arcs = sort_rows(nodes, [Rows(keys_of(sources, rng.integers(0, nodes, len(sources))))], workshop)
    firsts = [chunk.first for chunk in chunks_of(arcs.as_source(), block)]
    assert chunk_bounds(arcs, block, workshop) == [*firsts, nodes]


def test_a_bad_row_is_reported_with_its_file_and_line(tmp_path, cluster, parts):
    for name in ("part-7.tsv", "part-9.tsv"):
        (parts / name).write_text("source\ttarget\n1\t2\n3\t4\n5\n6\t7\n")
    assert "part-7.tsv, line 4" in failure(tmp_path, parts, cluster.address)


def test_a_worker_that_cannot_see_the_folder(tmp_path, cluster, parts, monkeypatch):
    """/proc/self/cwd stands for a disk of one machine: it leads each process to another place."""
    if not Path("/proc/self/cwd").exists():
        pytest.skip("there is no /proc")
    monkeypatch.chdir(tmp_path)
    private = Path("/proc/self/cwd")
    assert "cannot use /proc/self/cwd/parts/part-1.tsv" in failure(
        tmp_path, private / "parts", cluster.address
    )
    monkeypatch.setattr(Path, "resolve", Path.absolute)
    assert f"cannot see {private}/.tightgraph-build-" in failure(private, parts, cluster.address)


def test_a_codec_without_chunks_is_refused(tmp_path, cluster, parts):
    assert "Leave out --scheduler" in failure(tmp_path, parts, cluster.address, codec="k2")


def test_a_scheduler_that_is_not_there(tmp_path, parts):
    with socket.create_server(("127.0.0.1", 0)) as silent, impatient():
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in failure(tmp_path, parts, address)
    settings = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
    said = refusal("build", parts, "-o", tmp_path / "g.tg", "--scheduler", address, env=settings)
    assert said.startswith("Error: cannot reach a Dask scheduler") and said.count("\n") == 1


def test_a_worker_killed_in_the_middle_of_a_step(tmp_path, cluster):
    def die_while_sorting():
        import tightgraph.loaders.indexing.numbered_arcs

        write_run = tightgraph.loaders.indexing.numbered_arcs.write_run

        def write_half(folder, rules, rows):
            write_run(folder, rules, rows.take(slice(rows.size // 2)))
            os.kill(os.getpid(), 9)

        tightgraph.loaders.indexing.numbered_arcs.write_run = write_half

    doomed = next(iter(cluster.client.nthreads()))
    cluster.client.run(die_while_sorting, workers=[doomed])
    parts = write_parts(tmp_path / "parts", random_arcs("strings", 5000, 60_000), 16)
    local, remote = both_ways(tmp_path, parts, cluster, predecessors=True)
    assert remote == local
    assert {worker.poll() for worker in cluster.workers} == {None, -9}


def test_no_workers_midway_or_from_the_start(tmp_path, shared_cluster, parts, monkeypatch):
    cluster = shared_cluster.with_workers(1)
    at_each_step(monkeypatch, lambda phase: phase == "Sorting" and cluster.with_workers(0))
    with impatient():
        for _ in range(2):
            assert "has had no workers" in failure(tmp_path, parts, cluster.address)


def test_a_scheduler_that_dies_midway(tmp_path, shared_cluster, parts, monkeypatch):
    cluster = shared_cluster.with_workers(1)
    cluster.client.close()
    at_each_step(monkeypatch, lambda phase: phase == "Sorting" and cluster.scheduler.kill())
    with impatient():
        assert "has gone" in failure(tmp_path, parts, cluster.address)


def test_a_scheduler_that_dies_before_the_client_notices(tmp_path, shared_cluster, parts, monkeypatch):
    cluster = shared_cluster.with_workers(1)
    cluster.client.close()

    def cut_off(future, timeout):
        cluster.scheduler.kill()
        raise distributed.comm.CommClosedError("Connection reset by peer")

    monkeypatch.setattr(distributed.Future, "result", cut_off)
    with impatient():
        assert "has gone" in failure(tmp_path, parts, cluster.address)
