"""Dictionaries of integer ids, whose indexes follow numeric order."""

from typing import Any, NamedTuple

import numpy as np

from tightgraph.codec.bits.elias_fano import EliasFano, encode_elias_fano, open_elias_fano, value_at
from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.context import Spool, pieces_of
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel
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


class Searched(NodeDictionary):
    """Two kernels, `(table_at, first_id, values)`, turn ids into indexes and back in place."""

    search_work: int
    fetch_work: int

    def __init__(self, nodes: int, first_id: int, arrays: Arrays, table: Any, *kernels: Any) -> None:
        super().__init__(nodes, first_id, arrays)
        self._table = Packed(table)
        self.table_at = self._table.address
        self.to_indexes, self.to_ids = kernels

    def index_of(self, node: int) -> int:
        return int(self.indexes_of(np.array([node], np.int64))[0]) if fits_int64(node) else UNKNOWN

    def indexes_of(self, nodes: np.ndarray) -> np.ndarray:
        charge(len(nodes) * self.search_work)
        values = np.array(nodes, np.int64)
        self.to_indexes(self.table_at, self.first_id, values)
        return values

    def ids_of(self, indexes: np.ndarray) -> np.ndarray:
        charge(len(indexes) * self.fetch_work)
        values = indexes.astype(np.int64)
        self.to_ids(self.table_at, self.first_id, values)
        return values


class _RunTable(NamedTuple):
    nodes: int
    ids: I64
    starts: I64  # the last is `nodes`


_unpack_runs, _unpack_sequence = unpacker(_RunTable), unpacker(EliasFano)


@inline
def _last_up_to(ascending: I64, count: int, value: int) -> int:
    """The position of the last of the first `count` entries that is at most `value`, or 0."""
    low = 0
    while count > 1:
        half = count >> 1
        low += half * (get(ascending, low + half) <= value)
        count -= half
    return low


@kernel
def _runs_to_indexes(table_at: int, first_id: int, values: I64) -> None:
    runs = _unpack_runs(table_at)
    for i in range(len(values)):
        run = _last_up_to(runs.ids, len(runs.ids), values[i])
        step, start = values[i] - runs.ids[run], runs.starts[run]
        is_known = values[i] >= runs.ids[run] and 0 <= step < runs.starts[run + 1] - start
        values[i] = start + step if is_known and 0 <= start + step < runs.nodes else UNKNOWN


@kernel
def _runs_to_ids(table_at: int, first_id: int, values: I64) -> None:
    runs = _unpack_runs(table_at)
    for i in range(len(values)):
        run = _last_up_to(runs.starts, len(runs.ids), values[i])
        values[i] += runs.ids[run] - runs.starts[run]


class Runs(Searched):
    """Nearly dense ids: the id and the index at which each run of consecutive ids starts."""

    def __init__(self, nodes: int, first_id: int, arrays: Arrays) -> None:
        ids, starts = arrays["run_ids"], arrays["run_starts"]
        if not (ids.dtype == starts.dtype == np.int64 and 0 < len(ids) == len(starts) - 1):
            raise DamagedData("the runs of node ids are malformed")
        super().__init__(
            nodes, first_id, arrays, _RunTable(nodes, ids, starts), _runs_to_indexes, _runs_to_ids
        )
        self.search_work = self.fetch_work = _PROBE_WORK * len(starts).bit_length()


@kernel
def _sparse_to_indexes(sequence_at: int, first_id: int, values: I64) -> None:
    sequence = _unpack_sequence(sequence_at)
    for i in range(len(values)):
        low, high = 0, sequence.length
        while low < high:
            middle = (low + high) >> 1
            if first_id + value_at(sequence, middle) < values[i]:
                low = middle + 1
            else:
                high = middle
        is_known = low < sequence.length and first_id + value_at(sequence, low) == values[i]
        values[i] = low if is_known else UNKNOWN


@kernel
def _sparse_to_ids(sequence_at: int, first_id: int, values: I64) -> None:
    sequence = _unpack_sequence(sequence_at)
    for i in range(len(values)):
        values[i] = first_id + value_at(sequence, values[i])


class Sparse(Searched):
    """Any 64-bit ids, as the Elias-Fano sequence of their distances from the first."""

    def __init__(self, nodes: int, first_id: int, arrays: Arrays) -> None:
        sequence = open_elias_fano(arrays, nodes)
        super().__init__(nodes, first_id, arrays, sequence, _sparse_to_indexes, _sparse_to_ids)
        self.search_work, self.fetch_work = _SELECT_WORK * nodes.bit_length(), _SELECT_WORK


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
