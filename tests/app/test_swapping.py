"""Replacing graphs under a running server."""

import os
import random
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.graphs import store, web_like
from tests.support.processes import eventually, serving
from tests.support.workers import rename_in
from tightgraph import open_graph
from tightgraph.loaders.writers.export import export

NODES = 3000
VERSIONS = [web_like(NODES, seed) for seed in range(3)]
QUICK = ("--watch-interval", 0.02)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("versions")
    return [store(folder / f"{i}.tg", rows) for i, rows in enumerate(VERSIONS)]


def serves(server, rows, name="g"):
    answer = server.post(f"/v1/graphs/{name}/successors", json={"nodes": list(range(NODES))})
    return answer.status_code == 200 and answer.json()["successors"] == rows


def graph_maps(worker, folder):
    return [area.path for area in worker.memory_maps(grouped=False) if str(folder) in area.path]


def test_fifty_swaps_under_verified_load(files, tmp_path):
    by_etag = {f'"{open_graph(file).version}"': rows for file, rows in zip(files, VERSIONS, strict=True)}
    shutil.copy(files[0], tmp_path / "g.tg")
    stop = threading.Event()

    def load(url, seed):
        rng, seen = random.Random(seed), set()
        with httpx.Client(base_url=f"{url}/v1/graphs/g", timeout=120, trust_env=False) as client:
            while not stop.wait(0.002):
                nodes = rng.choices(
                    range(NODES), k=rng.choice([1, 50, 50, 6000])
                )  # The largest go to a thread.
                many = client.post("/successors", json={"nodes": nodes}).raise_for_status()
                assert many.json()["successors"] == [by_etag[many.headers["etag"]][node] for node in nodes]
                one = client.get("/successors", params={"node": nodes[0]}).raise_for_status()
                assert one.json()["successors"] == by_etag[one.headers["etag"]][nodes[0]]
                assert client.get("/successors?node=-1").status_code == 404
                assert client.get("/successors?node=1&limit=x").status_code == 422
                seen.add(one.headers["etag"])
        return seen

    with serving(tmp_path, "--workers", 2, *QUICK) as server, ThreadPoolExecutor() as pool:
        workers = server.workers()
        descriptors = [worker.num_fds() for worker in workers]
        clients = [pool.submit(load, server.url, seed) for seed in range(3)]
        try:
            for swap in range(1, 51):
                rename_in(files[swap % 3].read_bytes(), tmp_path / "g.tg")
                eventually(lambda swap=swap: server.log().count("now serving") == 2 * swap)
        finally:
            stop.set()
        assert set().union(*(client.result() for client in clients)) == set(by_etag)
        assert server.workers() == workers
        for worker, before in zip(workers, descriptors, strict=True):
            eventually(lambda worker=worker: graph_maps(worker, tmp_path) == [str(tmp_path / "g.tg")], 10)
            eventually(lambda worker=worker, before=before: worker.num_fds() <= before, 10)


def test_graphs_come_and_go_and_a_bad_newcomer_changes_nothing(files, tmp_path):
    with serving(tmp_path, *QUICK, "--preload") as server:
        assert server.get("/v1/graphs").json() == {"graphs": []}
        rename_in(files[0].read_bytes(), tmp_path / "g.tg")
        eventually(lambda: serves(server, VERSIONS[0]))
        damaged = bytearray(files[1].read_bytes())
        damaged[-50] ^= 1
        for count, content in enumerate((damaged, b"not a graph"), 1):
            rename_in(content, tmp_path / "g.tg")
            eventually(lambda count=count: server.log().count("its earlier version stays") == count)
            assert serves(server, VERSIONS[0])
        assert "fails its checksum" in server.log()
        for version in (1, 2):
            export(open_graph(files[version]), tmp_path / "web", "webgraph")
            eventually(lambda version=version: serves(server, VERSIONS[version], "web"))
        (tmp_path / "g.tg").unlink()
        eventually(lambda: server.get("/v1/graphs/g").status_code == 404)


def test_copying_over_a_served_file_is_never_answered_wrongly_and_mends_itself(files, tmp_path):
    shutil.copy(files[0], path := tmp_path / "g.tg")
    with serving(path, *QUICK) as server:
        with path.open("r+b") as file:
            file.seek(2000)
            file.write(bytes(500))
        assert server.get("/v1/graphs/g/successors?node=5").status_code == 503
        assert server.get("/readyz").status_code == 503
        os.truncate(path, 0)
        assert server.get("/v1/graphs/g/successors?node=5").status_code == 503
        # A query already under way when the file is cut dies with its worker.
        (worker,) = server.workers()
        worker.kill()
        eventually(lambda: server.get("/healthz").status_code == 200)
        assert server.get("/v1/graphs/g/successors?node=5").status_code == 503
        shutil.copy(files[1], path)
        eventually(lambda: serves(server, VERSIONS[1]))


def test_damage_met_by_a_query_is_a_500_and_the_server_stays(tmp_path):
    rows = [[]] * 1008 + [[5, 700, 2000]] * 2 + [[]] * 2000
    path = store(tmp_path / "g.tg", rows, predecessors=False)
    with serving(tmp_path, "--watch-interval", 1000) as server:
        before = path.stat()
        with path.open("r+b") as file:  # As a failing disk would, after the check.
            file.seek(file.read().index(b"\xff" * 126) + 126)
            file.write(bytes(2))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        answer = server.get("/v1/graphs/g/successors?node=1008")
        assert (answer.status_code, "tightgraph verify" in answer.json()["detail"]) == (500, True)
        assert server.get("/v1/graphs/g/successors?node=3").json()["count"] == 0
