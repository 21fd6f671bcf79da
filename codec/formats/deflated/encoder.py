"""Deflating blocks, setting hubs apart, and joining chunks."""

import zlib
from abc import abstractmethod
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from tightgraph.codec.building.encoder import ChunkEncoder
from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.formats.deflated import HUB_DEGREE
from tightgraph.codec.formats.deflated.byte_code import ByteCode, write_line
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U8, U32


def deflate_each(plain: np.ndarray, offsets: np.ndarray) -> list[bytes]:
    """Deflate each plain[offsets[i]:offsets[i + 1]] by itself. Nothing stays nothing."""
    view = plain.data
    return [
        zlib.compress(view[start:stop], 9, wbits=-zlib.MAX_WBITS) if stop > start else b""
        for start, stop in pairwise(offsets.tolist())
    ]


def end_to_end(blocks: list[bytes]) -> Arrays:
    sizes = np.fromiter(map(len, blocks), np.int64, len(blocks))
    return Arrays(stream=np.frombuffer(b"".join(blocks), np.uint8), sizes=sizes)


@kernel
def _write_lines(nodes: I64, offsets: I64, targets: U32, code: ByteCode, plain: U8, starts: I64) -> None:
    for i in range(len(nodes)):
        starts[i + 1] = write_line(plain, starts[i], code, nodes[i], targets[offsets[i] : offsets[i + 1]])


class BlockEncoder(ChunkEncoder):
    """An encoder of deflated blocks. A subclass says how a chunk without hubs becomes blocks."""

    @property
    @abstractmethod
    def code(self) -> ByteCode: ...

    @abstractmethod
    def encode_blocks(self, chunk: Chunk) -> Arrays:
        """The blocks' `stream` and `sizes`, and any other arrays, which are joined and stored as they are."""

    def encode_chunk(self, chunk: Chunk) -> Arrays:
        lists, degrees = chunk.lists, chunk.lists.degrees
        is_hub = degrees > HUB_DEGREE
        rows = np.flatnonzero(is_hub)
        hubs = self._encode_hubs(chunk.first + rows, lists.take(rows))
        if len(rows):
            lists = Lists(offsets_of(np.where(is_hub, 0, degrees)), lists.targets[(~is_hub).repeat(degrees)])
        encoded = self.encode_blocks(Chunk(chunk.first, lists))
        encoded.update({f"hubs/{name}": array for name, array in hubs.items()})
        return encoded

    def _encode_hubs(self, nodes: np.ndarray, lists: Lists) -> Arrays:
        plain = np.empty(len(lists.targets) * self.code.long_bytes + len(nodes), np.uint8)
        starts = np.zeros(len(nodes) + 1, np.int64)
        _write_lines(nodes, lists.offsets, lists.targets, self.code, plain, starts)
        hubs = end_to_end(deflate_each(plain, starts))
        hubs.update(nodes=nodes.astype(np.uint32), degrees=lists.degrees.astype(np.uint32))
        return hubs

    def assemble(self, encoded: Iterable[Arrays], context: BuildContext) -> Pieces:
        index, hubs_end = StartIndex(context), 0
        yield "hubs/starts", np.zeros(1, np.int64)
        # A chunk of no lists comes first, so that even an empty graph has every array.
        nothing = Chunk(0, Lists(np.zeros(1, np.int64), np.empty(0, np.uint32)))
        for chunks in ([self.encode_chunk(nothing)], encoded):
            for chunk in chunks:
                yield from ((name, array) for name, array in chunk.items() if not name.endswith("sizes"))
                yield "hubs/starts", hubs_end + np.cumsum(chunk["hubs/sizes"])
                hubs_end += len(chunk["hubs/stream"])
                index.extend(chunk["sizes"])
        yield from index.encode("index/starts")
