"""A hash table that gives keys the slots 0, 1, 2, ... as they come. Arrays by slot hold the values."""

import random

import numpy as np

from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.mixing import mix
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.probing import linear_probing

ABSENT = -1
_LEAST_CAPACITY = 256
_salts = random.Random()  # seeded by the system, which is slow to ask each time


@inline
def _is_key(content: int, sought: tuple[I64, int]) -> bool:
    keys, key = sought
    return get(keys, content - 1) == key


_probe = linear_probing(_is_key)


@inline
def _cell_of(keys: I64, cells: U32, salt: int, key: int) -> int:
    """A cell holds a slot plus one, or 0, and at least half of them hold 0."""
    return _probe(cells, mix(key ^ salt) & (len(cells) - 1), (keys, key))


@inline
def find(keys: I64, cells: U32, salt: int, key: int) -> int:
    """The key's slot, or ABSENT."""
    return get(cells, _cell_of(keys, cells, salt, key)) - 1


@inline
def find_or_add(keys: I64, cells: U32, salt: int, key: int, size: int) -> int:
    """The key's slot. If that is `size`, the key is new, and the caller counts it."""
    cell = _cell_of(keys, cells, salt, key)
    if not get(cells, cell):
        keys[size] = key
        put(cells, cell, size + 1)
    return get(cells, cell) - 1


@kernel
def _index(keys: I64, cells: U32, salt: int, size: int) -> None:
    for slot in range(size):
        find_or_add(keys, cells, salt, keys[slot], slot)


def extended(values: np.ndarray, length: int) -> np.ndarray:
    """With zeros added, if it is shorter."""
    if len(values) >= length:
        return values
    longer = np.zeros(length, values.dtype)
    if len(values):
        longer[: len(values)] = values
    return longer


class Table:
    """Starts with some distinct keys and `room` for more, and will never be given more than `most`."""

    def __init__(self, keys: np.ndarray, most: int, room: int = 0) -> None:
        self.keys, self.size, self._most = keys, len(keys), most
        self._salt = _salts.getrandbits(63)  # So that no request can choose keys that collide.
        self._grow(max(self.size, min(self.size + room, most)))

    @property
    def parts(self) -> tuple[np.ndarray, np.ndarray, int]:
        """What `find` and `find_or_add` take first. Good until the next `reserve`."""
        return self.keys, self._cells, self._salt

    def reserve(self, count: int) -> int:
        """Make room for `count` more keys; returns how long the arrays by slot must be."""
        if (needed := min(self.size + count, self._most)) > len(self.keys):
            self._grow(needed)
        return len(self.keys)

    def _grow(self, needed: int) -> None:
        capacity = 1 << (max(needed, _LEAST_CAPACITY) - 1).bit_length()
        self.keys = extended(self.keys[: self.size], capacity)
        self._cells = np.zeros(2 * capacity, np.uint32)
        if self.size:
            _index(*self.parts, self.size)
