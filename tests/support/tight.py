"""A slow reader of the `tight` format in plain Python. Only loading the code lengths is the product's."""

from collections import Counter
from itertools import product

import numpy as np

from tightgraph.codec.formats.tight.codes import load_lengths

KINDS = ["HEAD", "COPY0", "SKIP", "COPY", "FIRST", "GAP", "SELF", "RUN"]
TURNS = {
    "HEAD": ["FIRST", "COPY0"],
    "COPY0": ["FIRST", "SKIP"],
    "SKIP": ["FIRST", "COPY"],
    "COPY": ["FIRST", "SKIP"],
    "FIRST": ["GAP", "SELF", "RUN"],
    "GAP": ["GAP", "SELF", "RUN"],
    "SELF": ["GAP", "SELF", "RUN"],
    "RUN": ["GAP", "SELF"],
}
STEPS = [(kind, after) for kind in KINDS for after in TURNS[kind]]
BLOCK, LONG, PIECE, BACKUP, AFTER_RECORD, WITHIN_RECORD = 1, 2, 3, 4, 20, 84
HUBS = (3, 82)  # of `with_every_record`


def bucket_range(kind, bucket):
    """Its least value, and its raw bits."""
    if kind in ("FIRST", "SELF"):
        size, is_negative = divmod(bucket, 2)
        base, width = (size, 0) if size < 4 else (0, 32) if size == 30 else (1 << size - 2, size - 2)
        return (-base - (1 << width) if is_negative else base), width
    if bucket >= 50:
        return 1 << bucket - 26, bucket - 26
    return (bucket, 0) if bucket < 8 else (2 + bucket % 2 << bucket // 2 - 2, bucket // 2 - 2)


def canonical_code(lengths):
    code, codeword = {}, 0
    for length, symbol in product(range(1, 9), range(256)):
        codeword <<= symbol == 0
        if lengths[symbol] == length:
            code[f"{codeword:0{length}b}"] = symbol
            codeword += 1
    return code


class Reader:
    """Reads the whole stream. `records` has each node's tokens as written, and `rows` its list."""

    def __init__(self, arrays, nodes):
        self.bits, self.position = "".join(map(str, np.unpackbits(arrays["stream"]))), 0
        self.codes = [
            canonical_code(row) if any(row) else {} for row in load_lengths(arrays["codes"]).tolist()
        ]
        self.seen, self.records, self.rows, self.depths, self.hops = Counter(), [], [], [], []
        shifts = [stripe % 256 for stripe in arrays["index/stripes"].tolist()]
        for node in range(nodes):
            shift = shifts[node // 1024]
            if (rank := node % (1 << shift)) == 0:
                context = BLOCK
            if shift == 10 and rank:
                self.seen["shared record"] += 1
                tokens = script = self.records[-1]
            else:
                tokens, context = self.record(context)
                script = self.records[-1 - tokens[0][1]] if tokens[0][0] == "SAME" else tokens
                assert tokens[0][0] != "SAME" or tokens[0][1] < rank
            self.records.append(tokens)
            self.run(node, rank, script)

    def raw(self, width):
        self.position += width
        return int("0" + self.bits[self.position - width : self.position], 2)

    def symbol(self, kind, context):
        for escapes, code in enumerate(
            filter(None, (self.codes[context], self.codes[BACKUP + KINDS.index(kind)]))
        ):
            start = self.position
            while self.bits[start : self.position] not in code:
                self.position += 1
            if (symbol := code[self.bits[start : self.position]]) != 255:
                self.seen["escape"] += escapes
                return symbol
        self.seen["flat"] += 1
        return self.raw(8)

    def tokens(self, kind, context):
        """Up to the one that ends the record. Also returns the first one's bucket and turn."""
        tokens, symbols = [], []
        while True:
            bucket, turn = divmod(self.symbol(kind, context), 4)
            base, width = bucket_range(kind, bucket)
            tokens.append((kind, value := base + self.raw(width)))
            symbols.append((bucket, turn))
            self.seen[kind] += 1
            if not 0 < turn <= len(TURNS[kind]):
                return tokens, *symbols[0]
            size = (2 * value if value >= 0 else -2 * value - 1) if kind in ("FIRST", "SELF") else value
            size_class = sum(size >= least for least in (1, 2, 4, 8, 32, 256, 4096))
            after = TURNS[kind][turn - 1]
            kind, context = after, WITHIN_RECORD + 8 * STEPS.index((kind, after)) + size_class

    def record(self, context):
        tokens, bucket, turn = self.tokens("HEAD", context)
        context, value = AFTER_RECORD + 16 * turn + min(bucket, 8 if turn == 3 else 15), tokens[0][1]
        if turn < 3:
            return tokens, context
        self.seen["SAME" if value < 8 else "JUMP"] += 1
        if value < 8:
            return [("SAME", value)], context
        end = self.position + value
        tokens, _, turn = self.tokens("HEAD", LONG)
        tokens = self.hub(tokens[0][1]) if turn == 3 else tokens
        assert self.position == end
        return tokens, context

    def hub(self, degree):
        self.seen["hub"] += 1
        width, tokens = self.raw(6), [("HEAD", 0)]
        offsets = [self.raw(width) for _ in range(0, degree, 256)]
        start = self.position
        for offset in offsets:
            assert self.position == start + offset
            tokens += self.tokens("FIRST", PIECE)[0]
        return tokens

    def run(self, node, rank, script):
        distance = script[0][1]
        left, copied, new, rest_is_copied = self.rows[-distance] if distance else [], [], [], True
        for kind, value in script[1:]:
            if kind in ("COPY0", "SKIP", "COPY"):
                length, rest_is_copied = value + (kind != "COPY0"), kind == "SKIP"
                copied, left = copied + left[:length] * (kind != "SKIP"), left[length:]
            elif kind == "RUN":
                new += range(new[-1] + 1, new[-1] + value + 3)
            else:
                new.append(value + (new[-1] + 1 if kind == "GAP" else node))
        self.rows.append(sorted(copied + left * rest_is_copied + new))
        self.depths.append(self.depths[-distance] + 1 if distance else 0)
        self.hops.append(self.hops[-distance] + (distance > rank) if distance else 0)


def with_every_record(rng, rows):
    """Adds hubs, long records and repeated scripts to the first 600 of at least 6,000 rows."""
    nodes = len(rows)
    rows[HUBS[0]] = sorted(rng.sample(range(nodes), 4097))
    rows[HUBS[1]] = list(range(7, 7 + 17 * 256))
    for node in range(120, 130):
        rows[node] = sorted({*rows[node - 1][::2], *rng.sample(range(nodes), 90)})
    for node in range(200, 240):
        rows[node] = [node + 2, node + 9, node + 300]
    return rows
