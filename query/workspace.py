"""A thread's memory for one query at a time, and the limits that the query runs under."""

import mmap
import secrets
import threading
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import callback, routine
from tightgraph.codec.jit.intrinsics import outside, unlikely
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import (
    WORD,
    Struct,
    address_of,
    data_address,
    from_words,
    size_of,
    struct,
    to_words,
)
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import charge, thread_meter
from tightgraph.loaders.live.overlay import thread_limit

_BLOCK_BYTES, _ALIGNMENT = 1 << 22, 16


@struct
class Arena(Struct):
    """Memory that is handed out in order, and taken back all at once by `clear`.

    A kernel clears it without the GIL, so Python learns from `generation` that it may drop what it holds.
    """

    position: int
    end: int
    generation: int
    usual: U8  # the block that it starts from, of which only the pages that were used take memory
    held: list[np.ndarray]
    held_generation: Any

    def __init__(self) -> None:
        super().__init__(usual=np.frombuffer(mmap.mmap(-1, _BLOCK_BYTES, mmap.MAP_PRIVATE), np.uint8))
        self.held, self.held_generation = [], 0

    def hold(self, array: np.ndarray) -> np.ndarray:
        """Keep an array alive until the arena is next cleared."""
        if self.held_generation != self.generation:
            self.held, self.held_generation = [], self.generation
        self.held.append(array)
        return array


@struct
class Limits(Struct):
    arcs: int  # in an answer
    name_bytes: int
    batch: int
    default_budget: int
    budget: int


UNLIMITED = Limits(
    arcs=NO_LIMIT, name_bytes=NO_LIMIT, batch=NO_LIMIT, default_budget=NO_LIMIT, budget=NO_LIMIT
)


@struct
class Workspace(Struct):
    """Only the thread that made it uses it."""

    memory: Arena  # for what lasts as long as the query, and for its result
    temporary: Arena  # for lists as they are read; an operation's own loops clear it
    of_query: Arena  # `memory` is this one, except while a batch runs its rows one by one in the next.
    of_row: Arena
    meter: I64
    limit: I64  # the one cell that says which entries of a live graph's overlay the query sees
    limits: Limits
    salt: int  # of hash tables, so that no request can choose keys that collide
    random_state: int
    arcs: int  # what the metrics count for the query
    decode_ns: int
    arenas: tuple[Arena, ...]

    def release(self) -> Any:
        """Let go of the memory that large queries added. It lives for as long as the return value does."""
        held: list[np.ndarray] = []
        for arena in self.arenas:
            if arena.held:
                held, arena.held = held + arena.held, []
        return held


class _ThisThread(threading.local):
    workspace: Workspace | None = None


_this_thread = _ThisThread()


def thread_workspace() -> Workspace:
    if _this_thread.workspace is None:
        work = Workspace(arenas=(Arena(), Arena(), Arena()), meter=thread_meter(), limit=thread_limit())
        work.memory, work.of_query, work.of_row, work.temporary = work.arenas[0], *work.arenas
        work.salt, work.random_state = map(secrets.randbits, (63, 63))
        _this_thread.workspace = work
    return _this_thread.workspace


@inline
def clear(arena: Arena) -> None:
    arena.position = address_of(arena.usual)
    arena.end = arena.position + _BLOCK_BYTES
    arena.generation += 1


@inline
def begin_query(work: Workspace, limits: Limits) -> None:
    work.memory = work.of_query
    clear(work.memory)
    clear(work.temporary)
    work.limits = limits
    work.arcs = work.decode_ns = 0


@callback
def _add_block(arena: Arena, size: int) -> None:
    charge(size >> 2)  # for the faults of fresh pages
    block = arena.hold(np.empty(max(size, _BLOCK_BYTES), np.uint8))
    arena.position = data_address(block)
    arena.end = arena.position + len(block)


@routine
def _allocate(arena: Arena, count: int, width: int) -> int:
    if outside(count, 1 << 48):
        raise MemoryError
    size = (count * width + _ALIGNMENT - 1) & -_ALIGNMENT
    if unlikely(size > arena.end - arena.position):
        _add_block(arena, size)
    arena.position += size
    return arena.position - size


@inline
def trim(arena: Arena, array: np.ndarray, length: int) -> None:
    """Give back all but the first entries of an array, if it was the last to be allocated."""
    if (address_of(array) + array.nbytes + _ALIGNMENT - 1) & -_ALIGNMENT == arena.position:
        arena.position = (address_of(array) + length * array.itemsize + _ALIGNMENT - 1) & -_ALIGNMENT


def _emit_array(context: Any, builder: Any, kind: Any, arena: Any, length: Any) -> tuple[Any, Any, Any]:
    """Emit an allocation. Return the array, a pointer to its bytes, and the size of an entry."""
    width = WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    address = _allocate.emit(context, builder, [arena, length, width])  # type: ignore[attr-defined]
    array = from_words(context, builder, kind, (address, length).__getitem__)
    return array, builder.inttoptr(address, cgutils.voidptr_t), width


@intrinsic
def empty(typing_context: Any, arena: Any, length: Any, dtype: Any) -> Any:
    """Give an array in an arena, as `np.empty(length, dtype)` would."""
    kind = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _emit_array(context, builder, kind, *args[:2])[0]

    return kind(arena, types.int64, dtype), generate


@intrinsic
def zeros(typing_context: Any, arena: Any, length: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, start, width = _emit_array(context, builder, kind, *args[:2])
        cgutils.memset(builder, start, builder.mul(args[1], width), 0)
        return array

    return kind(arena, types.int64, dtype), generate


@intrinsic
def resized(typing_context: Any, arena: Any, old: Any, length: Any) -> Any:
    """Give a new array of that length, which starts with as many of the old one's entries as fit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, start, width = _emit_array(context, builder, old, args[0], args[2])
        source, count = to_words(context, builder, old, args[1])
        count = builder.select(builder.icmp_signed("<", count, args[2]), count, args[2])
        cgutils.raw_memcpy(builder, start, builder.inttoptr(source, start.type), builder.mul(count, width), 1)
        return array

    return old(arena, old, types.int64), generate


@intrinsic
def new(typing_context: Any, arena: Any, structure: Any) -> Any:
    """Give a struct of a class in an arena, with every field 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = WORD(size_of(structure.instance))
        address = _allocate.emit(context, builder, [args[0], size, WORD(1)])  # type: ignore[attr-defined]
        cgutils.memset(builder, builder.inttoptr(address, cgutils.voidptr_t), size, 0)
        return address

    return structure.instance(arena, structure), generate


@callback
def refuse_arcs(limit: int) -> None:
    raise TooManyArcs(limit)


@inline
def require_arcs(work: Workspace, count: int) -> None:
    """Refuse an answer that would list more nodes than its limit."""
    if count > work.limits.arcs:
        refuse_arcs(work.limits.arcs)
