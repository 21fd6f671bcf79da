"""One list of a live graph, as a base list and the few edits that a snapshot makes to it.

The base is the stored list. A node with many changes, such as a hub that gains followers, has a checkpoint
instead: its whole list as of an earlier snapshot, kept in the list cache. So a page, a degree or a search
costs only the changes since then, and a new checkpoint is made when those outnumber the root of its length.

An entry's origin says where its values are: at that place of the stored list, or from IN_OVERLAY on, at that
entry of the overlay.
"""

import numpy as np

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import lower_bound
from tightgraph.codec.jit.calling import callback, routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.querying.decoder import LONG_LIST, NO_LIMIT
from tightgraph.codec.querying.effort import spend
from tightgraph.loaders.live.overlay import (
    ERASURES,
    FLAGS,
    IS_PRESENT,
    MOST_ENTRIES,
    SOURCE,
    count_below,
    has_changes,
    is_erased,
    newest,
    word_of,
)
from tightgraph.query.access.stored_lists import Reader, read_stored_lists
from tightgraph.query.sorting import sort_by_keys
from tightgraph.query.workspace import Arena, Workspace, empty, new

IN_OVERLAY = 2**32 - MOST_ENTRIES

_FEW = 64  # changes that need no checkpoint
_AGE_BITS, _AGE_MASK = 28, 2**28 - 1  # of a key, below its target; the newest entry has the least age
_LIMIT, _ERASED, _HEADER = range(3)  # the words before a checkpoint's entries and origins
_SEARCH_STEPS, _ENTRY_WORK, _EDIT_WORK = 16, 2, 80


@struct
class Edits(Struct):
    """Edit i adds or replaces targets[i] by the overlay's entries[i], or removes it if that is 0."""

    base: U32
    origins: U32  # of the base's entries; empty if it is the stored list
    since: int  # The base has what the entries before this one did, and so many erasures.
    erased: int
    targets: U32  # in ascending order
    entries: I64
    base_stops: I64  # the place that follows each edit in the base, and in the edited list
    stops: I64
    degree: int


@inline
def may_differ(reader: Reader, node: int) -> bool:
    """Say whether a list may not be the stored one. Without predecessors, any may hold an erased node."""
    overlay = reader.overlay
    if node < 0:
        return False
    if node >= overlay.stored_nodes or has_changes(reader.changes, node):
        return True
    return not overlay.inward and overlay.counts[ERASURES] > 0


@callback
def _find_checkpoint(arena: Arena, reader: Reader, node: int, limit: int, edits: Edits) -> bool:
    words = reader.checkpoints.find(node)
    if words is None or words[_LIMIT] > limit:
        return False
    size = (len(arena.hold(words)) - _HEADER) // 2
    edits.base, edits.origins = words[_HEADER : _HEADER + size], words[_HEADER + size :]
    edits.since, edits.erased = words[:_HEADER].tolist()
    return True


@callback
def _keep_checkpoint(reader: Reader, node: int, words: U32) -> None:
    kept = reader.checkpoints.find(node)
    if kept is None or kept[_LIMIT] < words[_LIMIT]:
        reader.checkpoints.replace(node, words)


@inline
def _count_chain(reader: Reader, entry: int, since: int, most: int) -> int:
    count = 0
    while entry >= since and count < most:
        entry, count = word_of(reader.overlay, entry, reader.changes.link), count + 1
    return count


@inline
def _list_erased(work: Workspace, reader: Reader, edits: Edits, erased: int, keys: I64) -> int:
    """Write the keys of nodes that were erased after the base was made, by the cheaper of two ways."""
    overlay, base, count = reader.overlay, edits.base, 0
    if _SEARCH_STEPS * (erased - edits.erased) <= len(base):
        for entry in overlay.erasures[edits.erased : erased]:
            keys[count], count = word_of(overlay, entry, SOURCE) << _AGE_BITS, count + 1
        return count
    spend(work.meter, _ENTRY_WORK * len(base))
    for i in range(len(base)):
        if is_erased(overlay, get(base, i), work.limit[0]):
            keys[count], count = get(base, i) << _AGE_BITS, count + 1
    return count


@routine
def _collect(work: Workspace, reader: Reader, edits: Edits, entry: int, erased: int) -> int:
    """Work out the edits from a node's newest entry back to the base, and count the changes between."""
    overlay, base, arena, limit = reader.overlay, edits.base, work.temporary, work.limit[0]
    count = _count_chain(reader, entry, edits.since, NO_LIMIT)
    keys = empty(arena, count + min(erased - edits.erased, len(base)), np.int64)
    for i in range(count):
        keys[i] = word_of(overlay, entry, reader.other_end) << _AGE_BITS | (_AGE_MASK - entry)
        entry = word_of(overlay, entry, reader.changes.link)
    keys = keys[: count + _list_erased(work, reader, edits, erased, keys[count:])]
    spend(work.meter, _EDIT_WORK * len(keys))
    sort_by_keys(work, keys, keys[:0])
    targets, room = empty(arena, len(keys), np.uint32), empty(arena, 3 * len(keys), np.int64)
    entries, base_stops, stops = room[: len(keys)], room[len(keys) : 2 * len(keys)], room[2 * len(keys) :]
    size = place = growth = 0
    for i in range(len(keys)):
        target, age = keys[i] >> _AGE_BITS, keys[i] & _AGE_MASK
        if i and keys[i - 1] >> _AGE_BITS == target:
            continue
        entry = _AGE_MASK - age if age else 0
        is_present = entry > 0 and word_of(overlay, entry, FLAGS) & IS_PRESENT != 0
        is_present = is_present and not is_erased(overlay, target, limit)
        place = lower_bound(base, place, len(base), target)
        is_in_base = place < len(base) and get(base, place) == target
        if is_present or is_in_base:
            place, growth = place + is_in_base, growth + is_present - is_in_base
            targets[size], entries[size] = target, entry * is_present
            base_stops[size], stops[size], size = place, place + growth, size + 1
    edits.targets, edits.entries = targets[:size], entries[:size]
    edits.base_stops, edits.stops, edits.degree = base_stops[:size], stops[:size], len(base) + growth
    return len(keys)


@inline
def _shift_before(edits: Edits, edit: int) -> int:
    """Give how much further on the entries just before an edit lie in the base than in the edited list."""
    return edits.base_stops[edit - 1] - edits.stops[edit - 1] if edit else 0


@routine
def copy_part(work: Workspace, edits: Edits, start: int, out: U32, wants_origins: bool) -> None:
    """Fill `out` with the edited list's entries from a place on, or with their origins."""
    if start < 0 or start + len(out) > edits.degree:
        raise IndexError("a place lies outside its list")
    spend(work.meter, len(out))
    source, count = edits.origins if wants_origins else edits.base, len(edits.stops)
    edit, done = lower_bound(edits.stops, 0, count, start + 1), 0
    while done < len(out):
        is_added = edit < count and edits.entries[edit] > 0
        first = start + done + _shift_before(edits, edit)
        size = min((edits.stops[edit] - is_added if edit < count else edits.degree) - start, len(out)) - done
        if len(source):
            copy_memory(source[first:], out, done, 4 * size)
        else:
            for i in range(size):
                put(out, done + i, first + i)
        done += size
        if is_added and done < len(out):
            out[done], done = (
                IN_OVERLAY + edits.entries[edit] if wants_origins else edits.targets[edit],
                done + 1,
            )
        edit += 1


@inline
def place_of(edits: Edits, target: int) -> int:
    """Give the place of a node in the edited list, or −1."""
    edit = lower_bound(edits.targets, 0, len(edits.targets), target)
    if edit < len(edits.targets) and edits.targets[edit] == target:
        return edits.stops[edit] - 1 if edits.entries[edit] else -1
    place = lower_bound(edits.base, 0, len(edits.base), target)
    return (
        place - _shift_before(edits, edit) if place < len(edits.base) and edits.base[place] == target else -1
    )


@routine
def _read_base(work: Workspace, reader: Reader, node: int, edits: Edits) -> None:
    if node < reader.overlay.stored_nodes:
        nodes = empty(work.temporary, 1, np.int64)
        nodes[0] = node
        edits.base = read_stored_lists(work, reader.stored, nodes, NO_LIMIT).targets


@routine
def edits_of(work: Workspace, reader: Reader, node: int) -> Edits:
    """Give a list as this thread's snapshot has it, in temporary memory."""
    overlay, limit, edits = reader.overlay, work.limit[0], new(work.temporary, Edits)
    entry, erased, edits.since = (
        newest(overlay, reader.changes, node, limit),
        count_below(overlay, ERASURES, limit),
        1,
    )
    has_long_chain = _count_chain(reader, entry, 1, _FEW + 1) > _FEW
    if not has_long_chain:
        _read_base(work, reader, node, edits)
    is_costly = has_long_chain or (erased > _FEW and len(edits.base) >= LONG_LIST)
    if is_costly and not _find_checkpoint(work.temporary, reader, node, limit, edits) and has_long_chain:
        _read_base(work, reader, node, edits)
    unapplied = _collect(work, reader, edits, entry, erased)
    if _SEARCH_STEPS * (erased - edits.erased) > len(edits.base):  # The base was scanned.
        unapplied += len(edits.base) * (len(edits.base) >= LONG_LIST)
    if is_costly and unapplied > _FEW + np.sqrt(edits.degree) / 2:
        words = empty(work.temporary, _HEADER + 2 * edits.degree, np.uint32)
        words[_LIMIT], words[_ERASED] = limit, erased
        copy_part(work, edits, 0, words[_HEADER : _HEADER + edits.degree], False)
        copy_part(work, edits, 0, words[_HEADER + edits.degree :], True)
        _keep_checkpoint(reader, node, words)
    return edits
