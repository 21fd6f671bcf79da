"""The adjacency matrix as a density picture, to show what an ordering did."""

import struct
import zlib
from contextlib import suppress

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.stored.graph import StoredGraph

# From empty, through sparse, to dense.
_COLOURS = np.array([(255, 255, 255), (190, 215, 240), (40, 110, 190), (10, 20, 60)])


def density(decoder: Decoder, side: int, max_arcs: int) -> np.ndarray:
    """Arcs in each cell of a side × side grid. Past about `max_arcs`, each band of rows is sampled."""
    nodes = decoder.nodes
    side = min(side, max(nodes, 1))
    cells = np.zeros((side, side))
    step = max(1, (decoder.arcs + nodes) * max(1, decoder.list_cost // 1000) // max_arcs)
    for band in range(side if nodes else 0):
        start, stop = -(-band * nodes // side), -(-(band + 1) * nodes // side)
        with suppress(TooManyArcs):  # Rather a blank band than a great hub in memory.
            most = 16 * max_arcs
            lists = (
                decoder.scan(start, stop, most)
                if step == 1
                else decoder.lists(np.arange(start, stop, step), most)
            )
            columns = (lists.targets.astype(np.uint64) * side // nodes).astype(np.int64)
            cells[band] = np.bincount(columns, minlength=side) * ((stop - start) / lists.size)
    return cells


def _png(pixels: np.ndarray) -> bytes:
    def chunk(kind: bytes, content: bytes) -> bytes:
        return (
            struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
        )

    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # Each starts with filter type 0.
    header = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)  # 8-bit RGB
    chunks = (chunk(b"IHDR", header), chunk(b"IDAT", zlib.compress(rows.tobytes())), chunk(b"IEND", b""))
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)


def matrix_png(graph: StoredGraph, side: int, max_arcs: int) -> bytes:
    """Sources run down and targets across, in stored order; darker is denser, on a log scale."""
    cells = np.log1p(density(graph.forward.in_stored_order(), side, max_arcs))
    shade = np.where(cells > 0, 1 + 2 * cells / max(cells.max(), 1e-9), 0)
    channels = [np.interp(shade, range(len(_COLOURS)), channel) for channel in _COLOURS.T]
    enlarged = np.arange(side) * len(cells) // side
    return _png(np.stack(channels, axis=-1).astype(np.uint8)[enlarged][:, enlarged])
