"""Learning the tokens of `tokenised.py` from a sample of entries, and cutting entries into them.

Here an entry is a row of symbols: its drops, its bytes and END. As in byte-pair encoding, each round joins
tokens that often follow one another. As in a unigram model, it also removes those that save less than they
take in the table, and each entry is cut in its cheapest way. All costs are integers, so every machine
learns the same tokens.
"""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, logical_shift, put
from tightgraph.codec.jit.packing import I64, U16
from tightgraph.codec.jit.probing import linear_probing
from tightgraph.loaders.dictionary.strings.tokenised import LONG_DROP, MOST_TOKENS, TOKEN_BYTES

END, FIRST_DROP = 256, 257  # Lower symbols are bytes, and a drop of k bytes is FIRST_DROP + k.
_SYMBOLS = FIRST_DROP + LONG_DROP + 1
BIT = 16  # the unit of costs
_DECODING_COST = BIT  # Each token also takes time, so a longer one wins where the bits are nearly equal.
_ROUNDS, _NEW_A_ROUND = 12, 1024
_WINDOW = 64  # more than the symbols of any token
_SYMBOL_BITS, _TOKEN_BITS = 10, 16


class Entries(NamedTuple):
    offsets: I64
    symbols: U16


@inline
def _is_edge(content: int, edge: int) -> bool:
    return content >> _TOKEN_BITS == edge


_probe = linear_probing(_is_edge)


@inline
def _child(trie: I64, node: int, symbol: int) -> tuple[int, int]:
    """Return the cell of a node's child, which is empty if there is none, and the key of its edge.

    The trie is a hash table. A node is its cell, which holds its edge above its token plus one, or 0.
    """
    edge = (node + 2) << _SYMBOL_BITS | symbol
    return _probe(trie, logical_shift(edge * 0x2545F4914F6CDD1D, 32) & (len(trie) - 1), edge), edge


@kernel
def _fill_trie(offsets: I64, symbols: U16, trie: I64) -> None:
    for token in range(len(offsets) - 1):
        node = -1
        for i in range(offsets[token], offsets[token + 1]):
            node, edge = _child(trie, node, symbols[i])
            trie[node] |= edge << _TOKEN_BITS
        trie[node] |= token + 1


@kernel
def _cut(
    offsets: I64,
    symbols: U16,
    trie: I64,
    costs: I64,
    sizes: I64,
    spare: int,
    best: I64,
    tokens: U16,
    totals: I64,
) -> int:
    """Cut each entry into its cheapest row of tokens, each at least `spare` symbols shorter than the entry.

    It writes the rows end to end and the cost of each, and returns the number of tokens.
    """
    count = 0
    for entry in range(len(offsets) - 1):
        first, end = offsets[entry], offsets[entry + 1]
        put(best, end % _WINDOW, 0)
        for start in range(end - 1, first - 1, -1):
            least, choice, node = 1 << 60, get(symbols, start), -1
            for i in range(start, min(end, start + max(end - first - spare, 1))):
                node = _child(trie, node, get(symbols, i))[0]
                if get(trie, node) == 0:
                    break
                token = (get(trie, node) & (1 << _TOKEN_BITS) - 1) - 1
                if token >= 0:
                    cost = get(costs, token) + get(best, (i + 1) & (_WINDOW - 1))
                    least, choice = (cost, token) if cost <= least else (least, choice)
            put(best, start & (_WINDOW - 1), least)
            put(tokens, start, choice)
        totals[entry] = get(best, first % _WINDOW)
        while first < end:
            tokens[count] = tokens[first]
            first, count = first + sizes[tokens[count]], count + 1
    return count


def _log2(counts: np.ndarray) -> np.ndarray:
    """Give logarithms in units of cost, by squaring: unlike `log2`, that rounds alike on every machine."""
    powers = np.asarray(counts, np.float64)
    for _ in range(BIT.bit_length() - 1):
        powers = powers * powers
    return np.frexp(powers)[1].astype(np.int64)


class Vocabulary:
    """Tokens as strings with a character for each symbol, and their costs. Each symbol is its own token."""

    def __init__(self, tokens: list[str], counts: np.ndarray) -> None:
        self.tokens = tokens
        self._sizes = np.fromiter(map(len, tokens), np.int64, len(tokens))
        symbols = np.frombuffer(bytearray("".join(tokens).encode("utf-16-le")), np.uint16)
        self.spellings = Entries(offsets_of(self._sizes), symbols)
        firsts, lasts = symbols[self.spellings.offsets[:-1]], symbols[self.spellings.offsets[1:] - 1]
        self.opens, self.ends = firsts >= FIRST_DROP, lasts == END
        self.drops = np.where(self.opens, firsts.astype(np.int64) - FIRST_DROP, 0)
        self.text_bytes = self._sizes - self.opens - self.ends
        self.costs = self.costs_of(counts, self.opens, counts)
        self._trie = np.zeros(1 << (4 * len(symbols)).bit_length(), np.int64)
        _fill_trie(*self.spellings, self._trie)

    def costs_of(self, counts: np.ndarray, opens: np.ndarray, all_counts: np.ndarray) -> np.ndarray:
        """Give the costs of tokens that occur so often, where this vocabulary's occur `all_counts` times."""
        totals = np.where(opens, all_counts[self.opens].sum(), all_counts[~self.opens].sum())
        return _log2(2 * totals + 2) - _log2(2 * counts + 1) + _DECODING_COST

    def cut(self, entries: Entries, spare: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return the tokens of all the entries, and the cost of each entry."""
        tokens, totals = (
            np.empty(len(entries.symbols), np.uint16),
            np.empty(len(entries.offsets) - 1, np.int64),
        )
        best = np.empty(_WINDOW, np.int64)
        count = _cut(*entries, self._trie, self.costs, self._sizes, spare, best, tokens, totals)
        return tokens[:count], totals


def _savings(counts: np.ndarray, saved: np.ndarray, text_bytes: np.ndarray, stride: int) -> np.ndarray:
    """Estimate what each token saves on all names. One use in a sample says nothing of the other names."""
    return (counts - (stride > 1)) * stride * saved - 8 * BIT * (text_bytes + 3)


def _improved(old: Vocabulary, sample: Entries, stride: int, most_new: int) -> Vocabulary:
    row = old.cut(sample)[0]
    counts = np.bincount(row, minlength=len(old.tokens))
    old.costs = old.costs_of(counts, old.opens, counts)
    savings = _savings(counts, old.cut(old.spellings, spare=1)[1] - old.costs, old.text_bytes, stride)
    is_joinable = ~old.opens[row[1:]]
    pairs, pair_counts = np.unique(
        (row[:-1].astype(np.uint32) << _TOKEN_BITS | row[1:])[is_joinable], return_counts=True
    )
    left, right = np.divmod(pairs, 1 << _TOKEN_BITS)
    saved = old.costs[left] + old.costs[right] - old.costs_of(pair_counts, old.opens[left], counts)
    text_bytes = old.text_bytes[left] + old.text_bytes[right]
    pair_savings = np.where(text_bytes <= TOKEN_BYTES, _savings(pair_counts, saved, text_bytes, stride), 0)
    new = np.argsort(-pair_savings, kind="stable")[:most_new]
    candidates = old.tokens + [old.tokens[left[pair]] + old.tokens[right[pair]] for pair in new]
    counts, savings = np.append(counts, pair_counts[new]), np.append(savings, pair_savings[new])
    best = _SYMBOLS + np.argsort(-savings[_SYMBOLS:], kind="stable")[: MOST_TOKENS - _SYMBOLS]
    kept = {candidates[token]: counts[token] for token in (*range(_SYMBOLS), *best[savings[best] > 0])}
    return Vocabulary(list(kept), np.array(list(kept.values())))


def learn(sample: Entries, stride: int) -> Vocabulary:
    """Learn tokens from a sample that holds one entry in every `stride`."""
    vocabulary = Vocabulary(list(map(chr, range(_SYMBOLS))), np.zeros(_SYMBOLS, np.int64))
    for round_ in range(_ROUNDS):  # The last rounds only remove tokens, and let the costs settle.
        vocabulary = _improved(vocabulary, sample, stride, _NEW_A_ROUND if round_ < _ROUNDS - 2 else 0)
    return vocabulary
