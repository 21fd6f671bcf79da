"""Dictionaries of integer ids, whose indexes follow numeric order."""

import numpy as np

from tightgraph.codec.bits.elias_fano import EliasFano, encode_elias_fano, open_elias_fano, value_at
from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.context import Spool, pieces_of
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, Packed, unpacker
from tightgraph.codec.querying.effort import charge
from tightgraph.loaders.dictionary.base import UNKNOWN, NodeDictionary

_NODES_PER_RUN = 48  # a run takes 128 bits, and Elias-Fano about 3 a node
_PROBE_WORK, _SELECT_WORK = 5, 25  # for a step of a search among runs, and an Elias-Fano value


def fits_int64(value: int) -> bool:
    return -(2**63) <= value < 2**63


@kernel
def _subtract_first(values: I64, first_id: int, nodes: int) -> None:
    for i in range(len(values)):
        index = get(values, i) - first_id
        put(values, i, index if (index >= 0) & (index < nodes) else UNKNOWN)


class Contiguous(NodeDictionary):
    """The ids first_id, first_id + 1, ... Nothing is stored."""

    def __init__(self, nodes: int, first_id: int = 0) -> None:
        if not fits_int64(first_id + max(nodes - 1, 0)):
            raise DamagedData("the node ids do not fit 64 bits")
        super().__init__(nodes, first_id, Arrays())

    def index_of(self, node: int) -> int:
        index = node - self.first_id
        return index if 0 <= index < self.nodes else UNKNOWN

    def indexes_of(self, nodes: np.ndarray) -> np.ndarray:
        indexes = np.array(nodes, np.int64)
        _subtract_first(indexes, self.first_id, self.nodes)
        return indexes

    def ids_of(self, indexes: np.ndarray) -> np.ndarray:
        return np.add(indexes, self.first_id, dtype=np.int64) if self.first_id else indexes


class _Searched(NodeDictionary):
    def index_of(self, node: int) -> int:
        return int(self.indexes_of(np.array([node], np.int64))[0]) if fits_int64(node) else UNKNOWN


class Runs(_Searched):
    """Nearly dense ids: the id and the index at which each run of consecutive ids starts."""

    def __init__(self, nodes: int, first_id: int, arrays: Arrays) -> None:
        super().__init__(nodes, first_id, arrays)
        self._ids, self._starts = arrays["run_ids"], arrays["run_starts"]  # the last start is `nodes`
        is_typed = self._ids.dtype == self._starts.dtype == np.int64
        if not (is_typed and 0 < len(self._ids) == len(self._starts) - 1):
            raise DamagedData("the runs of node ids are malformed")

    def indexes_of(self, nodes: np.ndarray) -> np.ndarray:
        charge(len(nodes) * _PROBE_WORK * len(self._starts).bit_length())
        run = np.maximum(self._ids.searchsorted(nodes, "right") - 1, 0)
        step, start = nodes - self._ids[run], self._starts[run]
        indexes = start + step
        is_known = (step >= 0) & (step < self._starts[run + 1] - start) & (nodes >= self._ids[run])
        return np.where(is_known & (indexes.view(np.uint64) < self.nodes), indexes, UNKNOWN)

    def ids_of(self, indexes: np.ndarray) -> np.ndarray:
        charge(len(indexes) * _PROBE_WORK * len(self._starts).bit_length())
        run = self._starts[:-1].searchsorted(indexes, "right") - 1
        return self._ids[run] + (indexes - self._starts[run])


_unpack_sequence = unpacker(EliasFano)


@kernel
def _find_ids(sequence_at: int, first_id: int, ids: I64, indexes: I64) -> None:
    sequence = _unpack_sequence(sequence_at)
    for i in range(len(ids)):
        low, high = 0, sequence.length
        while low < high:
            middle = (low + high) >> 1
            if first_id + value_at(sequence, middle) < ids[i]:
                low = middle + 1
            else:
                high = middle
        is_known = low < sequence.length and first_id + value_at(sequence, low) == ids[i]
        indexes[i] = low if is_known else UNKNOWN


@kernel
def _indexes_to_ids(sequence_at: int, first_id: int, values: I64) -> None:
    sequence = _unpack_sequence(sequence_at)
    for i in range(len(values)):
        values[i] = first_id + value_at(sequence, values[i])


class Sparse(_Searched):
    """Any 64-bit ids, as the Elias-Fano sequence of their distances from the first."""

    def __init__(self, nodes: int, first_id: int, arrays: Arrays) -> None:
        super().__init__(nodes, first_id, arrays)
        self._sequence = Packed(open_elias_fano(arrays, nodes))

    def indexes_of(self, nodes: np.ndarray) -> np.ndarray:
        charge(len(nodes) * _SELECT_WORK * self.nodes.bit_length())
        values = np.array(nodes, np.int64)
        _find_ids(self._sequence.address, self.first_id, values, values)
        return values

    def ids_of(self, indexes: np.ndarray) -> np.ndarray:
        charge(len(indexes) * _SELECT_WORK)
        values = indexes.astype(np.int64)
        _indexes_to_ids(self._sequence.address, self.first_id, values)
        return values


def _runs(ids: Spool) -> Pieces:
    done, previous = 0, None
    for piece in pieces_of(ids):
        starts_run = np.append(previous != int(piece[0]) - 1, np.diff(piece) != 1)
        yield "run_ids", piece[starts_run]
        yield "run_starts", done + np.flatnonzero(starts_run)
        done, previous = done + len(piece), int(piece[-1])
    yield "run_starts", np.array([done], np.int64)


def encode_integer_ids(ids: Spool) -> tuple[int, Pieces]:
    """The `first_id` and the arrays of the smallest dictionary for distinct, ascending int64 ids."""
    count = len(ids)
    first, last = (int(ids.read(0, 1)[0]), int(ids.read(count - 1, count)[0])) if count else (0, -1)
    if last - first + 1 == count:
        return first, iter(())
    if sum(len(piece) for name, piece in _runs(ids) if name == "run_ids") * _NODES_PER_RUN <= count:
        return first, _runs(ids)
    return first, encode_elias_fano((piece - first for piece in pieces_of(ids)), count, last - first)
