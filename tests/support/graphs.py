"""Small graphs as plain Python lists, and the ways from them into the product and back."""

import itertools
import random

import numpy as np
from hypothesis import strategies as st

from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.registry import find_codec
from tightgraph.loaders.dictionary import Contiguous, open_dictionary
from tightgraph.loaders.dictionary.base import Names
from tightgraph.loaders.dictionary.strings import encode_names
from tightgraph.loaders.stored.tg import Contents, write_tg


def to_lists(rows):
    offsets = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return Lists(offsets, np.array([target for row in rows for target in row], np.uint32))


def to_rows(lists):
    offsets, targets = lists
    return [targets[start:stop].tolist() for start, stop in itertools.pairwise(offsets)]


def transposed(rows):
    reverse = [[] for _ in rows]
    for source, row in enumerate(rows):
        for target in row:
            reverse[target].append(source)
    return reverse


def web_like(nodes, seed=0):
    """Lists with what codecs look for: copies of earlier lists, runs, near and far links, and gaps."""
    rng = random.Random(seed)
    rows = []
    for node in range(nodes):
        row = set()
        if rng.random() > 0.15:
            if rows and rng.random() < 0.6:
                keep, shift = rng.choice([1, 0.9, 0.5]), rng.choice([0, 0, 0, 1, 2])
                row = {t + shift for t in rows[-rng.randint(1, min(9, node))] if rng.random() < keep}
            if rng.random() < 0.3:
                start = rng.randrange(nodes)
                row |= set(range(start, start + rng.randint(2, 20)))
            row |= {node + rng.randint(-8, 8) for _ in range(rng.randrange(3))}
            row |= {rng.randrange(nodes) for _ in range(rng.randrange(3))}
        rows.append(sorted(target for target in row if 0 <= target < nodes))
    return rows


@st.composite
def graphs(draw):
    if draw(st.booleans()):
        return web_like(draw(st.integers(1, 300)), draw(st.integers(0, 2**32)))
    nodes = draw(st.integers(1, 40))
    return [sorted(draw(st.sets(st.integers(0, nodes - 1)))) for _ in range(nodes)]


def encode(rows, codec="bv", settings=None):
    chosen = find_codec(codec)
    encoder = chosen.encoder(len(rows), chosen.parameters(settings or {}))
    return collect(encoder.encode(in_memory(to_lists(rows)), BuildContext()))


def decoder_for(rows, codec="bv", settings=None):
    chosen = find_codec(codec)
    arrays = encode(rows, codec, settings)
    return chosen.decoder(arrays, len(rows), sum(map(len, rows)), chosen.parameters(settings or {}))


def page_name(node):
    """A URL, long enough that some hundreds of them are tokenised. Golden files depend on it."""
    folder = "deep/" * 60 if node % 50 == 7 else ("news/", "shop/é/", "")[node % 3]
    return (
        f"http://{'é' if node % 4 else 'www'}.example/{node * 7919 % 1009}/{folder}all-about-page-{node}.html"
    )


def store(path, rows, codec="bv", settings=None, predecessors=True, names=None):
    """Write a .tg file. `names`, if given, are in byte order."""
    dictionary = Contiguous(len(rows))
    if names:
        dictionary = open_dictionary(len(rows), 0, collect(encode_names([Names.of(names)], BuildContext())))
    reverse = in_memory(to_lists(transposed(rows))) if predecessors else None
    chosen = find_codec(codec)
    contents = Contents(in_memory(to_lists(rows)), dictionary, reverse)
    write_tg(path, contents, chosen, chosen.parameters(settings or {}), BuildContext())
    return path
