"""The dictionary of string ids: front-coded names, in index order, in one of two layouts.

`plain.py` stores the bytes as they are, and `tokenised.py` as Huffman-coded tokens. In both, `longest` is the
length of the longest name. Lookups are binary searches in byte order; where that is not index order,
`by_name/` holds the indexes sorted by name.
"""

from collections.abc import Iterable

import numpy as np

from tightgraph.codec.bits.fixed_width import encode_fixed_width
from tightgraph.codec.common.arrays import Arrays, Pieces, prefixed
from tightgraph.codec.common.errors import TooManyBytes
from tightgraph.codec.jit.packing import Packed
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import charge, is_work_limited, thread_meter
from tightgraph.loaders.dictionary.base import Names, NodeDictionary
from tightgraph.loaders.dictionary.strings import plain, tokenised
from tightgraph.loaders.dictionary.strings.kernels import COPY_BYTES, ranks_to_indexes
from tightgraph.loaders.dictionary.strings.plain import encode_names

__all__ = ["FrontCoded", "encode_name_order", "encode_names"]

_LEAST_TOKENISED = 16 << 10  # Fewer plain bytes are not worth a table of tokens, or compiling its learner.


def _as_array(text: bytes) -> np.ndarray:
    return np.frombuffer(bytearray(text), np.uint8)


class FrontCoded(NodeDictionary):
    """Where two nodes share a name, the name finds the first."""

    node_type = "string"
    search_work = 1000  # for the cache misses. The kernel counts what depends on the lengths of names.

    def __init__(self, nodes: int, arrays: Arrays) -> None:
        super().__init__(nodes, 0, arrays)
        self.is_tokenised = "bucket_shift" in arrays
        table = (tokenised if self.is_tokenised else plain).open_table(nodes, arrays)
        self.kernels = tokenised.KERNELS if self.is_tokenised else plain.KERNELS
        self.format_version = 3 if self.is_tokenised else 1
        self.longest, self.is_sorted = table.buckets.longest, table.buckets.is_sorted
        self._table = Packed(table)
        self.table_at, self.name_room = self._table.address, self.longest + 2 * COPY_BYTES

    @property
    def is_worth_tokenising(self) -> bool:
        return not self.is_tokenised and len(self.arrays["names"]) >= _LEAST_TOKENISED

    def _name_buffer(self) -> np.ndarray:
        return np.empty(self.name_room, np.uint8)

    def _encoded(self, text: str) -> bytes:
        """Encode enough of a text to compare it with any name."""
        return text[: self.longest + 1].encode(errors="surrogatepass")

    def _find(self, offsets: np.ndarray, data: np.ndarray, as_ranks: bool = False) -> np.ndarray:
        found = np.empty(len(offsets) - 1, np.int64)
        self.kernels.find_names(
            self.table_at, offsets, data, self._name_buffer(), as_ranks, found, thread_meter()
        )
        return found

    def index_of(self, node: str) -> int:
        text = self._encoded(node)
        return self._find(np.array((0, len(text))), _as_array(text)).item()

    def indexes_of(self, nodes: Names) -> np.ndarray:
        if is_work_limited():
            charge(nodes.size * self.search_work)
        return self._find(nodes.offsets, nodes.data)

    def ids_of(self, indexes: np.ndarray, max_bytes: int = NO_LIMIT) -> Names:
        indexes, name, read_names = indexes.astype(np.int64), self._name_buffer(), self.kernels.read_names
        offsets = np.zeros(len(indexes) + 1, np.int64)
        data = np.empty(min(len(indexes) * min(self.longest, 96), max_bytes) + COPY_BYTES, np.uint8)
        done, meter = 0, thread_meter()
        while (done := read_names(self.table_at, indexes, done, offsets, data, name, meter)) < len(indexes):
            if len(data) >= max_bytes + COPY_BYTES:
                raise TooManyBytes(max_bytes)
            longer = np.empty(min(2 * len(data), max_bytes + COPY_BYTES), np.uint8)
            longer[: offsets[done]] = data[: offsets[done]]
            data = longer
        return Names(offsets, data[: offsets[-1]])

    def with_prefix(self, prefix: str, offset: int, limit: int) -> tuple[int, np.ndarray]:
        """Return how many names start with `prefix`, and the indexes of a page of them in byte order."""
        text = self._encoded(prefix)
        # No UTF-8 holds the byte 0xFF, so every such name comes before the prefix followed by it.
        bounds = _as_array(text + text + b"\xff")
        first, stop = self._find(np.array((0, len(text), len(bounds))), bounds, as_ranks=True).tolist()
        indexes = np.arange(min(first + offset, stop), min(first + offset + limit, stop))
        ranks_to_indexes(self.table_at, indexes)
        return max(stop - first, 0), indexes

    def namesakes(self, names: Names) -> np.ndarray:
        """Pair the first node that has one of these names with each other node that has it too."""
        ranks = self._find(names.offsets, names.data, as_ranks=True)
        ended = Names(names.offsets + np.arange(names.size + 1), np.insert(names.data, names.offsets[1:], 0))
        extras = np.maximum(self._find(*ended, as_ranks=True) - ranks - 1, 0)
        firsts = ranks.repeat(extras)
        others = firsts + 1 + np.arange(len(firsts)) - (extras.cumsum() - extras).repeat(extras)
        ranks_to_indexes(self.table_at, pairs := np.column_stack((firsts, others)).ravel())
        return pairs.reshape(-1, 2)

    def have_prefix(self, indexes: np.ndarray, prefix: str) -> np.ndarray:
        """Say of each index whether its name starts with `prefix`."""
        text, verdicts = _as_array(self._encoded(prefix)), np.empty(len(indexes), np.bool_)
        self.kernels.have_prefix(self.table_at, indexes, text, self._name_buffer(), verdicts, thread_meter())
        return verdicts


def encode_name_order(indexes_by_name: Iterable[np.ndarray], nodes: int) -> Pieces:
    """Encode `by_name/` from every index, sorted by the bytes of its name and then by itself."""
    return prefixed("by_name", encode_fixed_width(indexes_by_name, nodes - 1))
