"""Named integers that Python and kernels both read and change, in place."""

import ctypes
from typing import Any, TypeVar

import numpy as np
from numba import from_dtype, types
from numba.extending import intrinsic


class Record(ctypes.Structure):
    """A subclass marked `@record` has an int64 for each of its annotations, 0 to begin with."""

    @property
    def address(self) -> int:
        return ctypes.addressof(self)


R = TypeVar("R", bound=type[Record])


def record(structure: R) -> R:
    structure._fields_ = [(name, ctypes.c_int64) for name in structure.__annotations__]
    return structure


def record_finder(structure: type[Record]) -> Any:
    """An intrinsic that gives the record at an address."""
    kind = from_dtype(np.dtype([(name, np.int64) for name in structure.__annotations__], align=True))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(kind))

    @intrinsic
    def find(typing_context: Any, address: Any) -> Any:
        return kind(types.int64), generate

    return find
