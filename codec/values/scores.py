"""A score for each node, in index order.

`codes` gives each node so many bytes, little-endian, and ends with 8 zeros. A code is 0 for a null, and
otherwise the number (codec.values.coding) less the least number, plus one. `shape` holds the bytes to a
code and that least number. Whole bytes and no blocks make a score one load away, since ranking a list
reads one for every entry.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, load_word, logical_shift, outside, put
from tightgraph.codec.jit.packing import I64, U8, U32, Packed, unpacker
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.values.coding import Coding, numbers_of, open_coding, to_values
from tightgraph.codec.values.kinds import NULL, ValueType

_WORD = 8
_PIECE = 1 << 20


class ScoreTable(NamedTuple):
    nodes: int
    code_bytes: int
    least: int
    codes: U8
    coding: Coding


unpack_scores = unpacker(ScoreTable)


@inline
def score_key(table: ScoreTable, node: int) -> int:
    """An integer that is ordered as the node's score is, or NULL."""
    if outside(node, table.nodes):
        raise IndexError("a node index is out of range")
    code = load_word(table.codes, node * table.code_bytes) & logical_shift(-1, 64 - 8 * table.code_bytes)
    return code - 1 + table.least if code else NULL


@kernel
def read_scores(table_at: int, nodes: U32, out: I64) -> None:
    table = unpack_scores(table_at)
    for i in range(len(out)):
        put(out, i, score_key(table, get(nodes, i)))
    to_values(table.coding, out)


class Score:
    """Safe to share between threads. Other kernels pass `table_at` to `unpack_scores`."""

    def __init__(self, kind: ValueType, arrays: Arrays, nodes: int) -> None:
        code_bytes, least = arrays.integers("shape", 2)
        if not 1 <= code_bytes <= _WORD or len(arrays["codes"]) != nodes * code_bytes + _WORD:
            raise DamagedData("a column of scores has the wrong size")
        self.type, self.nodes, self.coding = kind, nodes, open_coding(arrays)
        self._packed = Packed(ScoreTable(nodes, code_bytes, least, arrays["codes"], self.coding))
        self.table_at, self._codes, self._code_bytes = self._packed.address, arrays["codes"], code_bytes

    def of(self, nodes: np.ndarray) -> np.ndarray:
        """The scores at these indexes, which are read quickest as uint32."""
        values = np.empty(len(nodes), np.int64)
        read_scores(self.table_at, np.ascontiguousarray(nodes, np.uint32), values)
        return values.view(self.type.dtype)

    def has_any(self, nodes: range) -> bool:
        """Say whether any of these nodes has a score that is not null."""
        codes = self._codes[nodes.start * self._code_bytes : nodes.stop * self._code_bytes]
        for start in range(0, len(codes), _PIECE):
            charge(min(len(codes), _PIECE) >> 2)
            if np.count_nonzero(codes[start : start + _PIECE]):
                return True
        return False

    def pieces(self) -> Iterator[np.ndarray]:
        for start in range(0, self.nodes, _PIECE):
            yield self.of(np.arange(start, min(start + _PIECE, self.nodes), dtype=np.uint32))


def encode_scores(pieces: Iterable[np.ndarray], coding: Coding, ends: np.ndarray) -> Pieces:
    """`ends` are the least and the greatest score, if there is any."""
    least, greatest = numbers_of(coding, ends).tolist() or (0, 0)
    code_bytes = ((greatest - least + 1).bit_length() + 7) // 8
    yield "shape", np.array([code_bytes, least], np.int64)
    yield from coding.pieces()
    for piece in pieces:
        numbers = numbers_of(coding, piece)
        codes = np.where(numbers == NULL, 0, numbers - least + 1)
        yield "codes", codes.view(np.uint8).reshape(-1, _WORD)[:, :code_bytes].ravel()
    yield "codes", np.zeros(_WORD, np.uint8)
