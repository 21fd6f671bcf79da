"""Machine operations that numba does not expose. None of them checks bounds."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8  # uint32 entries that the vector operations touch at once

_BIT, _I8, _I32, _I64 = (ir.IntType(width) for width in (1, 8, 32, 64))
_VECTOR = ir.VectorType(_I32, LANES)
_SELECT_IN_BYTE = b"".join(
    bytes(bit for bit in range(8) if byte >> bit & 1).ljust(8, b"\0") for byte in range(256)
)


class _Emitter:
    """An LLVM builder with the few idioms that the operations below share."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.ir = context, builder

    def call(self, name: str, result: Any, *args: Any) -> Any:
        signature = ir.FunctionType(result, [arg.type for arg in args])
        return self.ir.call(cgutils.get_or_insert_function(self.ir.module, signature, name), args)

    def pointer(self, data: Any, index: Any, pointee: Any) -> Any:
        return self.ir.bitcast(self.ir.gep(data, [index]), pointee.as_pointer())

    def splat(self, value: Any) -> Any:
        first = self.ir.insert_element(_VECTOR(None), self.ir.trunc(value, _I32), _I32(0))
        return self.ir.shuffle_vector(first, first, _VECTOR(None))

    def has_fast_deposit(self) -> bool:
        """AMD's processors before Zen 3 have PDEP, but take hundreds of cycles over it."""
        _, processor, features = self.context.codegen().magic_tuple()
        return "+bmi2" in features.split(",") and processor not in ("bdver4", "znver1", "znver2")


def _operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Define an intrinsic by the IR that it emits. Arrays arrive as data pointers, integers as int64."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            args = []
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True):
                if isinstance(kind, types.Array):
                    args.append(context.make_array(kind)(context, builder, value).data)
                else:
                    args.append(context.cast(builder, value, kind, types.int64))
            value = emit(_Emitter(context, builder), *args)
            return context.get_dummy_value() if result is types.none else value

        def typer(typing_context: Any, *args: Any) -> Any:
            # A float here is the uint64-with-int64 trap, and a strided array would be misread.
            if any(isinstance(arg, types.Float) or getattr(arg, "layout", "C") != "C" for arg in args):
                return None
            return result(types.StarArgTuple.from_types(args)), generate

        typer.__name__ = typer.__qualname__ = emit.__name__
        return intrinsic(typer)

    return define


@_operation(types.int64)
def get(e: _Emitter, array: Any, index: Any) -> Any:
    """array[index] as int64, for arrays of unsigned integers or of int64."""
    value = e.ir.load(e.ir.gep(array, [index]))
    return value if value.type == _I64 else e.ir.zext(value, _I64)


@_operation(types.none)
def put(e: _Emitter, array: Any, index: Any, value: Any) -> None:
    entry = array.type.pointee
    e.ir.store(value if entry == _I64 else e.ir.trunc(value, entry), e.ir.gep(array, [index]))


@_operation(types.int64)
def load_word(e: _Emitter, array: Any, index: Any) -> Any:
    """The eight bytes that start at array[index], little-endian."""
    return e.ir.load(e.pointer(array, index, _I64), align=1)


@_operation(types.none)
def store_word(e: _Emitter, array: Any, index: Any, word: Any) -> None:
    e.ir.store(word, e.pointer(array, index, _I64), align=1)


@_operation(types.none)
def prefetch(e: _Emitter, array: Any, index: Any) -> None:
    """Start array[index] on its way to the cache. Harmless whatever the index."""
    e.call("llvm.prefetch.p0", ir.VoidType(), e.pointer(array, index, _I8), _I32(0), _I32(3), _I32(1))


@_operation(types.int64)
def byte_swap(e: _Emitter, word: Any) -> Any:
    return e.ir.bswap(word)


@_operation(types.int64)
def logical_shift(e: _Emitter, word: Any, distance: Any) -> Any:
    """word >> distance with zeros shifted in, for a distance of 0 to 63."""
    return e.ir.lshr(word, e.ir.and_(distance, _I64(63)))


@_operation(types.int64)
def multiply_high(e: _Emitter, left: Any, right: Any) -> Any:
    """Give the upper 64 bits of the product of two unsigned words."""
    wide = ir.IntType(128)
    return e.ir.trunc(e.ir.lshr(e.ir.mul(e.ir.zext(left, wide), e.ir.zext(right, wide)), wide(64)), _I64)


@_operation(types.int64)
def leading_zeros(e: _Emitter, word: Any) -> Any:
    return e.ir.ctlz(word, _BIT(0))


@_operation(types.int64)
def trailing_zeros(e: _Emitter, word: Any) -> Any:
    return e.ir.cttz(word, _BIT(0))


@_operation(types.int64)
def popcount(e: _Emitter, word: Any) -> Any:
    return e.ir.ctpop(word)


@_operation(types.int64)
def select_in_word(e: _Emitter, word: Any, rank: Any) -> Any:
    """The position of the set bit that has `rank` set bits below it."""
    if e.has_fast_deposit():
        return e.ir.cttz(e.call("llvm.x86.bmi.pdep.64", _I64, e.ir.shl(_I64(1), rank), word), _BIT(0))
    # Vigna's broadword selection: running counts of ones by byte find the byte, and a table the bit.
    b, ones = e.ir, 0x0101010101010101

    def bits(value: Any, distance: Any, mask: int) -> Any:
        return b.and_(b.lshr(value, _I64(distance) if isinstance(distance, int) else distance), _I64(mask))

    pairs = b.sub(word, bits(word, 1, 0x55 * ones))
    nibbles = b.add(bits(pairs, 0, 0x33 * ones), bits(pairs, 2, 0x33 * ones))
    counts = b.mul(bits(b.add(nibbles, b.lshr(nibbles, _I64(4))), 0, 0x0F * ones), _I64(ones))
    passed = b.sub(b.or_(b.mul(rank, _I64(ones)), _I64(0x80 * ones)), counts)
    start = b.shl(b.ctpop(bits(passed, 0, 0x80 * ones >> 8)), _I64(3))
    rank_in_byte = bits(b.sub(rank, b.lshr(b.shl(counts, _I64(8)), start)), 0, 7)
    table = e.context.insert_const_bytes(b.module, _SELECT_IN_BYTE, "select_in_byte")
    entry = b.gep(table, [b.or_(b.shl(bits(word, start, 255), _I64(3)), rank_in_byte)])
    return b.add(start, b.zext(b.load(entry), _I64))


@_operation(types.boolean)
def unlikely(e: _Emitter, condition: Any) -> Any:
    return e.call("llvm.expect.i1", _BIT, e.ir.trunc(condition, _BIT), _BIT(0))


@_operation(types.boolean)
def outside(e: _Emitter, value: Any, size: Any) -> Any:
    """`not 0 <= value < size` in one comparison that is expected to fail. `size` must not be negative."""
    return e.call("llvm.expect.i1", _BIT, e.ir.icmp_unsigned(">=", value, size), _BIT(0))


@_operation(types.none)
def copy_lanes(e: _Emitter, source: Any, start: Any, target: Any, at: Any) -> None:
    """Copy 32 bytes."""
    e.ir.store(e.ir.load(e.pointer(source, start, _VECTOR), align=1), e.pointer(target, at, _VECTOR), align=1)


@_operation(types.none)
def fill_lanes(e: _Emitter, target: Any, at: Any, first: Any) -> None:
    """Store first, first + 1, ... in LANES uint32 entries."""
    e.ir.store(e.ir.add(e.splat(first), _VECTOR(list(range(LANES)))), e.pointer(target, at, _VECTOR), align=1)


@_operation(types.int64)
def lanes_below(e: _Emitter, source: Any, start: Any, bound: Any) -> Any:
    """How many of the next LANES uint32 entries come before the first that reaches `bound`."""
    reached = e.ir.icmp_unsigned(">=", e.ir.load(e.pointer(source, start, _VECTOR), align=1), e.splat(bound))
    mask = e.ir.zext(e.ir.bitcast(reached, ir.IntType(LANES)), _I64)
    return e.ir.cttz(e.ir.or_(mask, _I64(1 << LANES)), _BIT(0))
