"""An encoder at work on a graph."""

from collections.abc import Iterator

from tightgraph.codec.building.encoder import Encoder
from tightgraph.codec.common import progress
from tightgraph.codec.common.arrays import Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import Lists


class Encoding:
    """Encodes one direction of a graph, shows the progress and counts the arcs."""

    def __init__(self, source: ListSource, description: str) -> None:
        self._source, self._description = source, description
        self.arcs = 0

    def _runs(self) -> Iterator[Lists]:
        arcs = 0
        with progress.task(self._description, self._source.nodes) as advance:
            for run in self._source.runs():
                arcs += len(run.targets)
                yield run
                advance(run.size)
        self.arcs = arcs

    def pieces(self, encoder: Encoder, context: BuildContext) -> Pieces:
        return encoder.encode(ListSource(self._source.nodes, self._runs), context)
