"""Records as one table of rows, with all that the stored graph has to say about them.

Making it changes nothing, so it can be given up half-way. Applying it then needs no decoder, and cannot fail.
"""

import numpy as np

from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, logical_shift
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, struct, struct_at
from tightgraph.codec.jit.system import copy_memory, same_memory
from tightgraph.codec.values.coding import NAN_BITS, bits_of
from tightgraph.codec.values.kinds import NULL
from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.sides import own_sides
from tightgraph.loaders.disk.change_log import DamagedLog
from tightgraph.loaders.live.records import (
    ADDED_SOURCES,
    ADDED_TARGETS,
    BOOLEANS,
    COLUMN_WORDS,
    DATES,
    ERASED,
    FLOATS,
    HEADER_WORDS,
    INTEGERS,
    MAY_SET_TYPE,
    NULLS,
    REMOVED_SOURCES,
    REMOVED_TARGETS,
    SCORE,
    SCORED,
    STRINGS,
    TIMES,
    VALUE,
    VERSION,
)
from tightgraph.loaders.live.schema import ColumnRule, Rules, Schema, place_of_label
from tightgraph.loaders.live.stored_arcs import stored_cells
from tightgraph.loaders.stored.graph import StoredGraph

ERASE, REMOVE, ADD, SET_SCORE = range(4)  # what a row does; its side is in the next bit
SIDE_SHIFT = 2
_FITS, _NEEDS_SCHEMA = range(2)


@struct
class IdList(Struct):
    """The ids of one side that a batch mentions, as integers or as names."""

    size: int
    integers: I64
    starts: I64
    text: U8
    stored: I64  # the index of each in the file, or UNKNOWN


@struct
class Batch(Struct):
    """Change i is the rows from stops[i] to below stops[i + 1]. Only the overlay's writer uses it."""

    changes: int
    stops: I64
    rows: int
    actions: U8
    firsts: I64  # the place of a row's node or source among the ids of its side
    seconds: I64  # the same for its target, or the number of its score's column
    cells: I64  # `width` for each row: an added arc's values, or a score
    width: int
    sides: list[IdList]
    erasures: int
    pair_rows: I64  # the rows whose ends are both in the file, and those ends
    pair_sources: I64
    pair_targets: I64
    in_file: U8  # for each row, whether the file has its arc
    old_cells: I64  # the file's values of such an arc
    namesakes: I64  # pairs of a node that may be erased and another with its name
    added: I64  # room for the writer's notes on the entries of one change
    overflowing: I64  # for each change, the number from 1 of a value whose sum does not fit, or 0
    arrays: dict[str, np.ndarray]  # which Python is quicker to find here


def new_batch(words: int, sides: int, values: int) -> Batch:
    """Make room for the records that fill so many words."""
    width, lists = max(values, 1), []
    for _ in range(sides):
        integers, starts = np.empty(words, np.int64), np.zeros(words + 1, np.int64)
        lists.append(IdList(integers=integers, starts=starts, text=np.empty(8 * words, np.uint8)))
    arrays: dict[str, np.ndarray] = {"stops": np.zeros(words + 1, np.int64)}
    arrays |= {name: np.empty(words, np.uint8) for name in ("actions", "in_file")}
    for name in ("firsts", "seconds", "pair_rows", "pair_sources", "pair_targets", "overflowing"):
        arrays[name] = np.empty(words, np.int64)
    arrays |= {name: np.empty(words * width, np.int64) for name in ("cells", "old_cells")}
    return Batch(width=width, sides=lists, added=np.empty(3 * words, np.int64), arrays=arrays, **arrays)


@inline
def _malformed_unless(condition: bool) -> None:
    if not condition:
        raise DamagedLog("a record of the change log is malformed, or was written by a later release")


@inline
def _words_for(size: int) -> int:
    return (size + 7) >> 3


@inline
def _find_column(rules: Rules, name: U8, is_score: bool) -> int:
    for number in range(len(rules.columns)):
        rule = rules.columns[number]
        if len(rule.key) <= len(name) and same_memory(name, 0, rule.key, len(rule.key)):
            return number if bool(rule.conversion.scores) == is_score and not rule.is_derived else -1
    return -1


@subroutine
def _add_ids(batch: Batch, side: int, kind: int, cells: I64, text: U8, rows: int) -> int:
    """Add a column of ids to those of a side, and return the place of its first."""
    ids = batch.sides[side]
    first, start = ids.size, ids.starts[ids.size]
    for i in range(rows):
        if kind == STRINGS:
            _malformed_unless(cells[0] == 0 and cells[i] < cells[i + 1] <= len(text))
            ids.starts[first + i + 1] = start + cells[i + 1]
        else:
            ids.integers[first + i], ids.starts[first + i + 1] = cells[i], 0
    _malformed_unless(start + len(text) <= len(ids.text))
    copy_memory(text, ids.text, start, len(text))
    ids.size += rows
    return first


@subroutine
def _add_cells(rule: ColumnRule, kind: int, cells: I64, text: U8, out: I64, rows: int, step: int) -> int:
    """Write a column into every `step`-th cell of `out`, as the graph's column holds it, if it can."""
    is_widened = (kind, rule.kind) == (INTEGERS, FLOATS) or (kind, rule.kind) == (DATES, TIMES)
    if kind != NULLS and min(kind, STRINGS) != rule.kind and not is_widened:
        return _NEEDS_SCHEMA
    if kind == BOOLEANS and len(rule.label_starts) < 3:
        return _NEEDS_SCHEMA
    null = NAN_BITS if rule.kind == FLOATS else NULL
    for i in range(rows):
        cell = null if kind == NULLS else cells[i]
        if kind >= STRINGS:
            label = text[cell : cells[i + 1]]
            cell = place_of_label(rule.label_starts, rule.label_text, label) if len(label) else NULL
            if cell == -1:
                return _NEEDS_SCHEMA
        elif is_widened and cell == NULL:
            cell = null
        elif is_widened:
            cell = bits_of(float(cell)) if kind == INTEGERS else cell * MICROSECONDS_A_DAY
        out[i * step] = cell
    return _FITS


@inline
def _add_rows(batch: Batch, action: int, first: int, rows: int) -> None:
    for i in range(rows):
        batch.actions[batch.rows + i], batch.firsts[batch.rows + i] = action, first + i
    batch.rows += rows


@inline
def _begin_values(rules: Rules, batch: Batch, first_row: int) -> None:
    """Give added arcs a null for each value, and a count of 1."""
    for part in range(rules.overlay.values):
        rule = rules.columns[part]
        cell = 1 if rule.is_derived else NAN_BITS if rule.kind == FLOATS else NULL
        for row in range(first_row, batch.rows):
            batch.cells[row * batch.width + part] = cell


@subroutine
def _add_record(rules: Rules, batch: Batch, record: I64) -> int:
    own_side, last_side, at = logical_shift(record[0], 40) & 0xFF, len(batch.sides) - 1, HEADER_WORDS
    _malformed_unless(logical_shift(record[0], 32) & 0xFF == VERSION)
    last_role, last_rows, first_row, first_id = -1, 0, 0, 0
    while at < len(record):
        role, kind = record[at] & (MAY_SET_TYPE - 1), record[at] >> 8 & 0xFF
        name_bytes, rows, text_bytes = (
            record[at] >> 16 & 0xFFFF,
            logical_shift(record[at], 32),
            record[at + 1],
        )
        cells_at = at + COLUMN_WORDS + _words_for(name_bytes)
        text_at = cells_at + rows + (kind >= STRINGS)
        name, cells = record[at + COLUMN_WORDS : cells_at].view(np.uint8), record[cells_at:text_at]
        at = text_at + _words_for(text_bytes)
        _malformed_unless(text_bytes >= 0 and at <= len(record) and role <= SCORE and kind <= BOOLEANS)
        text = record[text_at:at].view(np.uint8)[:text_bytes]
        is_second = role in (REMOVED_TARGETS, ADDED_TARGETS)
        if is_second or role in (VALUE, SCORE):
            _malformed_unless(
                rows == last_rows and (last_role == role - 1 or (last_role == role and not is_second))
            )
        else:
            _malformed_unless(role > last_role and last_role not in (REMOVED_SOURCES, ADDED_SOURCES))
        last_role, last_rows = role, rows
        if role in (VALUE, SCORE):
            number = _find_column(rules, name, role == SCORE)
            if number < 0:
                return _NEEDS_SCHEMA
            if role == SCORE:
                first_row = batch.rows
                _add_rows(batch, SET_SCORE | own_side << SIDE_SHIFT, first_id, rows)
                batch.seconds[first_row : batch.rows] = number
            out = batch.cells[first_row * batch.width + number * (role == VALUE) :]
            if _add_cells(rules.columns[number], kind, cells, text, out, rows, batch.width) != _FITS:
                return _NEEDS_SCHEMA
            continue
        side = own_side if role in (ERASED, SCORED) else last_side * is_second
        _malformed_unless(kind in (INTEGERS, STRINGS))
        if side > last_side or kind != rules.id_kinds[side]:
            return _NEEDS_SCHEMA
        first_id = _add_ids(batch, side, kind, cells, text, rows)
        if is_second:
            for i in range(rows):
                batch.seconds[first_row + i] = first_id + i
        elif role != SCORED:
            first_row, batch.erasures = batch.rows, batch.erasures + rows * (role == ERASED)
            action = ERASE | side << SIDE_SHIFT if role == ERASED else REMOVE + (role == ADDED_SOURCES)
            _add_rows(batch, action, first_id, rows)
            if role == ADDED_SOURCES:
                _begin_values(rules, batch, first_row)
    _malformed_unless(last_role not in (REMOVED_SOURCES, ADDED_SOURCES))
    return _FITS


@kernel
def _tabulate(rules_at: int, batch_at: int, words: I64) -> int:
    rules, batch, done = struct_at(Rules, rules_at), struct_at(Batch, batch_at), 0
    sources, targets = batch.sides[0], batch.sides[len(batch.sides) - 1]
    batch.changes = batch.rows = batch.erasures = sources.size = targets.size = 0
    while done < len(words):
        size, before = words[done] & 0xFFFFFFFF, (sources.size, targets.size, batch.erasures)
        _malformed_unless(HEADER_WORDS <= size <= len(words) - done)
        if _add_record(rules, batch, words[done : done + size]) != _FITS:
            sources.size, targets.size, batch.erasures = before
            batch.rows = batch.stops[batch.changes]
            break
        batch.changes, done = batch.changes + 1, done + size
        batch.stops[batch.changes] = batch.rows
    return done


@kernel
def _pair_up(batch_at: int) -> int:
    batch, count = struct_at(Batch, batch_at), 0
    sources, targets = batch.sides[0].stored, batch.sides[len(batch.sides) - 1].stored
    for row in range(batch.rows):
        batch.in_file[row] = 0
        if get(batch.actions, row) in (REMOVE, ADD):
            source, target = sources[batch.firsts[row]], targets[batch.seconds[row]]
            batch.pair_rows[count], batch.pair_sources[count], batch.pair_targets[count] = row, source, target
            count += min(source, target) >= 0
    return count


batch_kernels = _tabulate, _pair_up


def _ids_in(ids: IdList, kind: int) -> np.ndarray | Names:
    if kind != STRINGS:
        return ids.integers[: ids.size]
    starts = ids.starts[: ids.size + 1]
    return Names(starts, ids.text[: starts[-1]])


def fill(batch: Batch, graph: StoredGraph, schema: Schema, words: np.ndarray) -> int:
    """Take in the records before the first that needs another schema, and return how many words they fill."""
    done, first, arrays = _tabulate(schema.rules.address, batch.address, words), 0, batch.arrays
    for ids, own, kind in zip(batch.sides, own_sides(graph.dictionary), schema.id_kinds, strict=True):
        stored = own.indexes_of(_ids_in(ids, kind)) if own.nodes else np.full(ids.size, UNKNOWN)
        ids.stored = np.where(stored == UNKNOWN, UNKNOWN, stored + first) if first else stored
        first += own.nodes
    if count := _pair_up(batch.address):
        rows, sources, targets = (arrays[f"pair_{name}"][:count] for name in ("rows", "sources", "targets"))
        arrays["in_file"][rows] = is_there = graph.forward.has_arcs(sources, targets)
        if graph.arc_values and (is_merged := is_there & (arrays["actions"][rows] == ADD)).any():
            cells = stored_cells(graph, sources[is_merged], targets[is_merged])
            arrays["old_cells"].reshape(-1, batch.width)[rows[is_merged]] = cells
    return done
