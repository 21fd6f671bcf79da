"""Vector operations on bytes, which LLVM does not reliably make of a short loop. They check no bounds."""

from typing import Any

from llvmlite import ir
from numba import types

from tightgraph.codec.jit.intrinsics import _I8, _Emitter, _operation


def byte_maximum(width: int) -> Any:
    """Make an intrinsic that raises `width` bytes of a target to those of a source, and says if any rose."""
    vector, mask = ir.VectorType(_I8, width), ir.IntType(width)

    def raise_bytes(e: _Emitter, source: Any, start: Any, target: Any, at: Any) -> Any:
        place = e.pointer(target, at, vector)
        old, new = e.ir.load(place, align=1), e.ir.load(e.pointer(source, start, vector), align=1)
        rises = e.ir.icmp_unsigned(">", new, old)
        e.ir.store(e.ir.select(rises, new, old), place, align=1)
        return e.ir.icmp_unsigned("!=", e.ir.bitcast(rises, mask), mask(0))

    return _operation(types.boolean)(raise_bytes)
