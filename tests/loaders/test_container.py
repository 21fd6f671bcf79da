import os

import numpy as np
import pytest

from tests.support.graphs import store, web_like
from tightgraph import DamagedData, GraphError, open_graph
from tightgraph.loaders.disk.container import FORMAT_VERSION, Container, write_container
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.stored.verify import verify


def test_sections_are_aligned_and_used_where_they_lie(tmp_path):
    pieces = [("b", np.arange(3, dtype=np.uint8)), ("a", np.arange(5)), ("b", np.ones(2, np.uint8))]
    write_container(tmp_path / "x", pieces, lambda: {"key": "é"})
    container = Container(MappedFile(tmp_path / "x"))
    assert container.metadata == {"key": "é"}
    assert {name: a.tolist() for name, a in container.arrays.items()} == {
        "a": [0, 1, 2, 3, 4],
        "b": [0, 1, 2, 1, 1],
    }
    for array in container.arrays.values():
        assert array.ctypes.data % 64 == 0
        assert np.shares_memory(array, container.file.data)


def test_verify_catches_every_change(tmp_path):
    original = store(tmp_path / "g.tg", web_like(40), names=[f"n{i:02}" for i in range(40)]).read_bytes()
    verify(open_graph(tmp_path / "g.tg"))
    changed = [
        original[:i] + bytes([original[i] ^ 1 << i % 8]) + original[i + 1 :] for i in range(len(original))
    ]
    for content in (*changed, *(original[:size] for size in range(0, len(original), 7)), original + b"\0"):
        (tmp_path / "g.tg").unlink()
        (tmp_path / "g.tg").write_bytes(content)
        with pytest.raises(GraphError):
            verify(open_graph(tmp_path / "g.tg"))


def test_verify_decodes_too(tmp_path):
    sound = Container(MappedFile(store(tmp_path / "g.tg", [[1], [2], []])))
    other = Container(MappedFile(store(tmp_path / "h.tg", [[2], [2], []])))
    mixed = sound.arrays | {name: array for name, array in other.arrays.items() if name.startswith("reverse")}
    write_container(tmp_path / "mixed.tg", mixed.items(), lambda: sound.metadata)
    with pytest.raises(DamagedData, match="not the reverse"):
        verify(open_graph(tmp_path / "mixed.tg"))
    write_container(tmp_path / "count.tg", sound.arrays.items(), lambda: sound.metadata | {"arcs": 3})
    with pytest.raises(DamagedData, match="2 arcs where 3"):
        verify(open_graph(tmp_path / "count.tg"))


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    def pieces():
        yield "a", np.arange(9)
        raise KeyboardInterrupt

    (tmp_path / "g.tg").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_container(tmp_path / "g.tg", pieces())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"g.tg": "old"}


def test_what_is_not_a_graph_is_named_as_such(tmp_path):
    newer = bytearray(store(tmp_path / "g.tg", [[0]]).read_bytes())
    newer[8] = FORMAT_VERSION + 1
    (tmp_path / "newer.tg").write_bytes(newer)
    (tmp_path / "links.csv").write_text("1,2\n")
    os.mkfifo(tmp_path / "pipe.tg")
    for name, words in {
        "newer.tg": "upgrade tightgraph",
        "links.csv": "tightgraph build",
        "absent": "does not exist",
        "pipe.tg": "not a regular file",
    }.items():
        with pytest.raises(GraphError, match=f"{name}.*{words}"):
            open_graph(tmp_path / name)
