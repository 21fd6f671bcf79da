"""Claude and Navarro's approximate Re-Pair: many pairs a round, in sequential passes over the sequence.

Each round counts pairs in a table of limited size, chooses frequent ones and replaces them. Where the
paper lets chosen pairs overlap and goes back to see which survived, here none overlap, so no pass goes back.
And where it takes the k most frequent, here every pair that has no rival goes unless a k is given, which
keeps the rounds few.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext, Spool, pieces_of
from tightgraph.codec.common.pieces import TightSpool
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.spans import short_runs
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, logical_shift, prefetch, put
from tightgraph.codec.jit.packing import I64, U16, U32
from tightgraph.codec.jit.probing import linear_probing

# Symbols are int64, so that nodes and rules together may pass 2³².
FIRST_RULE = 1 << 40  # rule r is the symbol FIRST_RULE + r; anything lower is a terminal
END = -FIRST_RULE  # follows each list, and is in no pair
MAX_ROUNDS = 255  # that nest the rules deeper, and so how deeply they can nest

_OCTAVE, _TAKEN = 128, 0xFFFF  # in priorities
_FAR_MORE = 3 * _OCTAVE  # a patient pair waits for a rival that is over eight times as frequent
_NEGLIGIBLE = 300  # the last round is one in which repeated pairs are under one part in this many
_BYTES_PER_PAIR = 96  # in the table, and while choosing from it
_BYTES_PER_RULE = 128  # here, and while making phrases of them
_MAX_ENTRIES = 2**30  # of the table and of the rules
_AHEAD = 16


class Grammar(NamedTuple):
    sequence: Spool
    rules: np.ndarray  # rule r stands for the symbols rules[2r] and rules[2r + 1], which are older


class _PairTable(NamedTuple):
    """A closed hash table. Pairs are numbered as first seen, so their order is the same at any size."""

    slots: U32  # a pair's number plus one
    pairs: I64  # two symbols each
    counts: I64


def _empty_table(capacity: int) -> _PairTable:
    slots = np.zeros(2 * capacity + 1, np.uint32)
    return _PairTable(slots, np.empty(2 * capacity, np.int64), np.zeros(capacity, np.int64))


def piece_size(context: BuildContext) -> int:
    """How many symbols to hold at a time."""
    return min(max(context.memory >> 9, 256), 1 << 18)


def sequence_of(source: ListSource, gaps: bool, piece: int) -> Iterator[np.ndarray]:
    """Each list followed by END: its targets or, with `gaps`, the first and then their differences."""
    for _, lists in short_runs(source, piece):
        symbols = lists.targets.astype(np.int64)
        if gaps:
            previous = np.roll(symbols, 1)
            previous[lists.offsets[:-1][lists.degrees > 0]] = 0
            symbols -= previous
        yield np.insert(symbols, lists.offsets[1:], END)


@inline
def _hash(left: int, right: int, size: int) -> int:
    mixed = (left * 0x2545F4914F6CDD1D + right) * 0x5851F42D4C957F2D
    return logical_shift(logical_shift(mixed, 33) * size, 31)


@inline
def _home(table: _PairTable, symbols: I64, i: int) -> int:
    return _hash(get(symbols, i), get(symbols, i + 1), len(table.slots))


@inline
def _is_pair(content: int, sought: tuple[I64, int, int]) -> bool:
    pairs, left, right = sought
    return get(pairs, 2 * content - 2) == left and get(pairs, 2 * content - 1) == right


_probe = linear_probing(_is_pair)


@inline
def _find(table: _PairTable, symbols: I64, i: int) -> tuple[int, int]:
    """The number of the pair at symbols[i], or −1, and the slot where it is or belongs."""
    if i + 2 * _AHEAD + 1 < len(symbols):  # A pair is two cache misses away: two later ones each take one.
        prefetch(table.slots, _home(table, symbols, i + 2 * _AHEAD))
        later = get(table.slots, _home(table, symbols, i + _AHEAD)) - 1
        prefetch(table.pairs, 2 * later)
        prefetch(table.counts, later)
    sought = table.pairs, get(symbols, i), get(symbols, i + 1)
    slot = _probe(table.slots, _home(table, symbols, i), sought)
    return get(table.slots, slot) - 1, slot


@kernel
def _count_pairs(symbols: I64, step: int, table: _PairTable, known: int) -> int:
    """Count every `step`-th pair; a full table goes on counting those it has. Returns how many it has."""
    for i in range(0, len(symbols) - 1, step):
        if get(symbols, i) == END or get(symbols, i + 1) == END:
            continue
        pair, slot = _find(table, symbols, i)
        if pair >= 0:
            put(table.counts, pair, get(table.counts, pair) + 1)
        elif known < len(table.counts):
            table.pairs[2 * known], table.pairs[2 * known + 1] = symbols[i], symbols[i + 1]
            table.counts[known] = 1
            known += 1
            table.slots[slot] = known
    return known


def _priorities(counts: np.ndarray) -> np.ndarray:
    """Logarithms, _OCTAVE to a doubling. They are a float's top bits, and so the same on every machine."""
    return (counts.astype(np.float32).view(np.uint32) >> 16).astype(np.uint16)


@kernel
def _drop_overlapping(
    candidates: I64, priorities: U16, margin: int, pairs: I64, as_left: U16, as_right: U16
) -> int:
    """Keep, at the front, each candidate that cannot overlap one that was kept or is over `margin` ahead.

    Candidates come best first. They claim their symbols by hash: a collision only puts a pair off.
    """
    kept = 0
    for i in range(len(candidates)):
        pair, claim = candidates[i], get(priorities, i)
        left, right = _hash(pairs[2 * pair], 0, len(as_left)), _hash(pairs[2 * pair + 1], 0, len(as_left))
        rival = max(get(as_right, left), get(as_left, right))
        if rival != _TAKEN and rival <= claim + margin:
            candidates[kept], claim = pair, _TAKEN
            kept += 1
        put(as_left, left, max(get(as_left, left), claim))
        put(as_right, right, max(get(as_right, right), claim))
    return kept


@kernel
def _replace_pairs(symbols: I64, chosen: _PairTable, first_symbol: int) -> tuple[int, int]:
    """Rewrite in place. Returns how many symbols were read and written; the last may be left unread."""
    read = written = 0
    while read + 1 < len(symbols):
        symbol, pair = get(symbols, read), -1
        if symbol != END and get(symbols, read + 1) != END:
            pair = _find(chosen, symbols, read)[0]
        put(symbols, written, symbol if pair < 0 else first_symbol + pair)
        read += 1 if pair < 0 else 2
        written += 1
    return read, written


class _Buffer:
    """A spool in an array. A round writes over the one that it reads, because it never gets ahead."""

    def __init__(self, array: np.ndarray) -> None:
        self.array, self._length = array, 0

    def __len__(self) -> int:
        return self._length

    def append(self, piece: np.ndarray) -> None:
        self.array[self._length : self._length + len(piece)] = piece
        self._length += len(piece)

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.array[start : min(stop, self._length)].copy()


class _Pairing:
    def __init__(self, sequence: Spool, context: BuildContext) -> None:
        self.sequence = sequence
        self._context = context
        self._piece = piece_size(context)
        self._table = _empty_table(min(len(sequence), context.memory // (3 * _BYTES_PER_PAIR), _MAX_ENTRIES))
        self._filled_at = 0.0  # how far along the sequence the table last filled up

    def count(self) -> tuple[np.ndarray, np.ndarray]:
        """Pairs and their counts. The pass goes round from where the last one ran out of table."""
        length, known = len(self.sequence), 0
        table = self._table._replace(slots=self._table.slots[: 2 * length + 1])
        table.slots.fill(0)
        starts = range(0, length, self._piece)
        first = round(self._filled_at * len(starts))
        for start in chain(starts[first:], starts[:first]):
            had_room = known < len(table.counts)
            stop = min(start + self._piece, length)
            known = _count_pairs(self.sequence.read(max(start - 1, 0), stop), 1, table, known)
            if had_room and known == len(table.counts):
                self._filled_at = stop / length
        return table.pairs[: 2 * known], table.counts[:known]

    def choose(self, at_most: int, patient: bool) -> tuple[np.ndarray, bool]:
        """The pairs to replace, and whether so few repeat that no further round is worth its time."""
        pairs, counts = self.count()
        candidates = np.flatnonzero(counts > 1)
        is_last = _NEGLIGIBLE * counts[candidates].sum() < len(self.sequence)
        priorities = _priorities(counts[candidates])
        order = np.argsort(~priorities, kind="stable")
        candidates = candidates[order]
        as_left, as_right = np.zeros((2, 8 * len(candidates)), np.uint16)
        margin = _FAR_MORE if patient else _TAKEN
        kept = _drop_overlapping(candidates, priorities[order], margin, pairs, as_left, as_right)
        # Back in the order first seen, in which the pass that replaces them will meet them.
        return pairs.reshape(-1, 2)[np.sort(candidates[: min(kept, at_most)])].ravel(), is_last

    def _next_spool(self) -> Spool:
        if isinstance(self.sequence, _Buffer):
            return _Buffer(self.sequence.array)
        if 8 * len(self.sequence) <= self._context.memory // 4:
            return _Buffer(np.empty(len(self.sequence), np.int64))
        return TightSpool(self._context)

    def replace(self, pairs: np.ndarray, first_symbol: int) -> None:
        chosen = _empty_table(2 * len(pairs))  # sparse, because most look-ups miss
        _count_pairs(pairs, 2, chosen, 0)
        shorter = self._next_spool()
        unread = np.empty(0, np.int64)
        for piece in pieces_of(self.sequence, self._piece):
            symbols = np.concatenate((unread, piece))
            read, written = _replace_pairs(symbols, chosen, first_symbol)
            shorter.append(symbols[:written])
            unread = symbols[read:]
        shorter.append(unread)
        self.sequence = shorter


def _spooled(pieces: Iterable[np.ndarray], context: BuildContext) -> Spool:
    spool = TightSpool(context)
    for piece in pieces:
        spool.append(piece)
    return spool


def _with_depths_of(pairs: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """depths[0] is a terminal's, and depths[1 + r] says how deeply rule r nests."""
    deeper = depths[np.maximum(pairs - FIRST_RULE + 1, 0)].reshape(-1, 2).max(axis=1)
    return np.concatenate((depths, deeper + 1))


def re_pair(
    pieces: Iterable[np.ndarray], context: BuildContext, patient: bool = True, pairs_a_round: int = 0
) -> Grammar:
    """Compress a sequence. The table and the rules each keep to a third of the memory budget.

    Patience gives a smaller grammar. But where a few symbols are everywhere, as small gaps are, nearly every
    pair waits for theirs, and the rounds grow in number with the sequence.
    """
    pairing = _Pairing(_spooled(pieces, context), context)
    max_rules = min(context.memory // (3 * _BYTES_PER_RULE), _MAX_ENTRIES)
    rules, count, depths = [np.empty(0, np.int64)], 0, np.zeros(1, np.uint8)
    with progress.task("Pairing", None, "rounds") as advance:
        while True:
            pairs, is_last = pairing.choose(min(max_rules - count, pairs_a_round or max_rules), patient)
            if not len(pairs):
                break
            pairing.replace(pairs, FIRST_RULE + count)
            rules.append(pairs)
            count += len(pairs) // 2
            advance(1)
            if pairs_a_round:  # Rounds are then many, and few of them nest the rules any deeper.
                depths = _with_depths_of(pairs, depths)
            deepest = depths.max() if pairs_a_round else len(rules) - 1
            if is_last or count == max_rules or deepest == MAX_ROUNDS:
                break
    return Grammar(pairing.sequence, np.concatenate(rules))
