"""Building in this process, and looking at what came of it."""

import tempfile
from pathlib import Path

import numpy as np

from tightgraph import open_graph
from tightgraph.codec.common.context import BuildContext
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import ReadOptions, parts_of
from tightgraph.loaders.readers.parts import read_parts
from tightgraph.loaders.readers.result import arcs_in


def ids_of(graph):
    ids = graph.dictionary.ids_of(np.arange(graph.nodes))
    return (ids if isinstance(ids, np.ndarray) else ids.to_numpy()).tolist()


def arcs_of(graph):
    """The set of (source, target), in the graph's own ids."""
    ids = ids_of(graph)
    offsets, targets = graph.forward.lists(np.arange(graph.nodes))
    sources = np.arange(graph.nodes).repeat(np.diff(offsets))
    return {(ids[s], ids[t]) for s, t in zip(sources.tolist(), targets.tolist(), strict=True)}


def saved(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def built(*inputs, output=None, **options):
    output = output or inputs[0].with_name("built.tg")
    build(inputs, output, BuildOptions(**options))
    return open_graph(output)


def read_arcs(*inputs, **options):
    """What the readers alone make of the inputs, with the ids as text."""
    with tempfile.TemporaryDirectory() as folder:
        workshop = Workshop(Path(folder), BuildContext(threads=1))
        batches = read_parts(parts_of(inputs), ReadOptions(**options), workshop).batches
        return {arc for batch in batches for arc in arcs_in(batch, np.arange(batch.arcs))}
