"""One half of the codec interface: from a stream of lists to named arrays."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import Chunk, ListSource, chunks_of


class Encoder(ABC):
    """Turns a stream of lists into named arrays. Those under `index/` are not counted as `lists` bits."""

    def __init__(self, nodes: int, parameters: Any) -> None:
        self.nodes = nodes
        self.parameters = parameters

    @abstractmethod
    def encode(self, source: ListSource, context: BuildContext) -> Pieces: ...


class ChunkEncoder(Encoder):
    """An encoder whose chunks are independent, so that any thread or machine can encode any of them."""

    block = 1  # a chunk starts at a multiple of this many nodes

    @abstractmethod
    def encode_chunk(self, chunk: Chunk) -> Arrays: ...

    @abstractmethod
    def assemble(self, encoded: Iterable[Arrays], context: BuildContext) -> Pieces:
        """Join the results of `encode_chunk`, which come in order. An empty graph has none."""

    def encode(self, source: ListSource, context: BuildContext) -> Pieces:
        return self.assemble(context.map(self.encode_chunk, chunks_of(source, self.block)), context)
