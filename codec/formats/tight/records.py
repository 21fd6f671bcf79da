"""One round over a chunk, which makes the tokens of every record."""

from tightgraph.codec.formats.tight.choosing import HOP_NS, JUMP_NS, choose_reference, time_to_pass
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
)
from tightgraph.codec.formats.tight.job import Job, Place, degree_of, kept_at, unpack_job
from tightgraph.codec.formats.tight.script import (
    Tokens,
    append_new,
    emit_script,
    emit_symbol,
    emit_token,
    price_of,
    symbol_of,
    token_for,
)
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, put


@inline
def _emit_jump(tokens: Tokens, context: int, likely_bits: int) -> int:
    """Its length depends on the codes, so this symbol is a guess to count. Returns the next context."""
    symbol = symbol_of(token_for(HEAD, max(likely_bits, MAX_SAME), ELSEWHERE))
    emit_symbol(tokens, context, symbol)
    return get(NEXT_RECORD, symbol)


@subroutine
def _emit_hub(job_at: int, row: int, context: int) -> int:
    job = unpack_job(job_at)
    context = _emit_jump(job.tokens, context, degree_of(job, row))
    emit_token(job.tokens, LONG_START, token_for(HEAD, degree_of(job, row), ELSEWHERE))
    for arc in range(job.offsets[row], job.offsets[row + 1], PIECE):
        stop = min(arc + PIECE, job.offsets[row + 1])
        end = append_new(job.first + row, job.targets, arc, stop, job.scripts, 1)
        emit_script(job.tokens, PIECE_START, job.scripts, 1, end)
    return context


@inline
def _emit_list(job: Job, place: Place) -> tuple[int, int]:
    """Returns the next record's context, and the time to step over this one."""
    start, end, same = choose_reference(job, place)
    kept = kept_at(place.row)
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
    return next_context, time_to_pass(end - start)


@kernel
def make_records(job_at: int) -> None:
    """Fill `tokens`, `passing_times` and all of the forest but its weights."""
    job = unpack_job(job_at)
    for stripe in range(len(job.block_shifts)):
        shift, first_row = get(job.block_shifts, stripe), stripe << STRIPE_SHIFT
        rows = 1 if shift == EMPTY_STRIPE else min(1 << STRIPE_SHIFT, len(job.offsets) - 1 - first_row)
        job.passing_times[stripe] = context = passed = 0
        for row in range(first_row, first_row + rows):
            before = row & ((1 << shift) - 1)
            if before == 0:
                context, passed = BLOCK_START, 0
            if degree_of(job, row) > MAX_INLINE:
                put(job.scripts, kept_at(row), 0)
                context, time = _emit_hub(job_at, row, context), JUMP_NS
            else:
                context, time = _emit_list(job, Place(row, before, (1 << shift) - 1 - before, context))
                job.forest.whole_times[row] = job.forest.chain_times[row] + HOP_NS + passed
            passed += time
            job.passing_times[stripe] += time
