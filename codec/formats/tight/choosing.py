"""One round of choosing each list's reference, by the bits it takes plus a charge for the time to read it.

A slow list slows every list that copies from it, so the charge grows with how many did in the last round.
"""

from typing import NamedTuple

from tightgraph.codec.formats.tight.candidates import Shortlists
from tightgraph.codec.formats.tight.codes import BIT
from tightgraph.codec.formats.tight.grammar import (
    BLOCK_START,
    ELSEWHERE,
    EMPTY_STRIPE,
    HEAD,
    LONG_START,
    MAX_INLINE,
    MAX_SAME,
    MAX_STEPPED,
    NEXT_RECORD,
    PIECE,
    PIECE_START,
    STRIPE_SHIFT,
    SYMBOLS,
)
from tightgraph.codec.formats.tight.script import (
    Tokens,
    append_new,
    emit_script,
    emit_symbol,
    emit_token,
    price_of,
    symbol_of,
    token_for,
    write_script,
)
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8, U16, U32, unpacker

# A model of the decoder, in nanoseconds.
_HOP_NS = 20  # to find a block
_HEAD_NS = 8  # to follow a reference or a SAME
_SCRIPT_NS, _MERGE_NS, _TOKEN_NS, _ENTRIES_A_NS = 25, 15, 6, 8  # to run a script
_JUMP_NS = 10

_NEVER = 1 << 62
SCRIPT_ROOM = 2 * MAX_INLINE + 4
_KEPT_ROOM = MAX_STEPPED + 1  # a script that SAME may stand for, after its length
SCRIPTS_ROOM = 2 * SCRIPT_ROOM + MAX_SAME * _KEPT_ROOM


class Effort(NamedTuple):
    charge: int  # the price of a nanosecond
    depth: int
    hops: int
    reach: int  # how many earlier holders of each target are looked at
    shortlist: int  # how many of the lists found that way are tried
    rounds: int


class Forest(NamedTuple):
    """By row."""

    references: U32  # as distances
    depths: U8
    hops: U8
    chain_times: U32  # to read the list once its block has been passed through
    whole_times: U32
    weights: U32  # 16 for a list that none copies from


class Job(NamedTuple):
    first: int
    offsets: I64
    targets: U32
    effort: Effort
    shortlists: Shortlists
    forest: Forest
    prices: U16
    block_shifts: U8  # by stripe
    passing_times: I64  # by stripe: to step over all of its records
    candidates: I64
    new: U32
    scripts: I64  # the best, the one on trial, and the block's last MAX_SAME
    tokens: Tokens


class _Place(NamedTuple):
    """Where a record stands in its block."""

    row: int
    before: int
    after: int
    context: int


_unpack = unpacker(Job)


@inline
def _degree(job: Job, row: int) -> int:
    return get(job.offsets, row + 1) - get(job.offsets, row)


@inline
def _time_to_get(job: Job, place: _Place, other: int) -> int:
    """The time to get the list of `other` as a reference, or −1 if that would pass a limit."""
    forest, hop = job.forest, place.row - other > place.before
    if (get(forest.depths, other) >= job.effort.depth) | (get(forest.hops, other) + hop > job.effort.hops):
        return -1
    return get(forest.whole_times, other) if hop else get(forest.chain_times, other)


@inline
def _charge(job: Job, row: int, time: int) -> int:
    return time * job.effort.charge * get(job.forest.weights, row) >> 4


@inline
def _add_candidate(job: Job, row: int, count: int, other: int) -> int:
    if other < 0 or other == row or not 0 < _degree(job, other) <= MAX_INLINE:
        return count
    for i in range(count):
        if get(job.candidates, i) == other:
            return count
    job.candidates[count] = other
    return count + 1


@inline
def _add_ancestors(job: Job, row: int, count: int, other: int) -> int:
    """Those that end a block's part of the chain of `other`: the quickest to reach with like targets."""
    while job.forest.references[other]:
        parent = other - get(job.forest.references, other)
        if get(job.forest.references, parent) == 0 or get(job.forest.hops, parent) < get(
            job.forest.hops, other
        ):
            count = _add_candidate(job, row, count, parent)
        other = parent
    return count


@inline
def _find_candidates(job: Job, place: _Place) -> int:
    """The rows worth trying as a reference. The last is the list's own, which stands for none."""
    row = place.row
    first = get(job.shortlists.offsets, row)
    count = min(get(job.shortlists.offsets, row + 1) - first, job.effort.shortlist)
    for i in range(count):
        job.candidates[i] = get(job.shortlists.rows, first + i)
    if count:
        count = _add_ancestors(job, row, count, get(job.candidates, 0))
    if row and _degree(job, row):
        last_distance = get(job.forest.references, row - 1)
        for distance in (1, last_distance, last_distance + 1):
            count = _add_candidate(job, row, count, row - distance)
    job.candidates[count] = row
    return count + 1


@inline
def _kept_at(row: int) -> int:
    return 2 * SCRIPT_ROOM + (row & (MAX_SAME - 1)) * _KEPT_ROOM


@inline
def _find_same(job: Job, place: _Place, start: int, end: int) -> int:
    """How many records back the block has this script written out, or 0."""
    for back in range(1, min(place.before, MAX_SAME) + 1):
        kept = _kept_at(place.row - back)
        if get(job.scripts, kept) == end - start:
            i = start
            while i < end and get(job.scripts, i) == get(job.scripts, kept + 1 + i - start):
                i += 1
            if i == end:
                return back
    return 0


@inline
def _time_to_pass(tokens: int) -> int:
    return 3 * (tokens + 1) >> 1 if tokens <= MAX_STEPPED else _JUMP_NS


@inline
def _choose(job: Job, place: _Place) -> tuple[int, int, int]:
    """Settle a list's reference. Returns where its script lies, and how far back the same one is or 0."""
    row, forest, step_charge = place.row, job.forest, job.effort.charge * place.after
    best_cost, best, best_time, best_same, best_end, start = _NEVER, row, 0, 0, 0, 0
    for i in range(_find_candidates(job, place)):
        other = get(job.candidates, i)
        time = _time_to_get(job, place, other) if other != row else 0
        if time < 0 or _charge(job, row, time) >= best_cost:
            continue
        end = write_script(
            job.offsets, job.targets, job.first + row, row, row - other, job.new, job.scripts, start
        )
        cost = price_of(job.prices, place.context, job.scripts, start, end) + step_charge * _time_to_pass(
            end - start
        )
        time, same = time + _HEAD_NS, 0
        if end - start > 1:
            time += _SCRIPT_NS + _MERGE_NS * (other != row)
            time += _TOKEN_NS * (end - start - 1) + _degree(job, row) // _ENTRIES_A_NS
            back = _find_same(job, place, start, end)
            if back:
                key = place.context * SYMBOLS + symbol_of(token_for(HEAD, back - 1, ELSEWHERE))
                same_cost = get(job.prices, key) + step_charge * _time_to_pass(1)
                if same_cost < cost:
                    cost, time, same = same_cost, time + _HEAD_NS, back
        cost += _charge(job, row, time)
        if cost < best_cost:
            best_cost, best, best_time, best_same, best_end = cost, other, time, same, end
            start = SCRIPT_ROOM - start
    forest.references[row], forest.chain_times[row] = row - best, best_time
    forest.depths[row] = forest.depths[best] + 1 if best != row else 0
    forest.hops[row] = forest.hops[best] + (row - best > place.before) if best != row else 0
    return SCRIPT_ROOM - start, best_end, best_same


@inline
def _emit_jump(tokens: Tokens, context: int, likely_bits: int) -> int:
    """Its length depends on the codes, so this symbol is a guess to count. Returns the next context."""
    symbol = symbol_of(token_for(HEAD, max(likely_bits, MAX_SAME), ELSEWHERE))
    emit_symbol(tokens, context, symbol)
    return get(NEXT_RECORD, symbol)


@subroutine
def _emit_hub(job_at: int, row: int, context: int) -> int:
    job = _unpack(job_at)
    context = _emit_jump(job.tokens, context, _degree(job, row))
    emit_token(job.tokens, LONG_START, token_for(HEAD, _degree(job, row), ELSEWHERE))
    for arc in range(job.offsets[row], job.offsets[row + 1], PIECE):
        stop = min(arc + PIECE, job.offsets[row + 1])
        emit_script(
            job.tokens,
            PIECE_START,
            job.scripts,
            1,
            append_new(job.first + row, job.targets, arc, stop, job.scripts, 1),
        )
    return context


@inline
def _emit_list(job: Job, place: _Place) -> tuple[int, int]:
    """Returns the next record's context, and the time to step over this one."""
    start, end, same = _choose(job, place)
    kept = _kept_at(place.row)
    put(job.scripts, kept, 0)
    if same:
        put(job.scripts, start, token_for(HEAD, same - 1, ELSEWHERE))
        end = start + 1
    elif end - start <= MAX_STEPPED:
        put(job.scripts, kept, end - start)
        for i in range(end - start):
            put(job.scripts, kept + 1 + i, get(job.scripts, start + i))
    own_context, next_context = place.context, get(NEXT_RECORD, symbol_of(get(job.scripts, start)))
    if end - start > MAX_STEPPED and place.after:
        likely_bits = price_of(job.prices, LONG_START, job.scripts, start, end) // BIT
        own_context, next_context = LONG_START, _emit_jump(job.tokens, place.context, likely_bits)
    emit_script(job.tokens, own_context, job.scripts, start, end)
    return next_context, _time_to_pass(end - start)


@kernel
def choose_references(job_at: int) -> None:
    """Fill `tokens`, `passing_times` and all of the forest but its weights."""
    job = _unpack(job_at)
    for stripe in range(len(job.block_shifts)):
        shift, first_row = get(job.block_shifts, stripe), stripe << STRIPE_SHIFT
        rows = 1 if shift == EMPTY_STRIPE else min(1 << STRIPE_SHIFT, len(job.offsets) - 1 - first_row)
        job.passing_times[stripe] = context = passed = 0
        for row in range(first_row, first_row + rows):
            before = row & ((1 << shift) - 1)
            if before == 0:
                context, passed = BLOCK_START, 0
            if _degree(job, row) > MAX_INLINE:
                put(job.scripts, _kept_at(row), 0)
                context, time = _emit_hub(job_at, row, context), _JUMP_NS
            else:
                context, time = _emit_list(job, _Place(row, before, (1 << shift) - 1 - before, context))
                job.forest.whole_times[row] = job.forest.chain_times[row] + _HOP_NS + passed
            passed += time
            job.passing_times[stripe] += time


@kernel
def count_descendants(references: U32, counts: U32) -> None:
    for row in range(len(references) - 1, -1, -1):
        if references[row]:
            counts[row - references[row]] += counts[row]
