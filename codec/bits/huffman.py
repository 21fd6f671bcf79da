"""Canonical Huffman codes: from weights to lengths, and from lengths to codewords."""

import heapq

import numpy as np

from tightgraph.codec.common.errors import DamagedData


def huffman_lengths(weights: np.ndarray, leaves_first: bool = True) -> np.ndarray:
    """Huffman's algorithm. A symbol of weight 0 gets the length 0, and a lone symbol the length 1.

    Among trees of one weight, the oldest is joined first or, without `leaves_first`, the one with the lowest
    leftmost leaf. Both codes are optimal, but a format's bytes depend on the choice.
    """
    heap = sorted((weight, leaf, leaf) for leaf, weight in enumerate(weights.tolist()) if weight)
    children: list[tuple[int, int]] = []
    while len(heap) > 1:
        (left_weight, rank, left), (right_weight, _, right) = heapq.heappop(heap), heapq.heappop(heap)
        parent = len(weights) + len(children)
        heapq.heappush(heap, (left_weight + right_weight, parent if leaves_first else rank, parent))
        children.append((left, right))
    depths = [0] * (len(weights) + len(children))
    for parent, (left, right) in reversed(list(enumerate(children, len(weights)))):
        depths[left] = depths[right] = depths[parent] + 1
    return np.maximum(np.array(depths[: len(weights)], np.int64), weights > 0)


def limited_lengths(weights: np.ndarray, longest: int, leaves_first: bool = True) -> np.ndarray:
    """Huffman's lengths, for weights that are flattened until no length passes `longest`."""
    while (lengths := huffman_lengths(weights, leaves_first)).max(initial=0) > longest:
        weights = np.where(weights > 0, np.maximum(weights, 2 * weights[weights > 0].min()), 0)
    return lengths


def shortest_limited_lengths(weights: np.ndarray, longest: int) -> np.ndarray:
    """The best lengths of at most `longest`, by Larmore and Hirschberg's package-merge.

    Where the limit is tight this beats `limited_lengths`, on whose choices some formats' bytes depend.
    """
    used = np.argsort(weights, kind="stable")[np.count_nonzero(weights == 0) :]
    leaves, merged, leaves_among = weights[used], weights[:0], []
    for _ in range(longest):
        items = np.concatenate((leaves, merged[:-1:2] + merged[1::2]))
        order = np.argsort(items, kind="stable")
        merged = items[order]
        leaves_among.append(order < len(leaves))
    lengths, taken = np.zeros(len(weights), np.int64), max(2 * len(used) - 2, 1)
    for is_leaf in reversed(leaves_among):
        chosen = int(np.count_nonzero(is_leaf[:taken]))
        lengths[used[:chosen]] += 1
        taken = 2 * (taken - chosen)
    return lengths


def canonical_codewords(lengths: np.ndarray) -> np.ndarray:
    """Consecutive codewords, in order of length and then of symbol."""
    order, longest = np.argsort(lengths, kind="stable"), int(lengths.max(initial=0))
    spare = longest - lengths[order].astype(np.int64)
    shares = np.where(lengths[order] > 0, 1 << spare, 0)
    if shares.sum() > 1 << longest:
        raise DamagedData("the code lengths are not those of a prefix code")
    codewords = np.empty(len(lengths), np.int64)
    codewords[order] = (np.cumsum(shares) - shares) >> spare
    return codewords
