"""What a release stored opens, whole, in every later one."""

import pytest

from tests.golden import FOLDER, GOLDEN
from tightgraph import open_graph
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.stored.verify import verify


def test_version_1_has_a_file_for_everything():
    codecs = {name for name, codec in CODECS.items() if codec.format_version == 1}
    assert {path.stem for path in (FOLDER / "v1").glob("*.tg")} == {*GOLDEN, *codecs}


@pytest.mark.parametrize("file", sorted(str(path.relative_to(FOLDER)) for path in FOLDER.glob("v*/*.tg")))
def test_it_opens_whole(file):
    graph, golden = open_graph(FOLDER / file), GOLDEN[(FOLDER / file).stem]
    verify(graph)
    ids = [golden.id_of(node) for node in range(golden.nodes)]
    assert (graph.nodes, graph.storage.codec) == (golden.nodes, golden.options.get("codec", "bv"))
    assert {(node, other) for node in ids for other in graph.successors(node).tolist()} == golden.arcs()
    if golden.options.keys() & {"predecessors", "undirected"}:
        assert {(other, node) for node in ids for other in graph.predecessors(node).tolist()} == golden.arcs()
