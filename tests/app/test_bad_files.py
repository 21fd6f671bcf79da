"""Damaged files at the start and after it, and workers that agree on what is served."""

import os
import shutil
import signal
import time

import numpy as np
import pytest

from tests.support.graphs import store, web_like
from tests.support.processes import eventually, refusal, serving
from tests.support.workers import from_each_worker, rename_in, replace_worker, samples, total
from tightgraph import open_graph
from tightgraph.app.server.catalog.roster import Entry, FileId, Roster
from tightgraph.loaders.disk.container import Container, write_container
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.writers.export import export

ROWS = web_like(500)
QUICK = ("--watch-interval", 0.02)


def flipped(path):
    content = bytearray(path.read_bytes())
    content[-50] ^= 1
    return content


def padded(path, padding):
    """The same graph with a section that no query reads, and that comes last."""
    container = Container(MappedFile(path))
    pieces = [*container.arrays.items(), ("zzz", np.zeros(padding, np.uint8))]
    write_container(path, pieces, lambda: container.metadata)
    return path


def ask(client, name="g"):
    answer = client.post(f"/v1/graphs/{name}/successors", json={"nodes": list(range(len(ROWS)))})
    assert answer.status_code != 200 or answer.json()["successors"] == ROWS
    return answer.status_code


def standing(server, name):
    figures = [s for s in samples(server) if s.labels.get("graph") == name and "route" not in s.labels]
    return {s.name.removeprefix("tightgraph_"): s.labels.get("version", s.value) for s in figures}


def test_a_flipped_bit_is_caught_before_ready(tmp_path):
    good = store(tmp_path / "good.tg", ROWS)
    os.utime(good, (time.time() - 5000,) * 2)
    rename_in(flipped(good), tmp_path / "g.tg")
    assert "g.tg is damaged" in refusal("serve", "--port", 0, tmp_path / "g.tg")
    with serving(tmp_path, *QUICK) as server:
        assert (ask(server.client), ask(server.client, "good")) == (503, 200)
        assert server.get("/readyz").json() == {"status": "ready", "out_of_service": 1}
        assert standing(server, "g") == {"graph_in_service": 0, "graph_outdated": 1, "refused_swaps_total": 1}
        assert standing(server, "good") == {
            "graph_info": server.get("/v1/graphs/good").headers["etag"].strip('"'),
            "graph_age_seconds": pytest.approx(5300, abs=300),
            "graph_in_service": 1,
            "graph_checked": 1,
            "graph_outdated": 0,
            "refused_swaps_total": 0,
        }
        content = good.read_bytes()
        good.unlink()
        eventually(lambda: server.get("/readyz").status_code == 503)  # Nothing is left to serve.
        rename_in(content, tmp_path / "g.tg")
        eventually(lambda: server.get("/readyz").json() == {"status": "ready"})

        # Written over in place, with its size and time as they were.
        before = (path := tmp_path / "g.tg").stat()
        with path.open("r+b") as file:
            file.write(flipped(path))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        eventually(lambda: 'stopped serving g"' in server.log())
        assert (ask(server.client), server.get("/readyz").status_code) == (503, 503)


def test_large_files_are_checked_in_the_background_once_and_remembered(tmp_path):
    good = padded(store(tmp_path / "good.tg", ROWS), 2 << 20)
    rename_in(flipped(padded(store(tmp_path / "g.tg", ROWS), 3 << 20)), bad := tmp_path / "g.tg")
    with serving(good, bad, "--check-at-start", 0, "--check-rate", "1KiB") as server:
        assert (ask(server.client), standing(server, "g")["graph_checked"]) == (200, 0)
    with serving(good, bad, "--workers", 2, "--check-at-start", 0, *QUICK) as server:
        eventually(lambda: "took g out" in server.log())
        eventually(lambda: from_each_worker(server, ask) == [503, 503])
        assert from_each_worker(server, lambda client: client.get("/readyz").status_code) == [503, 503]
        assert (ask(server.client, "good"), standing(server, "good")["graph_checked"]) == (200, 1)
        assert server.log().count("good has passed") == server.log().count("took g out of service") == 1
    with serving(tmp_path, "--check-at-start", 0, "--check-rate", "1KiB") as server:
        assert (ask(server.client), standing(server, "good")["graph_checked"]) == (503, 1)
        assert "fails its checksum" in server.log()


def test_new_workers_serve_what_the_old_ones_did_after_a_refusal(tmp_path):
    (folder := tmp_path / "graphs").mkdir()
    store(folder / "g.tg", ROWS)
    export(open_graph(folder / "g.tg"), folder / "web", "webgraph")
    (folder / "web.ids").write_text("".join(f"{node}\n" for node in range(len(ROWS))))
    with serving(folder, "--workers", 2, *QUICK) as server:

        def answers(client):
            lists = [client.get(f"/v1/graphs/{name}/predecessors?node=7") for name in ("g", "web")]
            return [(each.json(), each.headers["etag"]) for each in lists], client.get("/readyz").json()

        before = from_each_worker(server, answers)
        rename_in(flipped(folder / "g.tg"), folder / "g.tg")
        rename_in(b"not a graph", folder / "web.graph")
        eventually(lambda: total(server, "refused_swaps_total") == 2)
        for worker in server.workers():
            replace_worker(server, worker)
        assert from_each_worker(server, answers) == before
        assert from_each_worker(server, ask) == [200, 200]
        assert (standing(server, "g")["graph_outdated"], total(server, "refused_swaps_total")) == (1, 2)
        # Whichever worker watched the files has gone, and another has taken that over.
        shutil.copy(store(tmp_path / "new.tg", ROWS), folder / "new.tg")
        eventually(lambda: from_each_worker(server, lambda client: ask(client, "new")) == [200, 200])


def test_a_version_that_a_new_worker_cannot_have_is_served_by_none(tmp_path):
    """With the supervisor stopped, it cannot keep hold of a version that comes and goes."""
    with serving(tmp_path, "--workers", 2, *QUICK) as server:
        server.process.send_signal(signal.SIGSTOP)
        rename_in(store(tmp_path / ".g.tg", ROWS).read_bytes(), tmp_path / "g.tg")
        eventually(lambda: server.log().count("now serving g") == 2)
        rename_in(b"not a graph", tmp_path / "g.tg")
        eventually(lambda: "its earlier version stays" in server.log())
        server.process.send_signal(signal.SIGCONT)
        replace_worker(server, server.workers()[0])
        eventually(lambda: from_each_worker(server, ask) == [503, 503])
        assert from_each_worker(server, lambda client: client.get("/readyz").status_code) == [503, 503]


def test_the_roster_does_not_grow_and_outlives_an_edit_cut_short(tmp_path, monkeypatch):
    writer, reader = Roster(tmp_path), Roster(tmp_path)
    for day in range(200):
        entries = {f"\udcff{day}-{i}": Entry((FileId("/a\udcff", 1, 2, 3),), "v") for i in range(1 + day % 7)}
        writer.edit(lambda _, entries=entries: entries)
        assert reader.read() == entries
    assert (tmp_path / "roster").stat().st_size < 2000
    write = os.pwrite
    monkeypatch.setattr(os, "pwrite", lambda descriptor, text, at: write(descriptor, text[:-5], at))
    with pytest.raises(OSError, match="no room"):
        writer.edit(lambda _: {"other": Entry()})
    assert Roster(tmp_path).read() == writer.read() == entries
