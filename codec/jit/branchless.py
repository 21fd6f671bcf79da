"""Machine operations for loops whose branches would be mispredicted. None of them checks bounds."""

from typing import Any

from llvmlite import ir
from numba import types

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import _BIT, _I32, _I64, _Emitter, _operation, unlikely

WIDE = 16  # uint32 entries that the vector operations here touch at once: more than most lists have

_VECTOR = ir.VectorType(_I32, WIDE)


def _splat(e: _Emitter, value: Any) -> Any:
    first = e.ir.insert_element(_VECTOR(None), e.ir.trunc(value, _I32), _I32(0))
    return e.ir.shuffle_vector(first, first, _VECTOR(None))


@_operation(types.int64)
def either(e: _Emitter, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A conditional move, which LLVM will not turn back into a branch."""
    chosen = e.ir.select(e.ir.icmp_unsigned("!=", condition, _I64(0)), if_true, if_false)
    chosen.set_metadata("unpredictable", e.ir.module.add_metadata([]))
    return chosen


@_operation(types.int64)
def move_wide_below(e: _Emitter, source: Any, start: Any, target: Any, at: Any, bound: Any) -> Any:
    """Copy WIDE uint32 entries, and return how many come before the first that reaches `bound`."""
    entries = e.ir.load(e.pointer(source, start, _VECTOR), align=1)
    e.ir.store(entries, e.pointer(target, at, _VECTOR), align=1)
    reached = e.ir.bitcast(e.ir.icmp_unsigned(">=", entries, _splat(e, bound)), ir.IntType(WIDE))
    return e.ir.cttz(e.ir.or_(e.ir.zext(reached, _I64), _I64(1 << WIDE)), _BIT(0))


@_operation(types.none)
def fill_wide(e: _Emitter, target: Any, at: Any, first: Any) -> None:
    """Store first, first + 1, ... in WIDE uint32 entries."""
    e.ir.store(
        e.ir.add(_splat(e, first), _VECTOR(list(range(WIDE)))), e.pointer(target, at, _VECTOR), align=1
    )


@_operation(types.none)
def _copy_wide(e: _Emitter, source: Any, start: Any, target: Any, at: Any) -> None:
    e.ir.store(e.ir.load(e.pointer(source, start, _VECTOR), align=1), e.pointer(target, at, _VECTOR), align=1)


@inline
def copy_wide_run(source: Any, start: int, target: Any, to: int, count: int) -> None:
    _copy_wide(source, start, target, to)
    done = WIDE
    while unlikely(done < count):
        _copy_wide(source, start + done, target, to + done)
        done += WIDE
