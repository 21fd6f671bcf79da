"""The dictionaries of a live graph: the stored ids without the erased ones, and then the new ones.

Each reads the snapshot of the thread that calls it.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import struct_at
from tightgraph.codec.jit.system import copy_memory, same_memory
from tightgraph.codec.querying.effort import charge
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.integers import fits_int64
from tightgraph.loaders.dictionary.prefixes import all_with_prefix, prefix_test, with_prefix
from tightgraph.loaders.dictionary.printing import INTEGER_ROOM, write_integer
from tightgraph.loaders.dictionary.sides import Side, Sides, woven
from tightgraph.loaders.live.overlay import (
    ERASURES,
    FLAGS,
    IS_NAMED,
    IS_TARGET,
    NEW_NODES,
    SOURCE,
    TARGET,
    Overlay,
    entry_of_new,
    find_node,
    name_slice,
    thread_limit,
    wide_word_of,
    word_of,
)

_NODE_WORK, _SORT_WORK = 30, 20
_NO_INTEGERS, _NO_NAMES = np.empty(0, np.int64), Names.of([])


def entries_of(overlay: Overlay) -> np.ndarray:
    """Return the entries that this thread's snapshot sees, as rows."""
    return overlay.entries.reshape(-1, overlay.width)[: thread_limit()[0]]


def _visible(overlay: Overlay, which: int) -> np.ndarray:
    entries = (overlay.new_nodes if which == NEW_NODES else overlay.erasures)[: overlay.counts[which]]
    return entries[: entries.searchsorted(np.uint32(thread_limit()[0]))]


def erased_nodes(overlay: Overlay) -> np.ndarray:
    """Return the erased nodes in ascending order. The array is shared, so do not change it."""
    erasures, known = _visible(overlay, ERASURES), getattr(overlay, "sorted_erasures", _NO_INTEGERS)
    if len(known) != len(erasures):
        charge(_SORT_WORK * len(erasures))
        known = np.sort(entries_of(overlay)[erasures, SOURCE]).astype(np.int64)
        overlay.sorted_erasures = known
    return known


def index_count(overlay: Overlay) -> int:
    """Count the indexes in use, with those of erased nodes."""
    return overlay.stored_nodes + len(_visible(overlay, NEW_NODES))


@inline
def find_live(
    overlay: Overlay, limit: int, flags: int, integers: I64, starts: I64, text: U8, found: I64
) -> None:
    """Replace the index in the file of each id by its index in a snapshot."""
    for i in range(len(found)):
        name = text[starts[i] : starts[i + 1]] if flags & IS_NAMED else text[:0]
        found[i] = find_node(overlay, limit, found[i], flags, 0 if flags & IS_NAMED else integers[i], name)


@kernel
def _find(overlay_at: int, limit: int, flags: int, integers: I64, starts: I64, text: U8, found: I64) -> None:
    find_live(struct_at(Overlay, overlay_at), limit, flags, integers, starts, text, found)


@inline
def write_new_id(overlay: Overlay, node: int, text: U8, position: int) -> int:
    """Write a new node's name, or its integer id in decimal, and return where that ends."""
    entry = entry_of_new(overlay, node)
    if not word_of(overlay, entry, FLAGS) & IS_NAMED:
        return write_integer(text, position, wide_word_of(overlay, entry))
    name = overlay.text[name_slice(overlay, entry)]
    if position + len(name) > len(text):
        raise IndexError("a name does not fit its text")
    copy_memory(name, text, position, len(name))
    return position + len(name)


@kernel
def _write_names(overlay_at: int, nodes: I64, text: U8) -> None:
    position = 0
    for node in nodes:
        position = write_new_id(struct_at(Overlay, overlay_at), node, text, position)


@kernel
def _have_prefix(overlay_at: int, nodes: I64, prefix: U8, digits: U8, verdicts: np.ndarray) -> None:
    overlay = struct_at(Overlay, overlay_at)
    for i in range(len(nodes)):
        entry = entry_of_new(overlay, nodes[i])
        is_named = word_of(overlay, entry, FLAGS) & IS_NAMED
        text = (
            overlay.text[name_slice(overlay, entry)]
            if is_named
            else digits[: write_new_id(overlay, nodes[i], digits, 0)]
        )
        verdicts[i] = len(text) >= len(prefix) and same_memory(text, 0, prefix, len(prefix))


class LiveIds(NodeDictionary):
    """The ids of one side, or of a graph that has only one. `nodes` counts those in the file."""

    def __init__(self, overlay: Overlay, stored: NodeDictionary, is_named: bool) -> None:
        super().__init__(stored.nodes, stored.first_id, stored.arrays)
        self.overlay, self.stored, self.node_type = overlay, stored, "string" if is_named else "integer"
        self.first = stored.first if isinstance(stored, Side) else 0
        self.flags = IS_NAMED * is_named | IS_TARGET * (isinstance(stored, Side) and stored.name == "target")

    def index_of(self, node: Any) -> int:
        if self.node_type == "integer":
            return int(self.indexes_of(np.array([node], np.int64))[0]) if fits_int64(node) else UNKNOWN
        text = np.frombuffer(bytearray(node.encode(errors="surrogatepass")), np.uint8)
        return int(self.indexes_of(Names(np.array((0, len(text))), text))[0])

    def indexes_of(self, nodes: Any) -> np.ndarray:
        found = self.stored.indexes_of(nodes) if self.stored.nodes else np.full(nodes.size, UNKNOWN)
        given = (
            (_NO_INTEGERS, *nodes) if isinstance(nodes, Names) else (np.array(nodes, np.int64), *_NO_NAMES)
        )
        _find(self.overlay.address, thread_limit()[0], self.flags, *given, found)
        return found

    def ids_of(self, indexes: np.ndarray) -> np.ndarray | Names:
        is_new = indexes >= self.overlay.stored_nodes
        new = indexes[is_new].astype(np.int64)
        rows = entries_of(self.overlay)[self.overlay.new_nodes[new - self.overlay.stored_nodes]]
        stored = self.stored.ids_of(indexes[~is_new]) if self.stored.nodes else None
        if self.node_type == "integer":
            ids = np.empty(len(indexes), np.int64)
            ids[is_new], ids[~is_new] = (
                rows[:, :FLAGS].ravel().view(np.int64),
                0 if stored is None else stored,
            )
            return ids
        offsets = offsets_of(rows[:, TARGET])
        _write_names(self.overlay.address, new, text := np.empty(offsets[-1], np.uint8))
        return woven(stored if isinstance(stored, Names) else _NO_NAMES, Names(offsets, text), is_new)

    def new_nodes(self) -> np.ndarray:
        """Return the indexes of this side's new nodes, without those that were erased since."""
        entries = _visible(self.overlay, NEW_NODES)
        charge(_NODE_WORK * len(entries))
        is_own = entries_of(self.overlay)[entries, FLAGS] & IS_TARGET == self.flags & IS_TARGET
        erased = erased_nodes(self.overlay)
        is_own[erased[erased >= self.overlay.stored_nodes] - self.overlay.stored_nodes] = False
        return self.overlay.stored_nodes + np.flatnonzero(is_own)

    def erased_nodes(self) -> np.ndarray:
        """Return the indexes of this side's stored nodes that were erased."""
        erased = erased_nodes(self.overlay)
        return erased[slice(*erased.searchsorted((self.first, self.first + self.nodes)))]


class LiveSides(Sides):
    def __init__(self, stored: Sides, source: LiveIds, target: LiveIds) -> None:
        super().__init__(stored.source.own, stored.target.own)
        self.stored, self.source, self.target = stored, source, target  # type: ignore[assignment]
        self.node_type = "string" if "string" in (source.node_type, target.node_type) else "integer"


class DenseIndexes(NodeDictionary):
    """The indexes that users see, as ids. They close the gaps that erased nodes leave, as an update does."""

    def __init__(self, overlay: Overlay) -> None:
        super().__init__(overlay.stored_nodes, 0, Arrays())
        self.overlay = overlay

    def index_of(self, node: int) -> int:
        return int(self.indexes_of(np.array([node], np.int64))[0]) if fits_int64(node) else UNKNOWN

    def indexes_of(self, nodes: np.ndarray) -> np.ndarray:
        erased = erased_nodes(self.overlay)
        charge(len(erased) + _NODE_WORK * len(nodes))
        found = nodes + (erased - np.arange(len(erased))).searchsorted(nodes, "right")
        return np.where((nodes >= 0) & (nodes < index_count(self.overlay) - len(erased)), found, UNKNOWN)

    def ids_of(self, indexes: np.ndarray) -> np.ndarray:
        charge(_NODE_WORK * len(indexes))
        return indexes - erased_nodes(self.overlay).searchsorted(indexes)


@prefix_test.register
def _prefix_test(ids: LiveIds, prefix: str) -> Callable[[np.ndarray], np.ndarray]:
    of_stored, overlay = prefix_test(ids.stored, prefix) if ids.nodes else None, ids.overlay
    text = np.frombuffer(bytearray(prefix.encode(errors="surrogatepass")), np.uint8)

    def test(indexes: np.ndarray) -> np.ndarray:
        verdicts, is_new = np.zeros(len(indexes), np.bool_), indexes >= overlay.stored_nodes
        if of_stored:
            verdicts[~is_new] = of_stored(indexes[~is_new].astype(np.uint32))
        new, digits = indexes[is_new].astype(np.int64), np.empty(INTEGER_ROOM, np.uint8)
        _have_prefix(overlay.address, new, text, digits, of_new := np.empty(len(new), np.bool_))
        verdicts[is_new] = of_new
        return verdicts

    return test


def _matching(ids: LiveIds, prefix: str, nodes: np.ndarray) -> np.ndarray:
    return nodes[prefix_test(ids, prefix)(nodes)] if prefix and len(nodes) else nodes


def _count_before(ids: NodeDictionary, nodes: np.ndarray, first: int) -> int:
    """Count the nodes that come before another in the order of ids."""
    found = ids.ids_of(np.append(nodes, first))
    keys = found.to_numpy() if isinstance(found, Names) else found
    return int(((keys[:-1] < keys[-1]) | ((keys[:-1] == keys[-1]) & (nodes < first))).sum())


@with_prefix.register
def _with_prefix(ids: LiveIds, prefix: str, offset: int, limit: int) -> tuple[int, np.ndarray]:
    erased, new = _matching(ids, prefix, ids.erased_nodes()), _matching(ids, prefix, ids.new_nodes())
    count, page = with_prefix(ids.stored, prefix, offset, limit + len(erased)) if ids.nodes else (0, new[:0])
    if len(erased) and len(page):
        page = page[~np.isin(page, erased)][_count_before(ids.stored, erased, page[0]) :]
    count, page = count - len(erased), page[:limit]
    return count + len(new), np.append(page, new[max(offset - count, 0) :][: limit - len(page)])


@all_with_prefix.register
def _all_with_prefix(ids: LiveIds, prefix: str) -> Iterator[np.ndarray]:
    erased = ids.erased_nodes()
    for piece in all_with_prefix(ids.stored, prefix) if ids.nodes else ():
        if len(kept := piece[~np.isin(piece, erased)] if len(erased) else piece):
            yield kept
    if len(new := _matching(ids, prefix, ids.new_nodes())):
        yield new.astype(np.uint32)
