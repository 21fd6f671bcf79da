"""Large dictionaries of names, through builds, updates and a server."""

import random
import shutil

import numpy as np
import pytest

import tightgraph
from benchmarks import name_sets
from tests.golden import FOLDER, PAGES
from tests.support.graphs import page_name
from tests.support.processes import serving
from tests.support.rows import stored_rows, write_rows
from tests.support.shared import needs_shared
from tests.support.wire import wait_for_lane
from tightgraph import open_graph
from tightgraph.loaders.stored.verify import verify


def arcs_among(sources, targets, count, seed=0):
    rng = random.Random(seed)
    return [(rng.choice(sources), rng.choice(targets), {}) for _ in range(count)]


def version_of(path):
    return open_graph(path).storage.containers[0].version


@pytest.mark.parametrize(
    ("names", "most_bytes"),
    [
        pytest.param(name_sets.hosts, 5.15, marks=needs_shared),
        pytest.param(name_sets.titles, 6.9, marks=needs_shared),
        (name_sets.uuids, 17.85),
    ],
)
def test_bytes_a_name(tmp_path, names, most_bytes):
    names = names()
    graph = tightgraph.build((np.array(names), np.array(names)), tmp_path / "g.tg")
    assert graph.ids_of().tolist() == names
    assert graph.storage.bits["names"] / 8 / len(names) < most_bytes


@pytest.mark.parametrize("shape", [{}, {"bipartite": True}, {"order": "random", "codec": "tight"}])
def test_updates_equal_a_build_and_cross_the_threshold_both_ways(tmp_path, shape):
    pages, users = [page_name(node) for node in range(3000)], name_sets.uuids(900)
    few, more = arcs_among(users[:20], pages[:20], 50), arcs_among(users, pages, 6000)
    tightgraph.build(write_rows(tmp_path / "few.tsv", few), path := tmp_path / "g.tg", **shape)
    small = path.read_bytes()
    assert version_of(path) < 3
    for rows in (more[:3000], more[3000:]):
        tightgraph.update(path, path, add=write_rows(tmp_path / "more.tsv", rows))
    verify(open_graph(path))
    assert (version_of(path), stored_rows(path).keys()) == (3, {row[:2] for row in few + more})
    if "order" in shape:
        return
    tightgraph.build(write_rows(tmp_path / "all.tsv", few + more), tmp_path / "all.tg", **shape)
    assert path.read_bytes() == (tmp_path / "all.tg").read_bytes()
    new = {row[:2] for row in more} - {row[:2] for row in few}
    gone = write_rows(tmp_path / "gone.tsv", [(*arc, {}) for arc in new])
    tightgraph.update(path, path, remove=gone, drop_isolated=True)
    assert path.read_bytes() == small


def test_no_token_keeps_a_piece_of_an_erased_name(tmp_path):
    secrets = [f"{node:03}.ada.lovelace@secret.example" for node in range(200)]
    rows = arcs_among([*secrets, *map(page_name, range(PAGES))], [page_name(1)], 9000)
    tightgraph.build(write_rows(tmp_path / "arcs.tsv", rows), path := tmp_path / "g.tg")
    assert b"secret" in open_graph(path).dictionary.arrays["tokens/text"].tobytes()
    (tmp_path / "erased.txt").write_text("\n".join(secrets))
    tightgraph.update(path, path, remove_nodes=tmp_path / "erased.txt")
    assert open_graph(path).dictionary.is_tokenised
    assert b"secret" not in path.read_bytes()


def test_an_earlier_releases_file_keeps_its_version_until_it_is_rebuilt(tmp_path):
    path = shutil.copy(FOLDER / "many-plain-names.tg", tmp_path / "g.tg")
    tightgraph.update(path, path, add=write_rows(tmp_path / "add.tsv", [("new", page_name(0), {})]))
    arcs = {("new", page_name(0)), *((page_name(node), page_name(node + 1)) for node in range(PAGES - 1))}
    assert (version_of(path), stored_rows(path).keys()) == (1, arcs)
    tightgraph.build(path, rebuilt := tmp_path / "rebuilt.tg")
    assert (version_of(rebuilt), stored_rows(rebuilt).keys()) == (3, arcs)
    assert rebuilt.stat().st_size < path.stat().st_size / 2


@pytest.mark.parametrize("file", ["names", "names-unsorted"])
@pytest.mark.parametrize("flags", [[], ["--no-express-lane"]])
def test_a_server_finds_reads_and_searches_them(file, flags):
    names, base = [page_name(node) for node in range(PAGES)], f"/v1/graphs/{file}"
    with serving(FOLDER / "v3" / f"{file}.tg", *flags) as server:
        if not flags:
            wait_for_lane(server, file)
        unknown = [names[7][:-1], names[7] + "l", "", "x" * 5000]
        lists = server.post(f"{base}/successors", json={"nodes": names + unknown}).json()["successors"]
        assert lists == [*([one] for one in names[1:]), [], *[None] * len(unknown)]
        for prefix in ("http://www", "http://é.example/9", names[7], "z"):
            found = server.get(f"{base}/nodes", params={"prefix": prefix, "limit": PAGES}).json()["nodes"]
            assert found == sorted(one for one in names if one.startswith(prefix))
            kept = server.get(f"{base}/successors", params={"node": names[6], "prefix": prefix}).json()
            assert kept["successors"] == [names[7]] * names[7].startswith(prefix)
