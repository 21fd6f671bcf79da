"""Turning a list into the tokens of an edit script, and those into symbols or a price."""

from typing import NamedTuple

from tightgraph.codec.formats.tight.grammar import (
    BASES,
    COPY,
    COPY0,
    END,
    FIRST,
    GAP,
    HEAD,
    MIN_RUN,
    NEXT_CONTEXT,
    RUN,
    SELF,
    SKIP,
    SYMBOLS,
    TO_EDIT,
    TO_GAP,
    TO_NEW,
    TO_RUN,
    TO_SELF,
    WIDTHS,
    bucket_for,
    symbol_for,
)
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U16, U32

# In a script, a token is one word: its value, then its kind and its symbol, a byte each.
_VALUE_SHIFT = 16


class Tokens(NamedTuple):
    """A chunk's records, ready but for their codes."""

    keys: U16  # context × SYMBOLS + symbol
    raw: U32  # what follows the codeword, for each token whose bucket has raw bits
    filled: I64  # of each of these


@inline
def token_for(kind: int, value: int, turn: int) -> int:
    return value << _VALUE_SHIFT | kind << 8 | symbol_for(bucket_for(kind, value), turn)


@inline
def _append(script: I64, end: int, turn: int, kind: int, value: int) -> int:
    """Add a token, and tell the one before it by `turn`."""
    put(script, end - 1, get(script, end - 1) | turn)
    put(script, end, token_for(kind, value, END))
    return end + 1


@inline
def append_new(node: int, new: U32, i: int, stop: int, script: I64, end: int) -> int:
    """Add tokens for the targets new[i:stop], to a script that is not empty; returns its new end."""
    previous = -1
    while i < stop:
        target = get(new, i)
        if previous < 0:
            end = _append(script, end, TO_NEW, FIRST, target - node)
        elif (previous < node) & (4 * abs(target - node) + 8 < target - previous):
            end = _append(script, end, TO_SELF, SELF, target - node)
        else:
            end = _append(script, end, TO_GAP, GAP, target - previous - 1)
        i += 1
        previous = target
        if i + MIN_RUN <= stop and get(new, i + MIN_RUN - 1) == target + MIN_RUN:
            while i < stop and get(new, i) == previous + 1:
                i, previous = i + 1, previous + 1
            end = _append(script, end, TO_RUN, RUN, previous - target - MIN_RUN)
    return end


@inline
def _append_length(script: I64, start: int, end: int, copying: bool, length: int) -> int:
    if end == start + 1:
        return _append(script, end, TO_EDIT, COPY0, length)
    return _append(script, end, TO_EDIT, COPY if copying else SKIP, length - 1)


@inline
def write_script(
    offsets: I64, targets: U32, node: int, row: int, distance: int, new: U32, script: I64, start: int
) -> int:
    """Write at script[start:] how to make a list from the one `distance` before it; returns the end."""
    put(script, start, token_for(HEAD, distance, END))
    own, own_end = get(offsets, row), get(offsets, row + 1)
    if distance == 0:
        return append_new(node, targets, own, own_end, script, start + 1)
    other, other_end = get(offsets, row - distance), get(offsets, row - distance + 1)
    end, count, stretch, copying = start + 1, 0, other, True
    while own < own_end and other < other_end:
        wanted, offered = get(targets, own), get(targets, other)
        if (wanted >= offered) & ((wanted == offered) != copying):
            end = _append_length(script, start, end, copying, other - stretch)
            stretch, copying = other, not copying
        put(new, count, wanted)
        count += wanted < offered
        own += wanted <= offered
        other += wanted >= offered
    if copying and other < other_end:
        end = _append_length(script, start, end, copying, other - stretch)
    for i in range(own_end - own):
        put(new, count + i, get(targets, own + i))
    return append_new(node, new, 0, count + own_end - own, script, end)


@inline
def symbol_of(token: int) -> int:
    return token & (SYMBOLS - 1)


@inline
def _context_after(token: int) -> int:
    return get(NEXT_CONTEXT, token & 0xFFFF)


@inline
def price_of(prices: U16, context: int, script: I64, start: int, end: int) -> int:
    price = 0
    for i in range(start, end):
        price += get(prices, context * SYMBOLS + symbol_of(get(script, i)))
        context = _context_after(get(script, i))
    return price


@inline
def emit_symbol(tokens: Tokens, context: int, symbol: int) -> None:
    tokens.keys[tokens.filled[0]] = context * SYMBOLS + symbol
    tokens.filled[0] += 1


@inline
def emit_token(tokens: Tokens, context: int, token: int) -> None:
    emit_symbol(tokens, context, symbol_of(token))
    value = token >> _VALUE_SHIFT
    bucket = bucket_for(token >> 8 & 0xFF, value)
    tokens.raw[tokens.filled[1]] = value - get(BASES, bucket)
    tokens.filled[1] += get(WIDTHS, bucket) > 0


@inline
def emit_script(tokens: Tokens, context: int, script: I64, start: int, end: int) -> None:
    for i in range(start, end):
        emit_token(tokens, context, get(script, i))
        context = _context_after(get(script, i))
