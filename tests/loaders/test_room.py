"""Empty nodes take no room while building, and a build that cannot fit says so first."""

import os
import resource
import shutil
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

import tightgraph
from tests.support.arcs import litter
from tightgraph import GraphError
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.disk.files import FileSpool


def matrix(folder, nodes):
    (path := folder / "m.mtx").write_text(
        f"%%MatrixMarket matrix coordinate integer general\n{nodes} {nodes} 1\n2 {nodes} 7\n"
    )
    return path


@pytest.mark.parametrize("codec", CODECS)
def test_empty_nodes_spool_little_more_than_the_file(tmp_path, monkeypatch, codec):
    spooled, append, nodes = [], FileSpool.append, 3_000_000
    monkeypatch.setattr(
        FileSpool, "append", lambda self, piece: spooled.append(piece.nbytes) or append(self, piece)
    )
    graph = tightgraph.build(matrix(tmp_path, nodes), tmp_path / "g.tg", codec=codec, values="weight")
    assert graph.successors(2).tolist() == [nodes]
    assert sum(spooled) - graph.info()["bytes"] < nodes / 16


def with_free(monkeypatch, free):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=free))


@pytest.mark.parametrize("codec", ["bv", "tight", "repair"])
def test_too_many_nodes_for_the_disk(tmp_path, monkeypatch, codec):
    with_free(monkeypatch, 10**7)
    with pytest.raises(
        GraphError, match=f"storing 4,000,000,000 nodes as {codec} needs at least .* has 10 MB free"
    ):
        tightgraph.build(matrix(tmp_path, 4 * 10**9), tmp_path / "g.tg", codec=codec)
    assert not litter(tmp_path)


def test_too_many_rows_for_the_disk(tmp_path, monkeypatch):
    arcs = np.random.default_rng(0).integers(0, 10**6, (50_000, 2))
    np.savetxt(plain := tmp_path / "plain.txt", arcs, "%d")
    np.savetxt(packed := tmp_path / "packed.txt.gz", arcs, "%d")
    with_free(monkeypatch, 100_000)
    for path, words in ((plain, r"reading over 2\d,\d+ rows needs"), (packed, "sorting 50,000 arcs needs")):
        with pytest.raises(GraphError, match=words):
            tightgraph.build(path, tmp_path / "g.tg")
    with_free(monkeypatch, os.path.getsize(plain))
    assert tightgraph.build(plain, tmp_path / "g.tg").arcs == 50_000


def test_a_disk_that_fills_while_a_table_is_saved(tmp_path):
    arcs = tuple(np.random.default_rng(0).integers(0, 10**9, (2, 100_000)))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(GraphError, match="there is no room left"), ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, limits[1]))
        tightgraph.build(arcs, tmp_path / "g.tg")
    assert not list(tmp_path.iterdir())
