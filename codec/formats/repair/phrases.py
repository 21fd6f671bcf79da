"""From Re-Pair's rules to phrases: the rules that pay for themselves, with all others inlined."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.context import pieces_of
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.csr.spans import spans
from tightgraph.codec.formats.repair.pairing import END, FIRST_RULE, MAX_ROUNDS, Grammar
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.packing import I64

_INLINED, _UNNUMBERED = -2, -1  # what a rule has in place of a phrase's number
_REFINEMENTS = 2


class Prices(NamedTuple):
    """In any one unit. A rule pays if (uses − 1) × (price of its body − reference) > overhead."""

    terminals: np.ndarray  # for each entry of the grammar's rules; ignored where that is a rule
    reference: int
    overhead: int


@kernel
def _count_uses(symbols: I64, uses: I64) -> None:
    for symbol in symbols:
        if symbol >= FIRST_RULE:
            uses[symbol - FIRST_RULE] += 1


@kernel
def _price_bodies(rules: I64, numbers: I64, terminals: I64, reference: int, bodies: I64) -> None:
    for rule in range(len(bodies)):
        bodies[rule] = 0
        for side in range(2 * rule, 2 * rule + 2):
            child = rules[side] - FIRST_RULE
            if child < 0:
                bodies[rule] += terminals[side]
            else:
                bodies[rule] += bodies[child] if numbers[child] == _INLINED else reference


@kernel
def _keep_paying(rules: I64, uses: I64, bodies: I64, reference: int, overhead: int, numbers: I64) -> None:
    """Decide from the newest rule down, because one that is inlined hands its uses to its children."""
    for rule in range(len(uses) - 1, -1, -1):
        pays = uses[rule] > 1 and (uses[rule] - 1) * (bodies[rule] - reference) > overhead
        numbers[rule] = _UNNUMBERED if pays else _INLINED
        for side in range(2 * rule, 2 * rule + 2):
            if rules[side] >= FIRST_RULE:
                uses[rules[side] - FIRST_RULE] += 1 if pays else uses[rule]


@inline
def _push_children(rules: I64, rule: int, stack: I64, depth: int) -> int:
    stack[depth], stack[depth + 1] = rules[2 * rule + 1], rules[2 * rule]
    return depth + 2


@kernel
def _number_by_first_use(symbols: I64, rules: I64, numbers: I64, visits: I64, stack: I64, count: int) -> int:
    """Number phrases as they are first completed, so that each comes after those within it."""
    for symbol in symbols:
        stack[0], depth = symbol, 1
        while depth:
            depth -= 1
            rule = stack[depth] - FIRST_RULE
            if rule < 0:
                continue
            visits[rule] += 1
            if visits[rule] == 1:  # It stays on the stack, to be seen again after its children.
                depth = _push_children(rules, rule, stack, depth + 1)
            elif numbers[rule] == _UNNUMBERED:
                numbers[rule] = count
                count += 1
    return count


@kernel
def _inline_rules(symbols: I64, rules: I64, numbers: I64, stack: I64, out: I64) -> None:
    written = 0
    for symbol in symbols:
        stack[0], depth = symbol, 1
        while depth:
            depth -= 1
            rule = stack[depth] - FIRST_RULE
            if rule >= 0 and numbers[rule] == _INLINED:
                depth = _push_children(rules, rule, stack, depth)
            else:
                out[written] = stack[depth] if rule < 0 else FIRST_RULE + numbers[rule]
                written += 1


class Phrases:
    """A grammar in which FIRST_RULE + p is phrase p, whose body has two symbols or more.

    Phrases are numbered by first use, each after those within it, and each is used twice or more.
    """

    def __init__(self, grammar: Grammar, prices: Prices, piece: int) -> None:
        self._sequence, self._rules = grammar
        self._piece = piece
        self._stack = np.empty(2 * MAX_ROUNDS + 3, np.int64)
        self._numbers = np.full(len(self._rules) // 2, _INLINED)
        self._choose(prices)
        visits, self.count = np.zeros_like(self._numbers), 0
        for symbols in pieces_of(self._sequence, piece):
            self.count = _number_by_first_use(
                symbols, self._rules, self._numbers, visits, self._stack, self.count
            )
        kept = np.flatnonzero(self._numbers >= 0)
        self._rule_of = kept[np.argsort(self._numbers[kept])]
        self._widths = np.empty_like(self._numbers)  # the symbols in each rule's body
        _price_bodies(self._rules, self._numbers, np.ones_like(self._rules), 1, self._widths)

    def _choose(self, prices: Prices) -> None:
        """A rule's price depends on its children's fate and its uses on its parents', so take turns."""
        uses, bodies = np.zeros((2, len(self._numbers)), np.int64)
        for symbols in pieces_of(self._sequence, self._piece):
            _count_uses(symbols, uses)
        for _ in range(_REFINEMENTS):
            _price_bodies(self._rules, self._numbers, prices.terminals, prices.reference, bodies)
            _keep_paying(self._rules, uses.copy(), bodies, prices.reference, prices.overhead, self._numbers)

    def lists(self) -> Iterator[np.ndarray]:
        """The lists, each followed by END, in pieces that may end anywhere."""
        for symbols in pieces_of(self._sequence, self._piece):
            yield from self._inlined(symbols)

    def bodies(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """The bodies of a range of phrases, likewise."""
        pairs = self._rules.reshape(-1, 2)[self._rule_of[start:stop]]
        return self._inlined(np.column_stack((pairs, np.full(len(pairs), END))).ravel())

    def _inlined(self, symbols: np.ndarray) -> Iterator[np.ndarray]:
        places = np.flatnonzero(symbols >= FIRST_RULE)
        rules = symbols[places] - FIRST_RULE
        widths = np.ones(len(symbols), np.int64)
        widths[places] = np.where(self._numbers[rules] == _INLINED, self._widths[rules], 1)
        offsets = offsets_of(widths)
        for start, stop in spans(offsets, self._piece):
            out = np.empty(offsets[stop] - offsets[start], np.int64)
            _inline_rules(symbols[start:stop], self._rules, self._numbers, self._stack, out)
            yield out
