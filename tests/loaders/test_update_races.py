"""Of several updates of one file at once, each is applied or says that it was not."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import tightgraph
from tests.support.reading import arcs_of, saved
from tightgraph import GraphError, open_graph
from tightgraph.loaders.disk import renaming
from tightgraph.loaders.disk.files import Stamp
from tightgraph.loaders.updating import update as updating


def test_updates_that_end_together_lose_nothing(tmp_path, monkeypatch):
    path, together, stamp_of = tmp_path / "g.tg", threading.Barrier(3, timeout=600), Stamp.of
    tightgraph.build(saved(tmp_path / "old.txt", "0 1\n"), path)

    def in_step(*arguments):
        together.wait()
        renaming.put_in_place(*arguments)

    def slowly(file):
        """Leave the others time to make their checks between this one and its rename."""
        stamp = stamp_of(file)
        threading.Event().wait(0.02 * (file == path))
        return stamp

    def added(node):
        try:
            tightgraph.update(path, path, add=saved(tmp_path / f"{node}.txt", f"0 {node}\n"))
        except GraphError as error:
            assert "update it again" in str(error)
            return set()
        return {(0, node)}

    monkeypatch.setattr(updating, "put_in_place", in_step)
    monkeypatch.setattr(Stamp, "of", slowly)
    arcs = {(0, 1)}
    with ThreadPoolExecutor(3) as pool:
        for first in range(2, 17, 3):
            arcs = arcs.union(*pool.map(added, range(first, first + 3)))
    assert arcs_of(open_graph(path)) == arcs and len(arcs) == 6
    assert not list(tmp_path.glob(".*"))


def test_another_file_of_the_same_size_and_time_is_noticed(tmp_path):
    path, other, staged = (saved(tmp_path / name, name) for name in "abc")
    stamp = Stamp.of(path)
    os.utime(other, ns=(stamp.modified, stamp.modified))
    other.replace(path)
    with pytest.raises(GraphError, match="was replaced"):
        renaming.put_in_place(staged, path, stamp)
    assert path.read_text() == "b"
