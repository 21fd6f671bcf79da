"""The inflater against zlib, on sound streams and damaged ones."""

import random
import zlib
from itertools import product

import numpy as np
import pytest

from tightgraph.codec.bits.stream import readable
from tightgraph.codec.common.errors import DamagedData, ScratchFull
from tightgraph.codec.formats.deflated.inflate import SPARE_BYTES, inflate, make_codes

STRATEGIES = (zlib.Z_DEFAULT_STRATEGY, zlib.Z_FIXED, zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE)
GUARD = 64


def deflate(plain, level=9, strategy=zlib.Z_DEFAULT_STRATEGY):
    compressor = zlib.compressobj(level, wbits=-15, strategy=strategy)
    return compressor.compress(plain) + compressor.flush()


def inflated(packed, room):
    """The bytes, and how much of `packed` they took. Nothing around the output may change."""
    memory = np.full(room + 2 * GUARD, 0xA5, np.uint8)
    out, stream = memory[GUARD:-GUARD], readable(np.frombuffer(bytearray(packed), np.uint8))
    try:
        used, size = inflate(stream, 0, len(packed), make_codes(), out, 0)
    finally:
        assert (memory[:GUARD] == 0xA5).all() and (memory[-GUARD:] == 0xA5).all()
    return out[:size].tobytes(), used


def samples():
    rng = random.Random(0)
    yield from (b"", b"a", bytes(70_000), rng.randbytes(70_000))
    yield from (rng.randbytes(period) * 300 for period in range(1, 20))
    yield rng.randbytes(32_000) * 3  # the longest distances
    yield bytes(min(int(rng.expovariate(0.5)), 255) for _ in range(200_000))  # the longest codewords
    words = [rng.randbytes(rng.randint(1, 300)) for _ in range(40)]
    yield from (b"".join(rng.choices(words, k=count)) for count in (3, 30, 900))


def test_whatever_zlib_writes():
    for plain, level, strategy in product(samples(), (0, 1, 9), STRATEGIES):
        packed = deflate(plain, level, strategy)
        assert inflated(packed + b"next", len(plain) + SPARE_BYTES) == (plain, len(packed))
        assert inflated(packed, len(plain) + SPARE_BYTES) == (plain, len(packed))


def test_too_little_room_is_asked_for():
    for plain, level in product(samples(), (0, 9)):
        for room in (len(plain) // 2, len(plain) + SPARE_BYTES - 1):
            with pytest.raises(ScratchFull):
                inflated(deflate(plain, level), room)


def test_every_truncation_is_damage():
    plain = bytes(random.Random(1).choices(range(1, 9), k=400))
    for packed in (deflate(plain), deflate(plain, 0), deflate(plain, 9, zlib.Z_FIXED)):
        for length in range(len(packed)):
            with pytest.raises(DamagedData):
                inflated(packed[:length], 10_000)


def test_damaged_streams_stay_in_bounds_and_agree_with_zlib_where_it_accepts_them():
    rng = random.Random(2)
    sound = [deflate(plain[:2000], 9, strategy) for plain in samples() for strategy in STRATEGIES]
    accepted = refused = 0
    for _ in range(10_000):
        packed = bytearray(rng.choice(sound))
        for _ in range(rng.randint(1, 3)):
            packed[rng.randrange(min(len(packed), rng.choice([10, 60, 9999])))] ^= 1 << rng.randrange(8)
        try:
            ours = inflated(packed, 20_000)[0]
        except (DamagedData, ScratchFull):
            ours, refused = None, refused + 1
        try:
            theirs = zlib.decompress(packed, -15)
        except zlib.error:
            continue
        accepted += 1
        assert ours == theirs or len(theirs) > 20_000 - SPARE_BYTES
    assert accepted > 1000 and refused > 1000
