import os
import shutil

import numpy as np
import pytest

from tests.support.graphs import store, to_rows, transposed, web_like
from tests.support.processes import tightgraph
from tests.support.shared import DATA, needs_shared
from tightgraph import DamagedData, GraphError, open_graph
from tightgraph.codec.formats.bv.lengths import gamma_coded, read_lengths
from tightgraph.loaders.stored.webgraph.properties import read_properties
from tightgraph.loaders.writers.export import export

ROWS = web_like(500)


def write(folder, rows=ROWS, name="web.v1", predecessors=False):
    folder.mkdir(exist_ok=True)
    export(
        open_graph(store(folder / "source.tg", rows, predecessors=predecessors)), folder / name, "webgraph"
    )
    return folder / name


def file_of(basename, ending):
    return basename.with_name(basename.name + ending)


def add_properties(basename, text):
    with file_of(basename, ".properties").open("a") as file:
        file.write(text + "\n")


def rows_of(graph):
    return to_rows(graph.successors_many(np.arange(graph.nodes)))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TIGHTGRAPH_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "indexes"


@pytest.mark.parametrize("rows", [ROWS, [], [[]], [[0]]], ids=["web", "no nodes", "no arcs", "a loop"])
def test_any_of_its_files_opens_it_with_or_without_offsets(tmp_path, rows):
    basename = write(tmp_path, rows)
    for ending in ("", ".graph", ".properties", ".offsets"):
        assert open_graph(file_of(basename, ending)).name == "web.v1"
    assert rows_of(open_graph(basename)) == rows
    file_of(basename, ".offsets").unlink()
    os.utime(file_of(basename, ".graph"))
    assert rows_of(open_graph(basename)) == rows


def test_the_index_is_made_once_away_from_the_graph_and_again_when_it_changes(tmp_path, cache):
    basename = write(tmp_path / "data")
    before = sorted(basename.parent.iterdir())
    open_graph(basename)
    (index,) = cache.glob("*.tg")
    made = index.stat().st_ino, index.stat().st_mtime_ns
    open_graph(basename)
    assert (index.stat().st_ino, index.stat().st_mtime_ns) == made
    assert sorted(basename.parent.iterdir()) == before
    write(tmp_path / "data", transposed(ROWS))
    assert rows_of(open_graph(basename)) == transposed(ROWS)
    (index,) = cache.glob("*.tg")
    index.write_bytes(index.read_bytes()[:-200] + bytes(200))
    assert rows_of(open_graph(basename)) == transposed(ROWS)


def test_it_opens_without_a_usable_cache(tmp_path, monkeypatch, caplog):
    basename = write(tmp_path)
    monkeypatch.setenv("TIGHTGRAPH_CACHE_DIR", str(tmp_path / "source.tg" / "cache"))
    assert rows_of(open_graph(basename)) == ROWS
    assert "TIGHTGRAPH_CACHE_DIR" in caplog.text


def test_offsets_of_another_graph_are_noticed(tmp_path, caplog):
    basename, other = write(tmp_path), write(tmp_path, web_like(500, seed=1), "other")
    shutil.copy(file_of(other, ".offsets"), file_of(basename, ".offsets"))
    assert rows_of(open_graph(basename)) == ROWS
    assert "does not fit its graph" in caplog.text


def test_a_download_cut_short_is_refused(tmp_path):
    basename = write(tmp_path)
    os.truncate(file_of(basename, ".graph"), file_of(basename, ".graph").stat().st_size - 9)
    with pytest.raises(DamagedData, match=r"web\.v1 is damaged"):
        open_graph(basename)


def test_a_transpose_beside_it_gives_predecessors_and_a_false_one_does_not(tmp_path, caplog):
    basename = write(tmp_path, predecessors=True)
    assert to_rows(open_graph(basename).predecessors_many(np.arange(500))) == transposed(ROWS)
    write(tmp_path, ROWS, "web.v1-t")
    assert not open_graph(basename).info()["predecessors"]
    assert "not that graph's transpose" in caplog.text


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("graphclass=it.unimi.dsi.webgraph.EFGraph", "EFGraph"),
        ("endianness=little\nversion=1", "is damaged"),
        ("endianness=middle", "neither big nor little"),
        ("endianness=little\ncompressionflags=RESIDUALS_NIBBLE", "no little-endian nibble"),
        ("compressionflags=RESIDUALS_PI", "RESIDUALS_PI"),
        ("compressionflags=COLOURS_GAMMA", "COLOURS_GAMMA"),
        ("nodes=4294967295", "too many"),
        ("nodes=4000000000", "too short"),
        ("arcs=many", "not a whole number"),
        ("version=2", "version 2"),
        ("zetak=0", "at least 1"),
    ],
)
def test_refusals_name_the_cause(tmp_path, line, words):
    add_properties(basename := write(tmp_path), line)
    with pytest.raises(GraphError, match=words):
        open_graph(basename)


def test_the_rust_tools_code_the_block_count_as_the_blocks(tmp_path):
    add_properties(basename := write(tmp_path), "compressionflags=BLOCKS_DELTA|RESIDUALS_ZETA2")
    java = read_properties(file_of(basename, ".properties")).codes
    add_properties(basename, "endianness=big")
    rust = read_properties(file_of(basename, ".properties")).codes
    assert java.block_count == java.outdegrees != rust.block_count == rust.blocks
    assert rust.residuals.k == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_properties_saved_again_on_windows(tmp_path, encoding):
    path = file_of(basename := write(tmp_path), ".properties")
    path.write_text(path.read_text().replace("=", " = "), encoding, newline="\r\n")
    assert rows_of(open_graph(basename)) == ROWS


def test_offsets_past_32_bits(tmp_path):
    """The first record, an empty list, is followed by a hole of 2³³ bits in a sparse file."""
    basename, hole = write(tmp_path, rows := [[], *ROWS[1:]]), 2**30
    offsets, graph = file_of(basename, ".offsets"), file_of(basename, ".graph")
    code = read_properties(file_of(basename, ".properties")).offsets_code
    (lengths,) = read_lengths(np.fromfile(offsets, np.uint8), 500, code)
    lengths[0] += 8 * hole
    offsets.write_bytes(gamma_coded(np.append(0, lengths))[0].tobytes())
    records = graph.read_bytes()
    with graph.open("wb") as file:
        file.write(b"\x80")
        file.seek(hole)
        file.write(records)
    assert rows_of(open_graph(basename)) == rows


@needs_shared
def test_cnr_2000_is_encoded_as_published(tmp_path):
    tightgraph("build", DATA / "webgraph/cnr-2000", "-o", tmp_path / "cnr.tg")
    bits = open_graph(tmp_path / "cnr.tg").info()["bits_per_arc"]
    assert bits["lists"] <= 2.90
    assert bits["index"] <= 0.80
    tightgraph("export", tmp_path / "cnr.tg", "-o", tmp_path / "cnr", "--format", "webgraph")
    for ending in (".graph", ".offsets"):
        assert (tmp_path / f"cnr{ending}").read_bytes() == (DATA / f"webgraph/cnr-2000{ending}").read_bytes()
