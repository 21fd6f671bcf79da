"""Formats other than the edge list, mostly as their own libraries write them; compression; parts."""

import bz2
import decimal
import gzip
import lzma
import os
import sys
import zipfile
from pathlib import Path

import networkx
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse
import zstandard

from tests.support.reading import arcs_of, built, ids_of, saved
from tightgraph import GraphError
from tightgraph.loaders.readers import npz, table

CHAIN = {(1, 2), (2, 3)}
STAR = {(1, 2), (2, 1), (1, 4), (4, 1)}
BANNER = "%%MatrixMarket matrix coordinate pattern general\n"
COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstandard.compress}
MATRIX = scipy.sparse.random_array((40, 40), density=0.03, rng=1)


def entries(matrix, first):
    return set(zip(*((side + first).tolist() for side in matrix.nonzero()), strict=True))


def saved_table(path, **columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), path)
    return path


@pytest.mark.parametrize(("matrix", "symmetry"), [(MATRIX, "general"), (MATRIX + MATRIX.T, "symmetric")])
def test_matrix_market(tmp_path, matrix, symmetry):
    scipy.io.mmwrite(tmp_path / "m.mtx", matrix, symmetry=symmetry)
    graph = built((tmp_path / "m.mtx").rename(tmp_path / "m.txt"))
    assert (ids_of(graph), arcs_of(graph)) == (list(range(1, 41)), entries(matrix, 1))


@pytest.mark.parametrize("name", ["g.graph", "g.txt"])
@pytest.mark.parametrize(
    "content",
    [
        "% a star\n5 2\n2 4\n1\n\n% the fourth\n1\n\n",
        "5 2 0\r\n2 4 \r\n1\r\n\r\n1\r\n",
        "5 2 1\n2 9 4 8\n1 9\n\n1 8\n\n",
        "5 2 10\n7 2 4\n7 1\n7\n7 1\n7\n",
        "5 2 111 2\n6 7 7 2 9 4 8\n6 7 7 1 9\n6 7 7\n6 7 7 1 8\n6 7 7\n",
    ],
)
def test_metis(tmp_path, name, content):
    graph = built(saved(tmp_path / name, content))
    assert (ids_of(graph), arcs_of(graph)) == ([1, 2, 3, 4, 5], STAR)


def test_a_large_metis_mesh_is_known_without_its_extension(tmp_path):
    mesh = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(130, 130), 1)
    lists = "".join(" ".join(map(str, mesh[node])) + "\n" for node in mesh)
    graph = built(saved(tmp_path / "mesh", f"{len(mesh)} {mesh.size()}\n{lists}"))
    assert arcs_of(graph) == set(mesh.to_directed().edges)


def test_an_edge_list_may_be_called_graph(tmp_path):
    assert arcs_of(built(saved(tmp_path / "g.graph", "1 2\n2 3\n"))) == CHAIN


@pytest.mark.parametrize("name", ["g.graph-txt", "g.txt"])
def test_webgraph_text(tmp_path, name):
    graph = built(saved(tmp_path / name, "4\n1 2 \n\n0 \n\n"))
    assert (ids_of(graph), arcs_of(graph)) == ([0, 1, 2, 3], {(0, 1), (0, 2), (2, 0)})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.mtx", BANNER + "3 3 2\n1 2\n0 1\n", ", line 4: '0' is not a node"),
        ("m.mtx", BANNER + "3 3 2\n1 2\n3\n", ", line 4: an entry is"),
        ("m.mtx", BANNER + "3 3 2\n1 2\n", ", line 2: the header promises 2 entries"),
        ("m.mtx", BANNER + f"{2**32} 1 0\n", ": it declares 4,294,967,296 nodes"),
        ("m.mtx", "%%MatrixMarket matrix array real general\n1 1\n5\n", ", line 1: .*sparse"),
        ("g.graph", "3 1\n2\n1 4\n\n", ", line 3: '4' is not a node"),
        ("g.graph", "3 1\n2\n3\n\n", ": some edge is listed at one end only"),
        ("g.graph", "2 1 1\n2 5\n1\n", ", line 3: the line lacks a weight"),
        ("g.graph", "9 1\n2\n1\n", ": the header declares 9 nodes and the file ends"),
        ("g.graph-txt", "1\n0\n0\n", ", line 3: .*one more"),
        ("g.parquet", "PAR1 and no more", ": it cannot be read as Parquet"),
        ("g.npz", "PK\3\4 and no more", ": the .npz file is damaged"),
    ],
)
def test_a_broken_file_is_named(tmp_path, name, content, message):
    with pytest.raises(GraphError, match=name + message):
        built(saved(tmp_path / name, content))


@pytest.mark.parametrize("kind", ["csr", "csc", "coo"])
@pytest.mark.parametrize("step", [7, npz._STEP])
def test_npz(tmp_path, monkeypatch, kind, step):
    monkeypatch.setattr(npz, "_STEP", step)
    scipy.sparse.save_npz(tmp_path / "m.npz", MATRIX.asformat(kind), compressed=step == 7)
    graph = built(tmp_path / "m.npz")
    assert (ids_of(graph), arcs_of(graph)) == (list(range(40)), entries(MATRIX, 0))


def test_other_zip_files_are_refused(tmp_path):
    scipy.sparse.save_npz(tmp_path / "dia.npz", scipy.sparse.eye_array(3))
    np.savez(tmp_path / "pickled.npz", format="coo", shape=[1, 1], row=np.array([0], object), col=[0])
    np.savez(tmp_path / "outside.npz", format="coo", shape=[2, 2], row=[0], col=[-1])
    with zipfile.ZipFile(tmp_path / "links.zip", "w") as archive:
        archive.writestr("links.csv", "1,2\n")
    messages = {
        "dia.npz": "tocsr",
        "pickled.npz": "wrong kind",
        "outside.npz": "outside the",
        "links.zip": "unpack",
    }
    for name, message in messages.items():
        with pytest.raises(GraphError, match=message):
            built(tmp_path / name)


@pytest.mark.parametrize(
    ("columns", "arcs"),
    [
        ({"weight": [0.5, None], "Dst": np.array([2, 3], np.uint8), "src": [1, 2]}, CHAIN),
        ({'it\'s "a"': [1, 2], "b; --": [2.0, 3.0], "__index_level_0__": [5, 6]}, CHAIN),
        ({"from": ["1", "2"], "to": [decimal.Decimal("2.00"), decimal.Decimal(3)]}, CHAIN),
        ({"from": np.array([2**64 - 1], np.uint64), "to": [1]}, {(str(2**64 - 1), "1")}),
        ({"from": ["1", "2", "007"], "to": [5, 6, 7]}, {("1", "5"), ("2", "6"), ("007", "7")}),
        ({"from": pyarrow.array([" é\n"]).dictionary_encode(), "to": [b"NA"]}, {(" é\n", "NA")}),
    ],
)
def test_parquet(tmp_path, monkeypatch, columns, arcs):
    monkeypatch.setattr(table, "_STEP", 2)
    saved_table(tmp_path / "a1.parquet", source=[8], target=[9])  # which the name below matches as a pattern
    assert arcs_of(built(saved_table(tmp_path / "a[1]*.parquet", **columns))) == arcs


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ([2, None], "row 2: the target is missing"),
        ([2.0, 2.5], "row 2: .*not exactly an integer"),
        ([2.0, float("nan")], "row 2: the target is missing"),
        ([2.0, 2.0**53], "row 2: .*not exactly an integer"),
        (["a", ""], "row 2: an id is empty"),
        ([b"a", b"\xff"], "row 2: .*not UTF-8"),
        ([[[2]], [[3]]], "the column 'to' holds values of type list"),
    ],
)
def test_a_bad_parquet_row_is_reported(tmp_path, targets, message):
    with pytest.raises(GraphError, match=f"g.parquet: {message}"):
        built(saved_table(tmp_path / "g.parquet", src=[1, 2], to=targets))


@pytest.mark.parametrize("name", COMPRESSORS)
def test_compression_is_told_by_content(tmp_path, name):
    compress = COMPRESSORS[name]
    joined = compress(b"from,to\n1,") + compress(b"2\n2,3\n")
    assert arcs_of(built(saved(tmp_path / "links", joined))) == CHAIN
    path = saved_table(tmp_path / "g.parquet", source=[1, 2], target=[2, 3])
    assert arcs_of(built(saved(path, compress(path.read_bytes())))) == CHAIN
    with pytest.raises(GraphError, match=f"links: the {name} data is damaged or cut short"):
        built(saved(tmp_path / "links", joined[:-3]))


def test_parquet_through_a_pipe(tmp_path, monkeypatch):
    reader, writer = os.pipe()
    os.write(writer, saved_table(tmp_path / "g.parquet", source=[1, 2], target=[2, 3]).read_bytes())
    os.close(writer)
    with open(reader) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        assert arcs_of(built(Path("-"), output=tmp_path / "g.tg")) == CHAIN


@pytest.mark.parametrize(
    "parts",
    [
        ["to,from\n2,1\n", "3,2\n"],
        ["id1,id2\n1,2\n", "id1,id2\n", "id1,id2\n2,3\n"],
        ["", "to,from\n", "to,from\n2,1\n", "", "from\tto\n2\t3\n"],
        ["x,y\n1,2\n", gzip.compress(b"x,y\n2,3\n")],
    ],
)
def test_parts_and_folders(tmp_path, parts):
    paths = [saved(tmp_path / "links" / f"part-{9 + i}", part) for i, part in enumerate(parts)]
    for name in ("_SUCCESS", ".part-9.crc", "README.md"):
        saved(tmp_path / "links" / name, "not arcs at all")
    assert arcs_of(built(*paths, output=tmp_path / "g.tg")) == arcs_of(built(tmp_path / "links")) == CHAIN


def test_one_part_with_names_makes_all_ids_strings(tmp_path):
    first = saved_table(tmp_path / "1.parquet", source=[1], target=[2])
    assert arcs_of(built(first, saved(tmp_path / "2.csv", "2,x\n"))) == {("1", "2"), ("2", "x")}


def test_a_bad_part_is_named(tmp_path, caplog):
    first = saved(tmp_path / "a.txt", "1 2\n")
    built(first, saved(tmp_path / "b.txt", "More\n2 3\n"))
    assert "b.txt: 'More' was passed over" in caplog.text
    with pytest.raises(GraphError, match=r"b\.txt, line 2"):
        built(first, saved(tmp_path / "b.txt", "2 3\n4\n"))
    with pytest.raises(GraphError, match="not parts of one graph"):
        built(first, saved(tmp_path / "b.mtx", BANNER + "2 2 1\n1 2\n"))
