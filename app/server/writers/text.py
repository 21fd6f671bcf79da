"""A buffer of bytes that grows within a query's memory."""

import numpy as np

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import unlikely
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.jit.system import copy_memory
from tightgraph.query.workspace import Workspace, empty, resized

_FIRST_BYTES, _SPARE_BYTES = 1 << 18, 64


@struct
class Text(Struct):
    data: U8
    size: int


@inline
def begin_text(work: Workspace, text: Text) -> None:
    text.data, text.size = empty(work.memory, _FIRST_BYTES, np.uint8), 0


@routine
def _grow(work: Workspace, text: Text, needed: int) -> None:
    text.data = resized(work.memory, text.data[: text.size], needed + needed // 4)


@inline
def reserve(work: Workspace, text: Text, count: int) -> None:
    """Make room for so many more bytes, and for a few words past them. Unwritten pages take no memory."""
    if unlikely(text.size + count + _SPARE_BYTES > len(text.data)):
        _grow(work, text, text.size + count + _SPARE_BYTES)


@inline
def add(work: Workspace, text: Text, piece: np.ndarray) -> None:
    reserve(work, text, piece.nbytes)
    copy_memory(piece, text.data, text.size, piece.nbytes)
    text.size += piece.nbytes


@inline
def emit(data: U8, position: int, byte: int) -> int:
    data[position] = byte
    return position + 1


def byte_array(text: bytes) -> np.ndarray:
    return np.frombuffer(text, np.uint8)
