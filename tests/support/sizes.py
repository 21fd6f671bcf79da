"""How small a codec makes one of the real graphs."""

from tests.support.shared import DATA
from tightgraph import open_graph
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.formats.registry import find_codec


def bits_per_arc(name, codec, settings):
    """Of every array, indexes included."""
    graph, chosen = open_graph(DATA / "webgraph" / name), find_codec(codec)
    encoder = chosen.encoder(graph.nodes, chosen.parameters(settings))
    return collect(encoder.encode(graph.forward.as_source(), BuildContext())).bits / graph.arcs
