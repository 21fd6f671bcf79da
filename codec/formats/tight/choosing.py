"""Choosing a list's reference, by the bits it takes plus a charge for the time to read it.

A slow list slows every list that copies from it, so the charge grows with how many did in the last round.
"""

from tightgraph.codec.formats.tight.grammar import ELSEWHERE, HEAD, MAX_INLINE, MAX_SAME, MAX_STEPPED, SYMBOLS
from tightgraph.codec.formats.tight.job import SCRIPT_ROOM, WEIGHT_SHIFT, Job, Place, degree_of, kept_at
from tightgraph.codec.formats.tight.script import price_of, symbol_of, token_for, write_script
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get

# A model of the decoder, in nanoseconds, from its profile.
HOP_NS = 20  # to find a block
JUMP_NS = 10  # to step over a long record
_HEAD_NS = 8  # to follow a reference or a SAME
_SCRIPT_NS, _MERGE_NS, _TOKEN_NS, _ENTRIES_A_NS = 25, 15, 6, 8  # to run a script

_NEVER = 1 << 62


@inline
def _time_to_get(job: Job, place: Place, other: int) -> int:
    """The time to get the list of `other` as a reference, or −1 if that would pass a limit."""
    forest, hop = job.forest, place.row - other > place.before
    if (get(forest.depths, other) >= job.effort.depth) | (get(forest.hops, other) + hop > job.effort.hops):
        return -1
    return get(forest.whole_times, other) if hop else get(forest.chain_times, other)


@inline
def _charge(job: Job, row: int, time: int) -> int:
    return time * job.effort.charge * get(job.forest.weights, row) >> WEIGHT_SHIFT


@inline
def _add_candidate(job: Job, row: int, count: int, other: int) -> int:
    if other < 0 or other == row or not 0 < degree_of(job, other) <= MAX_INLINE:
        return count
    for i in range(count):
        if get(job.candidates, i) == other:
            return count
    job.candidates[count] = other
    return count + 1


@inline
def _add_ancestors(job: Job, row: int, count: int, other: int) -> int:
    """Those that end a block's part of the chain of `other`: the quickest to reach with like targets."""
    references, hops = job.forest.references, job.forest.hops
    while references[other]:
        parent = other - get(references, other)
        if references[parent] == 0 or hops[parent] < hops[other]:
            count = _add_candidate(job, row, count, parent)
        other = parent
    return count


@inline
def _find_candidates(job: Job, place: Place) -> int:
    """The rows worth trying as a reference. The last is the list's own, which stands for none."""
    row = place.row
    first = get(job.shortlists.offsets, row)
    count = min(get(job.shortlists.offsets, row + 1) - first, job.effort.shortlist)
    for i in range(count):
        job.candidates[i] = get(job.shortlists.rows, first + i)
    if count:
        count = _add_ancestors(job, row, count, get(job.candidates, 0))
    if row and degree_of(job, row):
        last_distance = get(job.forest.references, row - 1)
        for distance in (1, last_distance, last_distance + 1):
            count = _add_candidate(job, row, count, row - distance)
    job.candidates[count] = row
    return count + 1


@inline
def _find_same(job: Job, place: Place, start: int, end: int) -> int:
    """How many records back the block has this script written out, or 0."""
    for back in range(1, min(place.before, MAX_SAME) + 1):
        kept = kept_at(place.row - back)
        if get(job.scripts, kept) == end - start:
            i = start
            while i < end and get(job.scripts, i) == get(job.scripts, kept + 1 + i - start):
                i += 1
            if i == end:
                return back
    return 0


@inline
def time_to_pass(tokens: int) -> int:
    return 3 * (tokens + 1) >> 1 if tokens <= MAX_STEPPED else JUMP_NS


@inline
def _weigh(job: Job, place: Place, copies: bool, start: int, end: int) -> tuple[int, int, int]:
    """A script's price, with what it costs the block's later records; its own time; and its SAME, or 0."""
    passing_charge, tokens = job.effort.charge * place.after, end - start
    price = price_of(job.prices, place.context, job.scripts, start, end) + passing_charge * time_to_pass(
        tokens
    )
    if tokens == 1:
        return price, _HEAD_NS, 0
    time = _HEAD_NS + _SCRIPT_NS + _MERGE_NS * copies + _TOKEN_NS * (tokens - 1)
    time += degree_of(job, place.row) // _ENTRIES_A_NS
    back = _find_same(job, place, start, end)
    if back:
        key = place.context * SYMBOLS + symbol_of(token_for(HEAD, back - 1, ELSEWHERE))
        same_price = get(job.prices, key) + passing_charge * time_to_pass(1)
        if same_price < price:
            return same_price, time + _HEAD_NS, back
    return price, time, 0


@inline
def choose_reference(job: Job, place: Place) -> tuple[int, int, int]:
    """Settle a list's reference. Returns where its script lies, and how far back the same one is or 0."""
    row, node, forest = place.row, job.first + place.row, job.forest
    best_cost, best, best_time, best_same, best_end, start = _NEVER, row, 0, 0, 0, 0
    for i in range(_find_candidates(job, place)):
        other = get(job.candidates, i)
        inherited = _time_to_get(job, place, other) if other != row else 0
        if inherited < 0 or _charge(job, row, inherited) >= best_cost:
            continue
        end = write_script(job.offsets, job.targets, node, row, row - other, job.new, job.scripts, start)
        price, time, same = _weigh(job, place, other != row, start, end)
        cost = price + _charge(job, row, inherited + time)
        if cost < best_cost:
            best_cost, best, best_time, best_same, best_end = cost, other, inherited + time, same, end
            start = SCRIPT_ROOM - start
    forest.references[row], forest.chain_times[row] = row - best, best_time
    forest.depths[row] = forest.depths[best] + 1 if best != row else 0
    forest.hops[row] = forest.hops[best] + (row - best > place.before) if best != row else 0
    return SCRIPT_ROOM - start, best_end, best_same
