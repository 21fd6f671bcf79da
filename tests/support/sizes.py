"""How small a codec makes one of the real graphs."""

from codec.arrays import collect
from codec.context import BuildContext
from codec.registry import find_codec
from loaders import open_graph
from tests.support.shared import DATA


def bits_per_arc(name, codec, settings):
    """Of every array, indexes included."""
    graph, chosen = open_graph(DATA / "webgraph" / name), find_codec(codec)
    encoder = chosen.encoder(graph.nodes, chosen.parameters(settings))
    return collect(encoder.encode(graph.forward.as_source(), BuildContext())).bits / graph.arcs
