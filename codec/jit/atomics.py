"""Atomic operations, for arrays that threads or processes share without a lock. None checks bounds."""

from typing import Any

from numba import types

from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import _I64, _Emitter, _operation
from tightgraph.codec.jit.packing import I64


@_operation(types.int64)
def load_acquire(e: _Emitter, array: Any, index: Any) -> Any:
    """Read an entry as `get` does, and see all that was written before its `store_release`."""
    value = e.ir.load_atomic(e.ir.gep(array, [index]), "acquire", array.type.pointee.width // 8)
    return value if value.type == _I64 else e.ir.zext(value, _I64)


@_operation(types.none)
def store_release(e: _Emitter, array: Any, index: Any, value: Any) -> None:
    """Write an entry as `put` does, after all earlier writes."""
    entry = array.type.pointee
    narrowed = value if entry == _I64 else e.ir.trunc(value, entry)
    e.ir.store_atomic(narrowed, e.ir.gep(array, [index]), "release", entry.width // 8)


@_operation(types.none)
def atomic_max(e: _Emitter, array: Any, index: Any, value: Any) -> None:
    e.ir.atomic_rmw("max", e.ir.gep(array, [index]), value, "seq_cst")


@_operation(types.none)
def atomic_add(e: _Emitter, array: Any, index: Any, value: Any) -> None:
    e.ir.atomic_rmw("add", e.ir.gep(array, [index]), value, "seq_cst")


@kernel
def raise_to(cells: I64, index: int, value: int) -> None:
    """Raise a shared cell to a value, unless it is higher already."""
    if cells[index] < value:
        atomic_max(cells, index, value)
