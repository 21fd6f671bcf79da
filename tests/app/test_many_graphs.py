"""Many graphs in a small container: few descriptors, and little shared memory."""

import os
import resource
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.graphs import store, web_like
from tests.support.processes import COMMAND, eventually, serving
from tests.support.workers import client_of, from_each_worker, rename_in, samples, total
from tightgraph import open_graph
from tightgraph.app.server.metrics import layout, report
from tightgraph.app.server.metrics.store import MOST_TIMED_ROWS, MetricsStore, record
from tightgraph.app.server.shared_folder import new_shared_folder
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.writers.export import export

VERSIONS = [web_like(40, seed) for seed in range(3)]
NODE = next(node for node in range(40) if len({tuple(rows[node]) for rows in VERSIONS}) == 3)


def with_shm(size):
    """The command, in a mount namespace of its own with a /dev/shm of that size."""
    prefix = ["unshare", "-Urm", "sh", "-c", f'mount -t tmpfs -o size={size} shm /dev/shm && exec "$@"', "-"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("this system allows no mount namespace")
    return [*prefix, *COMMAND]


def shm_of(server):
    return Path(f"/proc/{server.process.pid}/root/dev/shm")


def bytes_in(folder):
    return sum(path.lstat().st_size for path in folder.rglob("*") if not path.is_dir())


def few_descriptors():
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))


def successors(client, name):
    return client.get(f"/v1/graphs/{name}/successors?node={NODE}").json().get("successors")


def test_a_thousand_graphs_and_four_workers_in_dockers_limits(tmp_path):
    contents = [store(tmp_path / ".g.tg", rows).read_bytes() for rows in VERSIONS]
    for i in range(1000):
        (tmp_path / f"{i:03}.tg").write_bytes(contents[i % 3])
    expected = [VERSIONS[i % 3][NODE] for i in range(1000)]
    with serving(tmp_path, "--workers", 4, command=with_shm("64m"), preexec_fn=few_descriptors) as server:
        asked = from_each_worker(server, lambda client: [successors(client, f"{i:03}") for i in range(1000)])
        assert asked == [expected] * 4
        route = [s for s in samples(server) if s.labels.get("route") == "successors"]
        counts = [s.value for s in route if s.name == "tightgraph_requests_total" and s.labels["graph"]]
        assert counts == [4] * 1000
        assert sum(s.value for s in route if s.name == "tightgraph_request_seconds_count") == 4000
        assert shutil.disk_usage(shm_of(server)).used < 12 << 20
        assert max(worker.num_fds() for worker in server.workers()) < 300
        assert len(server.get("/v1/graphs").json()["graphs"]) == 1000

        # The last graph has no descriptor, and is guarded all the same.
        with client_of(server, server.workers()[0]) as client:
            os.truncate(tmp_path / "999.tg", 0)
            assert client.get(f"/v1/graphs/999/successors?node={NODE}").status_code == 503
            rename_in(contents[1], tmp_path / "999.tg")
            eventually(lambda: successors(client, "999") == VERSIONS[1][NODE])
        assert "being replaced" not in server.log()


def test_shared_memory_that_fills_up_costs_no_query(tmp_path):
    content = store(tmp_path / "first.tg", VERSIONS[0]).read_bytes()
    with serving(tmp_path, "--workers", 2, "--watch-interval", 0.02, command=with_shm("25m")) as server:
        with pytest.raises(OSError, match="No space"):
            (shm_of(server) / "filler").write_bytes(bytes(25 << 20))
        for i in range(50):
            rename_in(content, tmp_path / f"{i}.tg")
        eventually(lambda: server.log().count("now serving") == 100)
        server.workers()[0].kill()
        eventually(lambda: "being replaced" in server.log() and len(server.workers()) == 2)
        asked = from_each_worker(server, lambda client: [successors(client, i) for i in range(50)])
        assert asked == [[VERSIONS[0][NODE]] * 50] * 2
        assert total(server, "graph_in_service") == 51


def test_a_year_of_daily_names_leaves_nothing_behind(tmp_path):
    folder, shared, cache = (tmp_path / name for name in ("graphs", "shared", "cache"))
    folder.mkdir(), shared.mkdir()
    content = store(tmp_path / "g.tg", VERSIONS[0]).read_bytes()
    export(open_graph(tmp_path / "g.tg"), folder / "web", "webgraph")
    flags = ("--watch-interval", 0.002, "--metrics-dir", shared)
    with serving(folder, *flags, env={"TIGHTGRAPH_CACHE_DIR": str(cache)}) as server:
        (worker,), marks = server.workers(), []
        assert list(cache.glob("indexes/*.tg"))
        for week in range(53):
            days = [f"day-{7 * week + day:03}" for day in range(7)]
            for path in folder.iterdir():
                path.unlink()
            eventually(lambda: not server.get("/v1/graphs").json()["graphs"])
            for name in days:
                rename_in(content, folder / f"{name}.tg")
            eventually(lambda: len(server.get("/v1/graphs").json()["graphs"]) == 7)
            assert [successors(server.client, name) for name in days] == [VERSIONS[0][NODE]] * 7
            marks.append((bytes_in(shared), worker.num_fds()))
        # For a moment, one week's records may be held beside the next's.
        assert marks[-1][0] <= 2 * marks[0][0] and marks[-1][1] <= marks[0][1] + 7
        assert {s.labels.get("graph") for s in samples(server)} == {None, "", *days}
        assert total(server, "requests_total", route="successors") == 7
        assert len([area for area in worker.memory_maps(grouped=False) if str(folder) in area.path]) == 7
        assert list(cache.glob("indexes/*")) == []


def test_every_route_of_every_graph_is_counted_in_bounded_room(tmp_path):
    metrics = MetricsStore(tmp_path)
    kept = [metrics.series_of(f"{i}" * 60) for i in range(1000)]
    for series in kept:
        for route in layout.GRAPH_ROUTES:
            record(series.row(route, "GET"), 404, 1000, 0, 0)
    rows = report.stats(metrics)["routes"]
    assert [(row["requests"], row["errors"]) for row in rows if row["graph"]] == [(1, 1)] * (
        1000 * len(layout.GRAPH_ROUTES)
    )
    assert len([row for row in rows if row["graph"] and row["request_ms"]]) == MOST_TIMED_ROWS
    assert bytes_in(tmp_path) < 6 << 20


def test_the_folder_of_a_killed_server_is_removed_and_a_live_one_is_not(tmp_path):
    with ExitStack() as servers:
        live = servers.enter_context(new_shared_folder(tmp_path))
        shutil.copytree(live, tmp_path / "tightgraph-killed")
        another = servers.enter_context(new_shared_folder(tmp_path))
        assert set(tmp_path.iterdir()) == {live, another}


def test_a_file_without_a_descriptor_is_followed_through_a_rename(tmp_path):
    (path := tmp_path / "a").write_bytes(b"12345")
    file = MappedFile(path)
    path.rename(tmp_path / "b")
    path.write_bytes(b"another")
    assert not file.was_overwritten()
    os.truncate(tmp_path / "b", 1)
    assert file.was_overwritten() and file.was_cut_short()


def test_a_file_that_was_cut_short_before_it_lost_its_name_is_not_read(tmp_path):
    (path := tmp_path / "a").write_bytes(bytes(1 << 17))
    file = MappedFile(path)
    os.truncate(path, 1)
    path.unlink()
    assert file.was_cut_short() and file.was_overwritten()
