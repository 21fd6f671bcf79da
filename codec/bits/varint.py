"""Byte-aligned variable-length integers (LEB128): seven bits a byte, lowest first."""

import numpy as np

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import at


@inline
def read_varint(data: np.ndarray, position: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 49, 7):
        byte = at(data, position)
        position += 1
        value |= (byte & 127) << shift
        if byte < 128:
            return value, position
    raise DamagedData("a variable-length integer is too long")


@inline
def write_varint(data: np.ndarray, position: int, value: int) -> int:
    while value > 127:
        data[position] = 128 | (value & 127)
        position += 1
        value >>= 7
    data[position] = value
    return position + 1
