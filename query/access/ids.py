"""Between the ids that users know and indexes, in kernels, through a dictionary's own kernels."""

import numpy as np

from tightgraph.codec.common.errors import TooManyBytes
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import Link, Signature, callback, routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, address_of, struct, struct_at
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.querying.effort import spend
from tightgraph.loaders.dictionary import FrontCoded, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.integers import Searched
from tightgraph.loaders.dictionary.printing import INTEGER_ROOM, write_integer
from tightgraph.loaders.dictionary.sides import Side, Sides
from tightgraph.loaders.live.ids import DenseIndexes, LiveIds, find_live, write_new_id
from tightgraph.loaders.live.overlay import (
    ERASURES,
    FLAGS,
    IS_NAMED,
    NEW_NODES,
    Overlay,
    count_below,
    entry_of_new,
    name_slice,
    wide_word_of,
    word_of,
)
from tightgraph.query.workspace import Workspace, empty, new, resized, zeros

_TRANSLATE = Signature(None, int, int, I64)
_FIND_NAMES = Signature(None, int, I64, U8, U8, bool, I64, I64)
_READ_NAMES = Signature(int, int, I64, int, I64, U8, U8, I64)
_translate, _find_names, _read_names = _TRANSLATE.call, _FIND_NAMES.call, _READ_NAMES.call
_USUAL_NAME_BYTES, _WIDEST_INTEGER = 96, 20
_NEW, _NEW_NODE_WORK = 2, 30


@struct
class Ids(Struct):
    """How a request or an answer calls the nodes of one side, or of the whole graph."""

    first_index: int
    nodes: int
    first_id: int
    is_named: bool
    is_text: bool  # Ids are written as strings: names, or integers in quotes.
    table_at: int
    name_room: int
    search_work: int
    fetch_work: int
    to_indexes: Link  # Consecutive integers need neither.
    to_ids: Link
    find_names: Link
    read_names: Link
    targets: "Ids"  # set if it covers two sides, and is itself the sources'
    overlay: Overlay  # set for a live graph, of which the fields above describe the file
    flags: int  # that a new node of this side has there
    dictionary: NodeDictionary
    side: str | None
    is_index: bool


def ids_of(dictionary: NodeDictionary, is_quoted: bool, is_index: bool = False) -> Ids:
    ids = Ids(dictionary=dictionary, is_text=is_quoted or dictionary.node_type == "string", is_index=is_index)
    is_whole = isinstance(dictionary, Sides)
    if isinstance(dictionary, Sides):
        ids.targets, dictionary = ids_of(dictionary.target, ids.is_text), dictionary.source
    if isinstance(dictionary, DenseIndexes):
        ids.overlay = dictionary.overlay
    if isinstance(dictionary, LiveIds):
        ids.overlay, ids.flags, ids.is_named = (
            dictionary.overlay,
            dictionary.flags,
            dictionary.node_type == "string",
        )
        dictionary = dictionary.stored
    ids.side = dictionary.name if isinstance(dictionary, Side) and not is_whole else None
    if isinstance(dictionary, Side):
        ids.first_index, dictionary = dictionary.first, dictionary.own
    ids.nodes, ids.first_id = dictionary.nodes, dictionary.first_id
    if not ids.overlay:
        ids.is_named = dictionary.node_type == "string"
    if isinstance(dictionary, FrontCoded | Searched):
        ids.table_at, ids.search_work = dictionary.table_at, dictionary.search_work
    if isinstance(dictionary, FrontCoded) and dictionary.nodes:
        ids.name_room = dictionary.name_room
        ids.find_names = _FIND_NAMES.link(dictionary.kernels.find_names)
        ids.read_names = _READ_NAMES.link(dictionary.kernels.read_names)
    elif isinstance(dictionary, Searched):
        ids.to_indexes = _TRANSLATE.link(dictionary.to_indexes)
        ids.to_ids = _TRANSLATE.link(dictionary.to_ids)
        ids.fetch_work = dictionary.fetch_work
    return ids


@struct
class Cells(Struct):
    """A column of integers, or of strings: string i is text[starts[i]:starts[i + 1]]."""

    integers: I64
    starts: I64
    text: U8


@callback
def _translate_indexes(ids: Ids, indexes: I64, to_dense: bool) -> None:
    indexes[:] = ids.dictionary.ids_of(indexes) if to_dense else ids.dictionary.indexes_of(indexes)


@inline
def _has_gaps(work: Workspace, ids: Ids) -> bool:
    return bool(ids.overlay) and count_below(ids.overlay, ERASURES, work.limit[0]) > 0


@routine
def _find_live(work: Workspace, ids: Ids, given: Cells, indexes: I64) -> None:
    overlay, limit = ids.overlay, work.limit[0]
    if not ids.is_index:
        find_live(overlay, limit, ids.flags, given.integers, given.starts, given.text, indexes)
        return
    nodes = overlay.stored_nodes + count_below(overlay, NEW_NODES, limit)
    for i in range(len(indexes)):
        indexes[i] = given.integers[i] if 0 <= given.integers[i] < nodes else UNKNOWN
    if _has_gaps(work, ids):
        _translate_indexes(ids, indexes, False)


@routine
def find_indexes(work: Workspace, ids: Ids, given: Cells, indexes: I64) -> None:
    """Look up names or integers, as the dictionary holds them, and give UNKNOWN for those that it lacks."""
    spend(work.meter, len(indexes) * ids.search_work)
    if not ids.nodes:
        indexes[:] = UNKNOWN
    elif ids.is_named:
        name = empty(work.temporary, ids.name_room, np.uint8)
        _find_names(ids.find_names, ids.table_at, given.starts, given.text, name, False, indexes, work.meter)
    else:
        integers, shift = given.integers, 0 if ids.to_indexes else ids.first_id
        for i in range(min(len(indexes), len(integers))):
            put(indexes, i, get(integers, i) - shift)
        if ids.to_indexes:
            _translate(ids.to_indexes, ids.table_at, ids.first_id, indexes)
    first, nodes = ids.first_index, ids.nodes
    for i in range(len(indexes)):
        index = get(indexes, i)
        put(indexes, i, first + index if (index >= 0) & (index < nodes) else UNKNOWN)
    if ids.overlay:
        _find_live(work, ids, given, indexes)


@callback
def refuse_bytes(limit: int) -> None:
    raise TooManyBytes(limit)


@routine
def _spell_names(work: Workspace, ids: Ids, indexes: I64, most_bytes: int, cells: Cells) -> None:
    starts, name = empty(work.memory, len(indexes) + 1, np.int64), empty(work.memory, ids.name_room, np.uint8)
    most, starts[0], done = most_bytes + ids.name_room, 0, 0
    text = empty(work.memory, min(len(indexes) * _USUAL_NAME_BYTES + ids.name_room, most), np.uint8)
    while True:
        done = _read_names(ids.read_names, ids.table_at, indexes, done, starts, text, name, work.meter)
        if done == len(indexes):
            break
        if len(text) == most:
            refuse_bytes(most_bytes)
        text = resized(work.memory, text[: starts[done]], min(2 * len(text), most))
    cells.starts, cells.text = starts, text[: starts[done]]


@routine
def spell_integers(work: Workspace, cells: Cells) -> None:
    """Give a column of integers their decimals as its strings."""
    integers = cells.integers
    starts = empty(work.memory, len(integers) + 1, np.int64)
    text, starts[0] = empty(work.memory, _WIDEST_INTEGER * len(integers) + INTEGER_ROOM, np.uint8), 0
    for i in range(len(integers)):
        put(starts, i + 1, write_integer(text, get(starts, i), get(integers, i)))
    cells.starts, cells.text = starts, text[: starts[len(integers)]]


@routine
def _read_one_side(work: Workspace, ids: Ids, indexes: I64, most_bytes: int) -> Cells:
    cells, shift = new(work.memory, Cells), (0 if ids.to_ids else ids.first_id) - ids.first_index
    if shift or ids.to_ids:
        own = empty(work.memory, len(indexes), np.int64)
        for i in range(len(own)):
            put(own, i, get(indexes, i) + shift)
        indexes = own
    cells.integers = indexes
    if ids.to_ids:
        spend(work.meter, len(indexes) * ids.fetch_work)
        _translate(ids.to_ids, ids.table_at, ids.first_id, indexes)
    if ids.read_names:
        _spell_names(work, ids, indexes, most_bytes, cells)
    elif ids.is_text:
        spell_integers(work, cells)
    return cells


@routine
def _read_new(work: Workspace, ids: Ids, indexes: I64, most_bytes: int) -> Cells:
    """Give the ids of new nodes, of either side."""
    overlay, cells, size = ids.overlay, new(work.memory, Cells), INTEGER_ROOM
    spend(work.meter, _NEW_NODE_WORK * len(indexes))
    cells.integers = empty(work.memory, len(indexes), np.int64)
    for i in range(len(indexes)):
        entry = entry_of_new(overlay, indexes[i])
        is_named, cells.integers[i] = word_of(overlay, entry, FLAGS) & IS_NAMED, wide_word_of(overlay, entry)
        size += len(overlay.text[name_slice(overlay, entry)]) if is_named else _WIDEST_INTEGER
    if ids.is_text:
        if size > most_bytes + INTEGER_ROOM + _WIDEST_INTEGER * len(indexes):
            refuse_bytes(most_bytes)
        starts, text = empty(work.memory, len(indexes) + 1, np.int64), empty(work.memory, size, np.uint8)
        starts[0] = 0
        for i in range(len(indexes)):
            starts[i + 1] = write_new_id(overlay, indexes[i], text, starts[i])
        cells.starts, cells.text = starts, text[: starts[-1]]
    return cells


@inline
def _part_of(ids: Ids, index: int) -> int:
    """Give 0 for a stored source or node of the only side, 1 for a stored target, _NEW, or −1 for a null."""
    if bool(ids.overlay) and index >= ids.overlay.stored_nodes and not ids.is_index:
        return _NEW
    return -1 if index < 0 else int(bool(ids.targets) and index >= ids.targets.first_index)


@routine
def _read_mixture(work: Workspace, ids: Ids, indexes: I64, most_bytes: int) -> Cells:
    """Read the nodes of each part by themselves, and put them back in order."""
    cells, size = new(work.memory, Cells), 0
    cells.integers = empty(work.memory, len(indexes), np.int64)
    parts, done = zeros(work.memory, _NEW + 1, np.int64), zeros(work.memory, _NEW + 1, np.int64)
    for part in range(len(parts)):
        own, count = empty(work.memory, len(indexes), np.int64), 0
        for index in indexes:
            own[count] = index
            count += _part_of(ids, index) == part
        if count:
            if part == _NEW:
                found = _read_new(work, ids, own[:count], most_bytes)
            else:
                found = _read_one_side(work, ids.targets if part else ids, own[:count], most_bytes)
            parts[part], size = address_of(found), size + len(found.text)
    starts, text = empty(work.memory, len(indexes) + 1, np.int64), empty(work.memory, size, np.uint8)
    starts[0] = 0
    for i in range(len(indexes)):
        part, cells.integers[i], starts[i + 1] = _part_of(ids, indexes[i]), 0, starts[i]
        if part >= 0:
            found, row = struct_at(Cells, parts[part]), done[part]
            cells.integers[i], done[part] = found.integers[row], row + 1
            if ids.is_text:
                name = found.text[found.starts[row] : found.starts[row + 1]]
                copy_memory(name, text, starts[i], len(name))
                starts[i + 1] += len(name)
    cells.starts, cells.text = starts, text
    return cells


@routine
def read_ids(work: Workspace, ids: Ids, indexes: I64, may_be_null: bool, most_bytes: int) -> Cells:
    """Give the id of each index. If nulls may be there, a negative index gets 0 or an empty string."""
    least = greatest = 0
    if ids.is_index and _has_gaps(work, ids):  # Users see indexes without the gaps of erased nodes.
        indexes = resized(work.memory, indexes, len(indexes))
        _translate_indexes(ids, indexes, True)
    for i in range(len(indexes) if may_be_null or bool(ids.overlay) else 0):
        least, greatest = min(least, get(indexes, i)), max(greatest, get(indexes, i))
    if least < 0 or bool(ids.targets) or _part_of(ids, greatest) == _NEW:
        cells = _read_mixture(work, ids, indexes, most_bytes)
    else:
        cells = _read_one_side(work, ids, indexes, most_bytes)
    if len(cells.text) > most_bytes:
        refuse_bytes(most_bytes)
    return cells
