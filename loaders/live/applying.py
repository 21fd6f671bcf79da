"""The overlay's one writer, which applies a batch by the rules of `update`.

Entries at or past the published limit are its own, so it merges an arc's repeats within a change in place.
As in an update, those are merged with each other first, then with the arc as it was, and then rounded.
"""

import numpy as np

from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.atomics import store_release
from tightgraph.codec.jit.intrinsics import get, logical_shift, prefetch, put
from tightgraph.codec.jit.mixing import mix
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.probing import linear_probing
from tightgraph.codec.jit.structs import Struct, address_of, struct, struct_at
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.values.coding import bits_of, float_of
from tightgraph.codec.values.kinds import NULL
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.live.batch import ADD, ERASE, REMOVE, SET_SCORE, SIDE_SHIFT, Batch
from tightgraph.loaders.live.overlay import (
    ARCS,
    ENTRIES,
    ERASURES,
    FLAGS,
    GROUP_BITS,
    IS_ARC,
    IS_NAMED,
    IS_PRESENT,
    IS_SUPERSEDED,
    KEY,
    MOST_ENTRIES,
    NEW_NODES,
    NEWEST,
    NUMBER_SHIFT,
    SOURCE,
    TARGET,
    TEXT_BYTES,
    TRIE_WORDS,
    WAS_PRESENT,
    Index,
    Overlay,
    converted,
    find_node,
    id_key,
    is_erased,
    newest,
    value_of,
    word_of,
)
from tightgraph.loaders.live.records import FLOATS, STRINGS
from tightgraph.loaders.live.schema import HAS_DOUBLES, HAS_NULLS, HIGH, LATEST, LOW, SIDES, ColumnRule, Rules
from tightgraph.loaders.sorting.rows import SUM, folded, overflows, rank_of

_AHEAD = 8  # rows between the steps of prefetching
_BELOW_FLOAT32 = (1 << 29) - 1


@struct
class Writer(Struct):
    rules: Rules
    batch: Batch
    slots: U32  # a hash table of each changed arc's newest entry
    has_grown: bool  # whether the statistics of a column have changed


@inline
def _is_of_arc(entry: int, sought: tuple[Overlay, int, int]) -> bool:
    overlay, source, target = sought
    return word_of(overlay, entry, SOURCE) == source and word_of(overlay, entry, TARGET) == target


_probe = linear_probing(_is_of_arc)


@inline
def _home(overlay: Overlay, slots: U32, source: int, target: int) -> int:
    return mix((source << 32 | target) ^ overlay.salt) & (len(slots) - 1)


@inline
def _slot_of(overlay: Overlay, slots: U32, source: int, target: int) -> int:
    return _probe(slots, _home(overlay, slots, source, target), (overlay, source, target))


@kernel
def rehash(overlay_at: int, slots: U32) -> None:
    """Fill an empty table with the newest entry of each arc."""
    overlay = struct_at(Overlay, overlay_at)
    for entry in range(1, overlay.counts[ENTRIES]):
        ahead = min(entry + 2 * _AHEAD, overlay.counts[ENTRIES] - 1)
        prefetch(
            slots, _home(overlay, slots, word_of(overlay, ahead, SOURCE), word_of(overlay, ahead, TARGET))
        )
        if word_of(overlay, entry, FLAGS) & (IS_ARC | IS_SUPERSEDED) == IS_ARC:
            slot = _home(overlay, slots, word_of(overlay, entry, SOURCE), word_of(overlay, entry, TARGET))
            while get(slots, slot):
                slot = (slot + 1) & (len(slots) - 1)
            put(slots, slot, entry)


@inline
def _mark(index: Index, key: int) -> None:
    group = 2 * (key >> GROUP_BITS)
    store_release(index.directory, group, index.directory[group] | 1 << (key & 31))


@kernel
def mark_all(index_at: int, nodes: I64) -> None:
    """Have readers look for changes in these nodes' lists."""
    for node in nodes:
        _mark(struct_at(Index, index_at), node)


@inline
def _new_entry(overlay: Overlay, source: int, target: int, flags: int) -> int:
    entry = overlay.counts[ENTRIES]
    overlay.counts[ENTRIES], words = entry + 1, overlay.entries[entry * overlay.width :]
    words[SOURCE], words[TARGET], words[FLAGS] = source, target, flags
    return entry


@subroutine
def _link(overlay: Overlay, index: Index, key: int, entry: int) -> None:
    """Make an entry the newest of a key's chain."""
    tries, links, link, bits = index.tries, index.directory, 2 * (key >> GROUP_BITS) + 1, key
    node = get(links, link)
    while node and get(tries, TRIE_WORDS * node + KEY) != key:
        links, link, bits = tries, TRIE_WORDS * node + (bits & 1), bits >> 1
        node = get(tries, link)
    if node:
        put(overlay.entries, entry * overlay.width + index.link, get(tries, TRIE_WORDS * node + NEWEST))
        store_release(tries, TRIE_WORDS * node + NEWEST, entry)
        return
    index.size += 1
    tries[TRIE_WORDS * index.size + KEY], tries[TRIE_WORDS * index.size + NEWEST] = key, entry
    store_release(links, link, index.size)
    _mark(index, key)


@inline
def _append(overlay: Overlay, which: int, entry: int) -> None:
    count = overlay.counts[which]
    (overlay.new_nodes if which == NEW_NODES else overlay.erasures)[count] = entry
    store_release(overlay.counts, which, count + 1)


@subroutine
def _find_slowly(writer: Writer, side: int, place: int, may_be_new: bool) -> int:
    overlay, ids = writer.rules.overlay, writer.batch.sides[side]
    flags = side | IS_NAMED * (writer.rules.id_kinds[side] == STRINGS)
    integer, name = ids.integers[place], ids.text[ids.starts[place] : ids.starts[place + 1]]
    node = find_node(overlay, MOST_ENTRIES, ids.stored[place], flags, integer, name)
    if node != UNKNOWN or not may_be_new:
        return node
    key, number = id_key(overlay, integer, name), overlay.counts[NEW_NODES]
    if flags & IS_NAMED:
        integer = overlay.counts[TEXT_BYTES] | len(name) << 32
        copy_memory(name, overlay.text, overlay.counts[TEXT_BYTES], len(name))
        overlay.counts[TEXT_BYTES] += len(name)
    entry = _new_entry(overlay, integer, logical_shift(integer, 32), flags | number << NUMBER_SHIFT)
    _append(overlay, NEW_NODES, entry)
    _link(overlay, overlay.ids, key, entry)
    return overlay.stored_nodes + number


@inline
def _node_of(writer: Writer, side: int, place: int, may_be_new: bool) -> int:
    """Give the index of one of the batch's ids, which becomes a node if it may and is none yet."""
    stored = writer.batch.sides[side].stored[place]
    if stored >= 0 and not is_erased(writer.rules.overlay, stored, MOST_ENTRIES):
        return stored
    return _find_slowly(writer, side, place, may_be_new)


@inline
def _is_symmetric(overlay: Overlay) -> bool:
    return address_of(overlay.inward) == address_of(overlay.outward)


@inline
def _mark_other_ends(overlay: Overlay, own: Index, other: Index, node: int, end: int) -> None:
    entry = newest(overlay, own, node, MOST_ENTRIES)
    while entry:
        _mark(other, word_of(overlay, entry, end))
        entry = word_of(overlay, entry, own.link)


@subroutine
def _erase(overlay: Overlay, node: int) -> None:
    """Erase a node. Its arcs get no entries: readers leave it out of the lists that are marked."""
    entry = _new_entry(overlay, node, 0, 0)
    _link(overlay, overlay.erased, node, entry)
    _append(overlay, ERASURES, entry)
    if overlay.inward:
        _mark_other_ends(overlay, overlay.outward, overlay.inward, node, TARGET)
        if not _is_symmetric(overlay):
            _mark_other_ends(overlay, overlay.inward, overlay.outward, node, SOURCE)


@inline
def _merge(rules: Rules, kept: I64, later: I64) -> None:
    takes_later = False
    for part in range(len(kept)):
        rule = rules.columns[part]
        if rule.fold == LATEST:
            takes_later = rank_of(later[part], rule.kind == FLOATS) >= rank_of(
                kept[part], rule.kind == FLOATS
            )
    for part in range(len(kept)):
        rule = rules.columns[part]
        if rule.fold >= 0:
            kept[part] = folded(kept[part], later[part], rule.fold, rule.kind == FLOATS)
        elif takes_later:
            kept[part] = later[part]


@inline
def _cell_slice(overlay: Overlay, entry: int) -> slice:
    return slice(entry * overlay.values, (entry + 1) * overlay.values)


@inline
def _is_present(writer: Writer, row: int, source: int, target: int, entry: int) -> bool:
    overlay = writer.rules.overlay
    if entry:
        return word_of(overlay, entry, FLAGS) & IS_PRESENT != 0
    return get(writer.batch.in_file, row) != 0 and max(source, target) < overlay.stored_nodes


@inline
def _old_cell(writer: Writer, row: int, entry: int, part: int) -> int:
    conversion, batch = writer.rules.columns[part].conversion, writer.batch
    if entry:
        return value_of(conversion, entry)
    return converted(conversion, batch.old_cells[row * batch.width + part], 0)


@subroutine
def _set_arc(writer: Writer, row: int, source: int, target: int, first_entry: int, notes: int) -> int:
    """Add or remove a row's arc. A new entry with values is noted in `batch.added`; return the notes' end."""
    overlay, batch = writer.rules.overlay, writer.batch
    slot, is_added = _slot_of(overlay, writer.slots, source, target), get(batch.actions, row) == ADD
    older = get(writer.slots, slot)
    was_present = _is_present(writer, row, source, target, older)
    if was_present == is_added and not (is_added and overlay.values):
        return notes
    cells = batch.cells[row * batch.width :][: overlay.values]
    if is_added and was_present and older >= first_entry:
        _merge(writer.rules, overlay.cells[_cell_slice(overlay, older)], cells)
        return notes
    entry = _new_entry(overlay, source, target, IS_ARC | IS_PRESENT * is_added | WAS_PRESENT * was_present)
    put(writer.slots, slot, entry)
    if older:
        put(overlay.entries, older * overlay.width + FLAGS, word_of(overlay, older, FLAGS) | IS_SUPERSEDED)
    else:
        overlay.counts[ARCS] += 1
    _link(overlay, overlay.outward, source, entry)
    if bool(overlay.inward) and not _is_symmetric(overlay):
        _link(overlay, overlay.inward, target, entry)
    if not (is_added and overlay.values):
        return notes
    copy_memory(cells, overlay.cells[_cell_slice(overlay, entry)], 0, 8 * len(cells))
    batch.added[notes], batch.added[notes + 1], batch.added[notes + 2] = entry, older, row
    return notes + 3


@inline
def _note(writer: Writer, statistics: I64, which: int, value: int) -> None:
    if statistics[which] != value:
        statistics[which], writer.has_grown = value, True


@subroutine
def _finished(writer: Writer, rule: ColumnRule, cell: int, side: int) -> int:
    """Round a cell as the file would, count it in the statistics, and give what the overlay keeps of it."""
    is_float, statistics = rule.kind == FLOATS, rule.statistics
    if rank_of(cell, is_float) == NULL:
        statistics[HAS_NULLS] = 1
        return cell
    if is_float:
        value = float_of(cell) // rule.step * rule.step if rule.step else float_of(cell)
        rounded = np.rint(value * rule.divisor) / rule.divisor if rule.divisor else value
        cell = bits_of((rounded if np.isfinite(rounded) else value) + 0.0)  # which makes a zero positive
        _note(writer, statistics, HAS_DOUBLES, statistics[HAS_DOUBLES] | (cell & _BELOW_FLOAT32 != 0))
    elif rule.step:
        cell = cell // rule.step * rule.step
    _note(writer, statistics, SIDES, statistics[SIDES] | 1 << side)
    _note(writer, statistics, LOW, min(statistics[LOW], rank_of(cell, is_float)))
    _note(writer, statistics, HIGH, max(statistics[HIGH], rank_of(cell, is_float)))
    return rule.codes[cell] if len(rule.codes) else cell


@subroutine
def _finish_values(writer: Writer, notes: I64) -> None:
    rules, overlay, batch = writer.rules, writer.rules.overlay, writer.batch
    for note in range(0, len(notes), 3):
        entry, older, row = notes[note], notes[note + 1], notes[note + 2]
        cells = merged = overlay.cells[_cell_slice(overlay, entry)]
        if word_of(overlay, entry, FLAGS) & WAS_PRESENT:
            merged = batch.cells[row * batch.width :][: overlay.values]  # The row has been used.
            for part in range(overlay.values):
                merged[part] = _old_cell(writer, row, older, part)
            _merge(rules, merged, cells)
        for part in range(overlay.values):
            cells[part] = _finished(writer, rules.columns[part], merged[part], 0)


@subroutine
def _may_overflow(writer: Writer, start: int, stop: int, part: int) -> bool:
    """Say whether a sum could overflow, if any one arc of a change took all its gains or all its losses."""
    overlay, batch, rule = writer.rules.overlay, writer.batch, writer.rules.columns[part]
    is_float, gains, losses = rule.kind == FLOATS, 0, 0
    for row in range(start, stop):
        cell = batch.cells[row * batch.width + part]
        if get(batch.actions, row) == ADD and rank_of(cell, is_float) != NULL:
            if overflows(gains if cell > 0 else losses, cell, is_float):
                return True
            gains = folded(gains, cell, SUM, is_float) if cell > 0 else gains
            losses = losses if cell > 0 else folded(losses, cell, SUM, is_float)
    low, high = min(rule.statistics[LOW], 0), max(rule.statistics[HIGH], 0)
    if not overflows(high, gains, is_float) and not overflows(
        -low | NULL if is_float else low, losses, is_float
    ):
        return False
    for row in range(start, stop):
        if get(batch.actions, row) == ADD:
            source = _node_of(writer, 0, batch.firsts[row], False)
            target = _node_of(writer, len(batch.sides) - 1, batch.seconds[row], False)
            if min(source, target) >= 0:
                entry = get(writer.slots, _slot_of(overlay, writer.slots, source, target))
                if _is_present(writer, row, source, target, entry):
                    old = _old_cell(writer, row, entry, part)
                    if rank_of(old, is_float) != NULL and overflows(
                        old, gains if old > 0 else losses, is_float
                    ):
                        return True
    return False


@inline
def _overflowing(writer: Writer, start: int, stop: int) -> int:
    """Give the number from 1 of a value whose sum could overflow in a change, or 0."""
    for part in range(writer.rules.overlay.values):
        if writer.rules.columns[part].fold == SUM and _may_overflow(writer, start, stop, part):
            return part + 1
    return 0


@inline
def _prefetch_arc(writer: Writer, row: int) -> None:
    """Fetch the slot of a later row's arc, and the entry that a nearer row's slot leads to."""
    overlay, batch, slots = writer.rules.overlay, writer.batch, writer.slots
    for ahead in (2 * _AHEAD, _AHEAD):
        if row + ahead < batch.rows and get(batch.actions, row + ahead) in (REMOVE, ADD):
            source = batch.sides[0].stored[batch.firsts[row + ahead]]
            target = batch.sides[len(batch.sides) - 1].stored[batch.seconds[row + ahead]]
            home = _home(overlay, slots, source, target)
            if ahead == _AHEAD:
                prefetch(overlay.entries, get(slots, home) * overlay.width)
            else:
                prefetch(slots, home)


@subroutine
def _apply_change(writer: Writer, start: int, stop: int) -> None:
    rules, overlay, batch, notes = writer.rules, writer.rules.overlay, writer.batch, 0
    first_entry = overlay.counts[ENTRIES]
    for row in range(start, stop):
        _prefetch_arc(writer, row)
        action, side = get(batch.actions, row) & SET_SCORE, get(batch.actions, row) >> SIDE_SHIFT
        node = _node_of(writer, side, batch.firsts[row], action >= ADD)
        if node == UNKNOWN:
            continue
        if action == ERASE:
            _erase(overlay, node)
            for pair in range(0, len(batch.namesakes), 2):
                other = batch.namesakes[pair + 1]
                if batch.namesakes[pair] == node and not is_erased(overlay, other, MOST_ENTRIES):
                    _erase(overlay, other)
        elif action == SET_SCORE:
            rule = rules.columns[batch.seconds[row]]
            cell = _finished(writer, rule, batch.cells[row * batch.width], side)
            _link(
                overlay, rule.conversion.scores, node, _new_entry(overlay, cell, logical_shift(cell, 32), 0)
            )
        else:
            target = _node_of(writer, len(batch.sides) - 1, batch.seconds[row], action == ADD)
            if target != UNKNOWN:
                notes = _set_arc(writer, row, node, target, first_entry, notes)
                if _is_symmetric(overlay) and node != target:
                    notes = _set_arc(writer, row, target, node, first_entry, notes)
    _finish_values(writer, batch.added[:notes])


@kernel
def apply_batch(writer_at: int, is_trial: bool) -> int:
    """Apply each change of the batch whose sums fit, or only check those. Return how many did not fit."""
    writer, rejected = struct_at(Writer, writer_at), 0
    batch = writer.batch
    for change in range(batch.changes):
        start, stop = batch.stops[change], batch.stops[change + 1]
        batch.overflowing[change] = _overflowing(writer, start, stop)
        rejected += batch.overflowing[change] > 0
        if not (is_trial or batch.overflowing[change]):
            _apply_change(writer, start, stop)
    return rejected
