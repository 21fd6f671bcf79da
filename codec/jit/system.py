"""What kernels take from the C library: memory, numbers, the clock, the state of a file, and sending."""

import platform
import sys
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from tightgraph.codec.jit.intrinsics import _I8, _I32, _I64, _Emitter, _operation

# Linux's numbers for fstat and fstatat. glibc's own fstat takes twice as long, and is missing before 2.33.
_SYSTEM_CALLS = (
    {"x86_64": (5, 262), "aarch64": (80, 79)}.get(platform.machine()) if sys.platform == "linux" else None
)
_WORKING_FOLDER = -100
# In 64-bit words of `struct stat`. Where they are wrong for a system, every file seems to have changed.
_INODE, _SIZE, _MODIFIED = (1, 12, 6) if sys.platform == "darwin" else (1, 6, 11)
_STAT_WORDS = 32


@intrinsic
def as_array(typing_context: Any, text: Any) -> Any:
    """A `bytes`, which may be a literal, as an array of uint8 that must not be written to."""
    kind = types.Array(types.uint8, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given, array = context.make_helper(builder, text, args[0]), context.make_array(kind)(context, builder)
        populate_array(array, given.data, [given.nitems], [_I64(1)], _I64(1), meminfo=None)
        return array._getvalue()

    return (kind(text), generate) if isinstance(text, types.Bytes) else None


@_operation(types.none)
def copy_memory(e: _Emitter, source: Any, target: Any, at: Any, size: Any) -> None:
    """Copy the first `size` bytes of `source` to target[at:], unchecked."""
    start = e.ir.bitcast(source, _I8.as_pointer())
    cgutils.raw_memcpy(e.ir, e.pointer(target, at, _I8), start, size, 1)


@_operation(types.boolean)
def same_memory(e: _Emitter, left: Any, at: Any, right: Any, size: Any) -> Any:
    """Whether the bytes left[at:] begin with right[:size], unchecked."""
    return e.ir.icmp_signed("==", e.call("memcmp", _I32, e.pointer(left, at, _I8), right, size), _I32(0))


@_operation(types.float64)
def parse_float(e: _Emitter, text: Any, size: Any) -> Any:
    """Give the float nearest to a decimal of `size` bytes, or NaN for other text. A zero must follow it."""
    end = cgutils.alloca_once(e.ir, text.type)
    value = e.call("strtod", ir.DoubleType(), text, end)
    is_whole = e.ir.icmp_unsigned("==", e.ir.load(end), e.ir.gep(text, [size]))
    return e.ir.select(is_whole, value, value.type(float("nan")))


def _words(e: _Emitter, count: int) -> Any:
    return cgutils.alloca_once(e.ir, _I64, size=count)


def _word(e: _Emitter, words: Any, index: int) -> Any:
    return e.ir.load(e.ir.gep(words, [_I64(index)]))


def _nanoseconds(e: _Emitter, words: Any, index: int) -> Any:
    return e.ir.add(e.ir.mul(_word(e, words, index), _I64(10**9)), _word(e, words, index + 1))


def _read_clock(e: _Emitter, clock: int) -> Any:
    moment = _words(e, 2)
    e.call("clock_gettime", _I32, _I32(clock), moment)
    return _nanoseconds(e, moment, 0)


@_operation(types.int64)
def clock_ns(e: _Emitter) -> Any:
    return _read_clock(e, time.CLOCK_MONOTONIC)


@_operation(types.int64)
def unix_time_ns(e: _Emitter) -> Any:
    return _read_clock(e, time.CLOCK_REALTIME)


def _system_call(e: _Emitter, number: int, *arguments: Any) -> Any:
    signature = ir.FunctionType(_I64, [_I64], var_arg=True)
    function = cgutils.get_or_insert_function(e.ir.module, signature, "syscall")
    return e.ir.call(function, [_I64(number), *arguments])


def _shows(e: _Emitter, failure: Any, status: Any, inode: Any, size: Any, modified: Any) -> Any:
    verdict = e.ir.icmp_signed("==", failure, failure.type(0))
    found = _word(e, status, _INODE), _word(e, status, _SIZE), _nanoseconds(e, status, _MODIFIED)
    for pair in zip(found, (inode, size, modified), strict=True):
        verdict = e.ir.select(verdict, e.ir.icmp_signed("==", *pair), verdict)
    return verdict


@_operation(types.boolean)
def open_file_has(e: _Emitter, descriptor: Any, *stamp: Any) -> Any:
    """Whether a file has this inode, size, and time of its last change in nanoseconds."""
    status = _words(e, _STAT_WORDS)
    if _SYSTEM_CALLS:
        return _shows(e, _system_call(e, _SYSTEM_CALLS[0], descriptor, status), status, *stamp)
    return _shows(e, e.call("fstat", _I32, e.ir.trunc(descriptor, _I32), status), status, *stamp)


@_operation(types.boolean)
def named_file_has(e: _Emitter, path_at: Any, *stamp: Any) -> Any:
    """The same, by the address of a path that ends in a zero byte."""
    status = _words(e, _STAT_WORDS)
    if _SYSTEM_CALLS:
        failure = _system_call(e, _SYSTEM_CALLS[1], _I64(_WORKING_FOLDER), path_at, status, _I64(0))
        return _shows(e, failure, status, *stamp)
    return _shows(e, e.call("stat", _I32, e.ir.inttoptr(path_at, _I8.as_pointer()), status), status, *stamp)


@_operation(types.int64)
def send_bytes(e: _Emitter, descriptor: Any, text: Any, size: Any) -> Any:
    """How many of the first `size` bytes a socket took, or −1."""
    return e.call("send", _I64, e.ir.trunc(descriptor, _I32), text, size, _I32(0))
