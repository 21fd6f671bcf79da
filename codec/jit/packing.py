"""Hand a kernel a whole structure of arrays for the price of one integer argument.

Each array argument adds to the cost of a call from Python. So a NamedTuple of arrays, integers and
other such tuples is packed into words once, and the kernel rebuilds it from their address.
"""

from functools import cache
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from tightgraph.codec.common.errors import DamagedData

# The field types of a packed tuple, besides int, bool and nested tuples.
U8 = Annotated[np.ndarray, np.dtype(np.uint8)]
U16 = Annotated[np.ndarray, np.dtype(np.uint16)]
U32 = Annotated[np.ndarray, np.dtype(np.uint32)]
I64 = Annotated[np.ndarray, np.dtype(np.int64)]


@cache
def _fields(structure: type) -> dict[str, Any]:
    return get_type_hints(structure, include_extras=True)


def _dtype(field: Any) -> np.dtype | None:
    return get_args(field)[1] if get_origin(field) is Annotated else None


def _words(value: Any, field: Any, name: str) -> list[int]:
    if (dtype := _dtype(field)) is not None:
        if value.dtype != dtype or value.ndim != 1 or not value.flags.c_contiguous:
            raise DamagedData(f"the array '{name}' is not a plain run of {dtype}")
        return [value.ctypes.data, len(value)]
    if field in (int, bool):
        return [int(value)]
    return [word for key, kind in _fields(field).items() for word in _words(getattr(value, key), kind, key)]


class Packed:
    """A structure laid out for `unpacker`. Its `address` is good for as long as this object lives."""

    __slots__ = ("_words", "address", "structure")

    def __init__(self, structure: Any) -> None:
        self.structure = structure
        self._words = np.array(_words(structure, type(structure), ""), np.int64)
        self.address: int = self._words.ctypes.data


def _numba_type(field: Any) -> Any:
    if (dtype := _dtype(field)) is not None:
        return types.Array(from_dtype(dtype), 1, "C")
    if field in (int, bool):
        return types.int64 if field is int else types.boolean
    return types.BaseTuple.from_types([_numba_type(kind) for kind in _fields(field).values()], field)


def unpacker(structure: type, **constants: int) -> Any:
    """An intrinsic that turns a `Packed.address` back into its tuple.

    Fields named in `constants`, at any depth, take those values, so that LLVM drops the branches
    that they decide.
    """
    i64 = ir.IntType(64)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = builder.inttoptr(args[0], i64.as_pointer())
        position = -1

        def next_word() -> Any:
            nonlocal position
            position += 1
            return builder.load(builder.gep(words, [i64(position)]))

        def rebuild(kind: Any, constant: int | None = None) -> Any:
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder)
                data, size = builder.inttoptr(next_word(), array.data.type), i64(kind.dtype.bitwidth // 8)
                populate_array(array, data, [next_word()], [size], size, meminfo=None)
                return array._getvalue()
            if isinstance(kind, types.BaseTuple):
                members = [rebuild(kind[i], constants.get(name)) for i, name in enumerate(kind.fields)]
                return context.make_tuple(builder, kind, members)
            word = next_word()
            return context.cast(builder, word if constant is None else i64(int(constant)), types.int64, kind)

        return rebuild(signature.return_type)

    @intrinsic
    def unpack(typing_context: Any, address: Any) -> Any:
        return _numba_type(structure)(types.int64), generate

    return unpack
