"""The decoder's look-up tables, made from the codes when a graph is opened. They are no part of the format.

Each code has a table in both arrays, with an entry for each byte that the stream can go on with. Tables are
numbered from 1, and start at 256 times their number.
"""

import numpy as np

from tightgraph.codec.bits.huffman import canonical_codewords
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.tight.codes import LONGEST, with_flat_codes
from tightgraph.codec.formats.tight.grammar import (
    BACKUP,
    BUCKET_OF,
    ESCAPE,
    FLAT,
    HEAD,
    IS_JUMP,
    KIND_OF,
    KINDS,
    NEXT_CONTEXT,
    NEXT_RECORD,
    SIGNED,
    SYMBOLS,
    WIDTHS,
)

# An entry describes one token. Its fields, from the lowest bit:
CONSUMED = 0x3F  # bits of the codeword and the raw ones together
TURN_SHIFT = 6
TABLE = 0xFF00  # of the next token, or 0 if the record ends
BUCKET_SHIFT, BUCKET = 16, 2 * SIGNED - 1
UNUSUAL = 1 << 23  # an escape, or a jump if the record ends
NEXT_RECORD_SHIFT = 24  # for a HEAD, the number of the table that the next record starts with

# A stride leads over all the tokens of one record whose codewords lie within the byte. It is simply added to
# a walker, a word whose fields are, from the lowest byte: the number of the table of its next token, or 0
# before a HEAD; how many records it has yet to pass; the number of the next HEAD's table; and its position.
# The stride of a jump is 0.
RECORDS_SHIFT, HEAD_TABLE_SHIFT, POSITION_SHIFT = 8, 16, 24
RECORDS = 0xFF << RECORDS_SHIFT


def make_entries(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries, and the number of each context's table."""
    lengths = with_flat_codes(lengths)
    has_code = lengths.max(axis=1) > 0
    if has_code[0] or not has_code[BACKUP:FLAT].all():
        raise DamagedData("the stored codes do not match the contexts")
    numbers = has_code.cumsum()
    numbers = np.where(has_code, numbers, numbers[BACKUP + KIND_OF])
    numbers[0] = 0
    contexts = np.flatnonzero(has_code)
    kinds, lengths = KIND_OF[contexts], lengths[contexts]
    is_head = (kinds == HEAD)[:, None]
    entries = (
        np.maximum(lengths, 1) + WIDTHS[BUCKET_OF[kinds]]
        | (np.arange(SYMBOLS) & 3) << TURN_SHIFT
        | numbers[NEXT_CONTEXT.reshape(KINDS, SYMBOLS)[kinds]] << LONGEST
        | BUCKET_OF[kinds] << BUCKET_SHIFT
        | is_head * (IS_JUMP * UNUSUAL | numbers[NEXT_RECORD] << NEXT_RECORD_SHIFT)
    )
    fallbacks = np.where((contexts >= BACKUP) & (contexts < FLAT + KINDS), FLAT, BACKUP) + kinds
    entries[:, ESCAPE] = np.maximum(lengths[:, ESCAPE], 1) | numbers[fallbacks] << LONGEST | UNUSUAL
    tables = np.zeros((len(contexts) + 1, 1 << LONGEST), np.uint32)
    tables[1:] = entries[:, ESCAPE:]  # for the bytes that an incomplete code leaves over
    for table, code, row in zip(tables[1:], lengths, entries, strict=True):
        symbols = np.flatnonzero(code)
        spare = LONGEST - code[symbols]
        order = np.argsort(canonical_codewords(code[symbols]) << spare)
        spread = row[symbols[order]].repeat(1 << spare[order])
        table[: len(spread)] = spread
    return tables.ravel(), numbers


def make_strides(entries: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    tables, byte = np.divmod(np.arange(len(entries)), SYMBOLS)
    is_head_table = np.isin(np.arange(SYMBOLS), numbers[1:][KIND_OF[1:] == HEAD])
    consumed = np.zeros(len(entries), np.int64)
    head_tables = np.where(is_head_table[tables], tables, 0)
    before = head_tables << HEAD_TABLE_SHIFT | np.where(is_head_table[tables], 0, tables)
    going = np.arange(SYMBOLS, len(entries))
    while len(going):
        entry = entries[tables[going] << LONGEST | byte[going] << consumed[going] & 0xFF].astype(np.int64)
        codeword = (entry & CONSUMED) - WIDTHS[entry >> BUCKET_SHIFT & BUCKET]
        is_whole = (consumed[going] + codeword <= LONGEST) & (entry & (UNUSUAL | TABLE) != UNUSUAL)
        going, entry = going[is_whole], entry[is_whole]
        consumed[going] += entry & CONSUMED
        tables[going] = after = (entry & TABLE) >> LONGEST
        next_head = np.where(is_head_table[after], after, entry >> NEXT_RECORD_SHIFT)
        head_tables[going] = np.where(next_head, next_head, head_tables[going])
        going = going[(after > 0) & (consumed[going] < LONGEST)]
    after = head_tables << HEAD_TABLE_SHIFT | np.where(is_head_table[tables], 0, tables)
    strides = (consumed << POSITION_SHIFT) + after - before - ((tables == 0) << RECORDS_SHIFT)
    return np.where(consumed > 0, strides, 0).astype(np.uint32)
