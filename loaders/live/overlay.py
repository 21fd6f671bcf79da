"""The overlay: what changes have done to a stored graph, as one append-only table of entries.

An entry is a new state of an arc, a score of a node, a new node or an erasure. Entries are numbered from 1 in
the log's order. So a snapshot is a limit, and sees the entries below it. Each entry links to the previous one
of its node, and an `Index` finds a node's newest.

Nodes keep their stored indexes, and new ones follow. An erased node leaves a gap, and is given a new index if
it comes back.

One thread at a time writes (`applying`), and any number read without a lock. The writer fills in an entry or
a trie node before it stores the link to it, and changes nothing that a snapshot can see. The tables are
reserved at their full size and never move; only the pages that were written take memory.
"""

import mmap
import secrets
import sys
import threading
from collections import defaultdict
from typing import Any

import numpy as np

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import lower_bound
from tightgraph.codec.jit.atomics import load_acquire
from tightgraph.codec.jit.intrinsics import get, outside
from tightgraph.codec.jit.mixing import STEP, mix
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.jit.system import same_memory
from tightgraph.codec.querying.list_cache import ListCache
from tightgraph.codec.values.coding import NAN_BITS, bits_of
from tightgraph.codec.values.kinds import NULL
from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.dictionary.base import UNKNOWN

MOST_ENTRIES = 1 << 27
LIMIT_BITS, LIMIT_MASK = 32, 2**32 - 1  # A snapshot has its limit here, and its count of changes above.

# An entry's words. A score or a new node's id takes the first two, and a name is a start and a length there.
# An arc of a graph with predecessors has a second PREVIOUS, for the chain of its target.
SOURCE, TARGET, FLAGS, PREVIOUS = range(4)
IS_PRESENT, WAS_PRESENT, IS_SUPERSEDED, IS_ARC = 1, 2, 4, 8
IS_TARGET, IS_NAMED, NUMBER_SHIFT = 1, 2, 4  # the flags of a new node, and above them its number among those

LEFT, RIGHT, KEY, NEWEST, TRIE_WORDS = range(5)
GROUP_BITS = 5
ENTRIES, NEW_NODES, ERASURES, TEXT_BYTES, ARCS = range(5)  # the overlay's counts

_ID_KEYS = 1 << 22
_NO_RESERVE = 0x4000 if sys.platform == "linux" else 0


def reserved(length: int, dtype: Any) -> np.ndarray:
    """Return an array of zeros that takes address space, and memory only as it is written."""
    size = max(length, 1) * np.dtype(dtype).itemsize
    return np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE | _NO_RESERVE), dtype)


@struct
class Index(Struct):
    """From a key, such as a node, to the newest entry of its chain.

    Each group of 32 keys has two words in the directory: a bit for each key that may have changes, and the
    root of a digital search tree, which branches on the key's low bits.
    """

    directory: U32
    tries: U32
    size: int  # the number of the last trie node; 0 stands for none
    link: int  # the word of an entry that leads to the previous one


def new_index(keys: int, link: int = PREVIOUS) -> Index:
    directory = reserved(2 * ((keys >> GROUP_BITS) + 1), np.uint32)
    return Index(directory=directory, tries=reserved(TRIE_WORDS * MOST_ENTRIES, np.uint32), link=link)


@struct
class Overlay(Struct):
    entries: U32
    width: int  # of an entry, in words
    cells: I64  # each entry's values, if it is an arc that is present
    values: int
    counts: I64
    stored_nodes: int
    outward: Index
    inward: Index  # the same as `outward` if the graph is symmetric, and not set without predecessors
    erased: Index
    ids: Index  # by a hash of a new node's id
    new_nodes: U32  # These two list entries in their order.
    erasures: U32
    text: U8  # of new names
    salt: int
    checkpoints: dict[str, ListCache]  # by direction; see query/access/edits.py
    sorted_erasures: Any  # the erased nodes of the last snapshot that asked for them


def new_overlay(nodes: int, values: int, reverse: str | None) -> Overlay:
    """`reverse` is "own" if the graph has predecessors, "same" if it is symmetric, and otherwise None."""
    width, keys = PREVIOUS + 1 + (reverse == "own"), nodes + MOST_ENTRIES
    overlay = Overlay(
        entries=reserved(width * MOST_ENTRIES, np.uint32),
        width=width,
        cells=reserved(values * MOST_ENTRIES, np.int64),
        values=values,
        counts=np.array([1, 0, 0, 0, 0], np.int64),
        stored_nodes=nodes,
        outward=new_index(keys),
        erased=new_index(keys),
        ids=new_index(_ID_KEYS),
        new_nodes=reserved(MOST_ENTRIES, np.uint32),
        erasures=reserved(MOST_ENTRIES, np.uint32),
        text=reserved(2**32 - 1, np.uint8),
        salt=secrets.randbits(63),
        checkpoints=defaultdict(ListCache),
    )
    if reverse:
        overlay.inward = overlay.outward if reverse == "same" else new_index(keys, PREVIOUS + 1)
    return overlay


@struct
class Conversion(Struct):
    """How a column's cells are read. Those of the file count as entry 0. It is never changed."""

    overlay: Overlay
    is_float: bool
    part: int  # which of an arc's cells a value is
    scores: Index  # set for a score
    typed_at: int  # Cells before this entry are null, whatever they hold.
    widened_at: int  # Those before this one are integers or dates, though the column has floats or times.
    places: I64  # of each label's code in the ascending labels; empty until a label is added


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.limit = np.zeros(1, np.int64)


_this_thread = _ThisThread()


def thread_limit() -> I64:
    """Return the cell that holds the limit of the snapshot which this thread reads."""
    return _this_thread.limit


@inline
def word_of(overlay: Overlay, entry: int, word: int) -> int:
    return get(overlay.entries, entry * overlay.width + word)


@inline
def wide_word_of(overlay: Overlay, entry: int) -> int:
    """Give a score, or a new node's integer id."""
    return word_of(overlay, entry, SOURCE) | word_of(overlay, entry, TARGET) << 32


@inline
def has_changes(index: Index, key: int) -> bool:
    if outside(2 * (key >> GROUP_BITS), len(index.directory)):
        raise DamagedData("a list holds a node that the graph does not have")
    return get(index.directory, 2 * (key >> GROUP_BITS)) >> (key & 31) & 1 == 1


@inline
def newest(overlay: Overlay, index: Index, key: int, limit: int) -> int:
    """Give a key's last entry below a limit, or 0."""
    if not has_changes(index, key):
        return 0
    tries, node, bits = index.tries, load_acquire(index.directory, 2 * (key >> GROUP_BITS) + 1), key
    while node and get(tries, TRIE_WORDS * node + KEY) != key:
        node, bits = load_acquire(tries, TRIE_WORDS * node + (bits & 1)), bits >> 1
    entry = load_acquire(tries, TRIE_WORDS * node + NEWEST)
    while entry >= limit:
        entry = word_of(overlay, entry, index.link)
    return entry


@inline
def is_erased(overlay: Overlay, node: int, limit: int) -> bool:
    return load_acquire(overlay.counts, ERASURES) > 0 and newest(overlay, overlay.erased, node, limit) > 0


@inline
def count_below(overlay: Overlay, which: int, limit: int) -> int:
    """Count the NEW_NODES or the ERASURES that a snapshot sees."""
    entries = overlay.new_nodes if which == NEW_NODES else overlay.erasures
    return lower_bound(entries, 0, load_acquire(overlay.counts, which), limit)


@inline
def entry_of_new(overlay: Overlay, node: int) -> int:
    if outside(node - overlay.stored_nodes, load_acquire(overlay.counts, NEW_NODES)):
        raise DamagedData("a list holds a node that the graph does not have")
    return get(overlay.new_nodes, node - overlay.stored_nodes)


@inline
def side_of_new(overlay: Overlay, node: int) -> int:
    return word_of(overlay, entry_of_new(overlay, node), FLAGS) & IS_TARGET


@inline
def name_slice(overlay: Overlay, entry: int) -> slice:
    start = word_of(overlay, entry, SOURCE)
    return slice(start, start + word_of(overlay, entry, TARGET))


@inline
def id_key(overlay: Overlay, integer: int, name: U8) -> int:
    """Hash an id, which is the name if that is not empty."""
    mixed = overlay.salt ^ (0 if len(name) else integer)
    for i in range(len(name)):
        mixed = (mixed ^ get(name, i) ^ mixed >> 32) * STEP
    return mix(mixed) & (_ID_KEYS - 1)


@inline
def find_node(overlay: Overlay, limit: int, stored: int, flags: int, integer: int, name: U8) -> int:
    """Give an id's index or UNKNOWN, from its index in the file and the flags of a new node of its side."""
    if stored >= 0 and not is_erased(overlay, stored, limit):
        return stored
    entry = newest(overlay, overlay.ids, id_key(overlay, integer, name), limit)
    while entry:
        if word_of(overlay, entry, FLAGS) & (IS_TARGET | IS_NAMED) == flags:
            if flags & IS_NAMED:
                known = overlay.text[name_slice(overlay, entry)]
                is_same = len(known) == len(name) and same_memory(known, 0, name, len(name))
            else:
                is_same = wide_word_of(overlay, entry) == integer
            if is_same:
                node = overlay.stored_nodes + (word_of(overlay, entry, FLAGS) >> NUMBER_SHIFT)
                return UNKNOWN if is_erased(overlay, node, limit) else node
        entry = word_of(overlay, entry, PREVIOUS)
    return UNKNOWN


@inline
def converted(conversion: Conversion, cell: int, entry: int) -> int:
    """Give an entry's cell, or the file's, as the column's present type holds it."""
    if entry < conversion.typed_at or (entry < conversion.widened_at and cell == NULL):
        return NAN_BITS if conversion.is_float else NULL
    if entry < conversion.widened_at:
        return bits_of(float(cell)) if conversion.is_float else cell * MICROSECONDS_A_DAY
    return conversion.places[cell] if len(conversion.places) and cell != NULL else cell


@inline
def value_of(conversion: Conversion, entry: int) -> int:
    """Give the value of an arc's entry, or the score of a score's."""
    overlay = conversion.overlay
    if conversion.scores:
        return converted(conversion, wide_word_of(overlay, entry), entry)
    return converted(conversion, overlay.cells[entry * overlay.values + conversion.part], entry)
