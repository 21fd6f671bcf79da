"""What every node dictionary offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U8

UNKNOWN = -1
EXACT_IN_A_DOUBLE = 2**53 - 1
_CAST_BYTES = 1 << 24


class Names(NamedTuple):
    """Strings with no Python object each: name i is the UTF-8 in data[offsets[i]:offsets[i + 1]]."""

    offsets: np.ndarray  # int64, from 0
    data: np.ndarray  # uint8

    @classmethod
    def of(cls, names: Iterable[str]) -> "Names":
        names = list(names)
        text = "".join(names)
        sized = names if text.isascii() else map(str.encode, names)
        lengths = np.fromiter(map(len, sized), np.int64, len(names))
        return cls(offsets_of(lengths), np.frombuffer(bytearray(text.encode()), np.uint8))

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def part(self, start: int, stop: int) -> "Names":
        offsets = self.offsets[start : stop + 1]
        return Names(offsets - offsets[0], self.data[offsets[0] : offsets[-1]])

    def _check_utf8(self) -> None:
        """numpy would take any bytes, and fail only when the string is read."""
        text = self.data[: self.offsets[-1]].tobytes()
        if not text.isascii():
            starts = self.offsets[:-1][self.offsets[:-1] < len(text)]
            if text.decode(errors="replace").encode() != text or (self.data[starts] >> 6 == 2).any():
                raise DamagedData("a node's name is not UTF-8")

    def to_numpy(self) -> np.ndarray:
        self._check_utf8()
        strings = np.empty(self.size, np.dtypes.StringDType())
        width = int(np.diff(self.offsets).max(initial=1))
        step = max(1, _CAST_BYTES // width)
        for start in range(0, self.size, step):
            offsets = self.offsets[start : start + step + 1]
            padded = np.zeros((len(offsets) - 1) * width, np.uint8)
            _pad(offsets, self.data, width, padded)
            strings[start : start + step] = padded.view(f"S{width}")
        return strings


@kernel
def _pad(offsets: I64, data: U8, width: int, padded: U8) -> None:
    for i in range(len(offsets) - 1):
        for byte in range(offsets[i + 1] - offsets[i]):
            padded[i * width + byte] = data[offsets[i] + byte]


class NodeDictionary(ABC):
    """`first_id` and `arrays` are all that `open_dictionary` needs to make it again."""

    node_type: Literal["integer", "string"] = "integer"
    format_version = 1  # the oldest version of the file format that can hold it

    def __init__(self, nodes: int, first_id: int, arrays: Arrays) -> None:
        self.nodes, self.first_id, self.arrays = nodes, first_id, arrays

    @cached_property
    def has_large_ids(self) -> bool:
        """Whether a client that reads numbers as doubles, as JavaScript does, may round an id."""
        if self.node_type == "string" or not self.nodes:
            return False
        least, greatest = map(int, self.ids_of(np.array([0, self.nodes - 1], np.int64)))
        return max(-least, greatest) > EXACT_IN_A_DOUBLE

    @abstractmethod
    def index_of(self, node: Any) -> int:
        """The index of an id of this dictionary's type, or UNKNOWN."""

    @abstractmethod
    def indexes_of(self, nodes: Any) -> np.ndarray:
        """The same as a new int64 array, for an int64 array of integer ids or the Names of string ids."""

    @abstractmethod
    def ids_of(self, indexes: np.ndarray) -> np.ndarray | Names:
        """An integer array, or Names for string ids."""
