"""The grouped encoder: one pass counts the indicators, and a second writes them by frequency."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.context_codes import Codebook, make_codebook
from tightgraph.codec.bits.stream import WINDOW, BitJoiner, blank_stream, read_bits, write_bits
from tightgraph.codec.building import encoder as interface
from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common.arrays import Pieces, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import Chunk, ListSource, chunks_of
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.bv.encoder import Encoder as BVEncoder
from tightgraph.codec.formats.grouped import GROUP_GRAPH, Settings
from tightgraph.codec.formats.grouped.indicator import (
    CONTEXTS,
    SAME,
    SYMBOLS,
    context_of,
    difference,
    mask_at,
    members_in,
    put_mask,
    symbol_for,
    toggled,
    vector_length,
    write_vector,
)
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.arrays import at
from tightgraph.codec.jit.packing import I64, U8, U32


class _Indicated(NamedTuple):
    """A chunk, ready but for the code of its indicators."""

    offsets: I64  # of each list's groups
    records: U8  # the group graph in BV
    record_lengths: I64
    keys: U32  # for each group, its context × SYMBOLS + its symbol
    masks: I64  # and the mask that the symbol stands for


@kernel
def _eliminate_edges(lists: Lists, size: int, offsets: I64, groups: U32, masks: I64) -> None:
    """Replace each list's arcs into a group by one, with a mask of the members that they reached."""
    count = 0
    for row in range(len(offsets) - 1):
        base = -size
        for arc in range(lists.offsets[row], lists.offsets[row + 1]):
            target = at(lists.targets, arc)
            if target >= base + size:
                groups[count] = target // size
                put_mask(masks, count, (0, 0))
                base, count = target - target % size, count + 1
            put_mask(masks, count - 1, toggled(mask_at(masks, count - 1), target - base, 1))
        offsets[row + 1] = count


@kernel
def _choose_indicators(first: int, lists: Lists, references: U32, size: int, masks: I64, keys: U32) -> None:
    """Backwards, because a mask may be replaced by its changes once no list is left to refer to it."""
    offsets, groups = lists
    for row in range(len(references) - 1, -1, -1):
        own_group, own_member = divmod(first + row, size)
        other = offsets[row - references[row]]
        other_end = offsets[row - references[row] + 1] if references[row] else other
        for i in range(offsets[row], offsets[row + 1]):
            while other < other_end and groups[other] < groups[i]:
                other += 1
            is_shared, is_own = other < other_end and groups[other] == groups[i], groups[i] == own_group
            mask, changes = mask_at(masks, i), False
            if is_shared:
                changed = difference(mask, mask_at(masks, other))
                changes = _cost(changed) < _cost(mask)
                mask = changed if changes else mask
            symbol = symbol_for(mask, changes, own_member * is_own, size) if members_in(mask) else SAME
            keys[i] = context_of(is_shared, is_own) * SYMBOLS + symbol
            put_mask(masks, i, mask)


@inline
def _cost(mask: tuple[int, int]) -> int:
    """Roughly the bits of an indicator, before their code is known."""
    return 4 * min(members_in(mask), 2) + vector_length(mask)


@kernel
def _measure_records(chunk: _Indicated, codeword_lengths: I64, lengths: I64) -> None:
    for row in range(len(lengths)):
        lengths[row] = chunk.record_lengths[row]
        for i in range(chunk.offsets[row], chunk.offsets[row + 1]):
            lengths[row] += codeword_lengths[chunk.keys[i]] + vector_length(mask_at(chunk.masks, i))


@kernel
def _write_records(chunk: _Indicated, codewords: I64, codeword_lengths: I64, stream: U8) -> None:
    source = position = 0
    for row in range(len(chunk.record_lengths)):
        end = source + chunk.record_lengths[row]
        while source < end:
            width = min(end - source, WINDOW)
            bits, source = read_bits(chunk.records, source, width)
            position = write_bits(stream, position, bits, width)
        for i in range(chunk.offsets[row], chunk.offsets[row + 1]):
            position = write_bits(stream, position, codewords[chunk.keys[i]], codeword_lengths[chunk.keys[i]])
            position = write_vector(stream, position, mask_at(chunk.masks, i))


class Encoder(interface.Encoder):
    parameters: Settings

    def _indicate(self, chunk: Chunk) -> _Indicated:
        size, arcs = self.parameters.group, len(chunk.lists.targets)
        offsets = np.zeros(chunk.lists.size + 1, np.int64)
        groups, masks = np.empty(arcs, np.uint32), np.empty(2 * arcs, np.int64)
        _eliminate_edges(chunk.lists, size, offsets, groups, masks)
        grouped, keys = Lists(offsets, groups[: offsets[-1]]), np.empty(offsets[-1], np.uint32)
        bv = BVEncoder(self.nodes, GROUP_GRAPH).encode_chunk(Chunk(chunk.first, grouped), size)
        _choose_indicators(chunk.first, grouped, bv["references"], size, masks, keys)
        return _Indicated(offsets, bv["stream"], bv["bit_lengths"], keys, masks)

    def _count(self, chunk: Chunk) -> np.ndarray:
        return np.bincount(self._indicate(chunk).keys, minlength=CONTEXTS * SYMBOLS)

    def _write(self, code: Codebook, chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
        indicated, lengths = self._indicate(chunk), np.empty(chunk.lists.size, np.int64)
        _measure_records(indicated, code.lengths.ravel(), lengths)
        stream = blank_stream(int(lengths.sum()))
        _write_records(indicated, code.codewords.ravel(), code.lengths.ravel(), stream)
        return stream, lengths

    def encode(self, source: ListSource, context: BuildContext) -> Pieces:
        frequencies = sum(context.map(self._count, chunks_of(source)), np.zeros(CONTEXTS * SYMBOLS, np.int64))
        code = make_codebook(frequencies.reshape(CONTEXTS, SYMBOLS))
        yield "group_arcs", np.array([frequencies.sum()], np.int64)
        yield from prefixed("code", code.stored.items())
        stream, index = BitJoiner(), StartIndex(context)
        for records, lengths in context.map(partial(self._write, code), chunks_of(source)):
            yield "stream", stream.append(records, int(lengths.sum()))
            index.extend(lengths)
        yield "stream", stream.finish()
        yield from index.encode()
