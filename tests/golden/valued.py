"""The graphs of format versions 2 and 3. As with the others, neither a file nor its graph may ever change."""

import hashlib
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from tests.golden import Golden

# Between them they take every coding, nulls, patched blocks and the widest entries.
CELLS = {
    "common": lambda n: (10**12, -7, 1, 1, 1, 1, 1)[n % 7],
    "skewed": lambda n: None if n % 97 == 0 else n * 1009 if n % 31 == 0 else n % 4,
    "wide": lambda n: (2**63 - 1, 1 - 2**63)[n % 2] if n % 500 < 2 else n // 9,
    "price": lambda n: (n - 700) / 100,
    "float": lambda n: None if n % 13 == 0 else (n % 900 - 450) / 7,
    "ratio": lambda n: None if n % 300 == 0 else (n - 450) / 7,
    "single": lambda n: float(np.float32((n - 450) / 7)),
    "day": lambda n: date(1969, 12, 1) + timedelta(n // 20),
    "time": lambda n: None if n % 11 == 0 else datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=n),
    "rel": lambda n: (None, "nofollow", "é", "follow", "follow")[n % 5],
}
MOMENTS = {  # on both sides of 1970
    "at": lambda n: None if n % 11 == 0 else datetime(1969, 12, 31, tzinfo=UTC) + timedelta(seconds=n * 97.5),
    "seconds": lambda n: None if n % 13 == 0 else (n - 400) * 1_000_003,
    "fractions": lambda n: None if n % 17 == 0 else (n - 400) * 1_000_003.25,
}
SCORES = {"visits": lambda n: None if n % 5 == 0 else n**3 - 99, "quality": lambda n: (n - 40) / 7}
LABELLED = {  # the scores of v3/labels.tg, whose nodes form a path
    "kind": {1: "tool", 2: None, 3: "é", 4: "tool"},
    "in_stock": {1: "true", 2: "false", 3: None, 4: "true"},
    "since": {1: date(1969, 12, 31), 2: date(2026, 1, 31), 3: None, 4: None},
    "seen": {1: None, 2: datetime(2026, 1, 1, 12, 30, tzinfo=UTC), 3: None, 4: None},
}


class Valued(NamedTuple):
    options: dict
    names: tuple = ()
    nodes: int = 150
    source_of: object = int
    target_of: object = int
    has_scores: bool = False

    def rows(self):
        arcs, cells = sorted(Golden({}, nodes=self.nodes).arcs()), CELLS | MOMENTS
        return [
            (self.source_of(source), self.target_of(target), {name: cells[name](n) for name in self.names})
            for n, (source, target) in enumerate(arcs + arcs[::9])
        ]

    def scores(self):
        """Of the targets, which are all the nodes."""
        return {
            name: {self.target_of(n): score(n) for n in range(self.nodes)} for name, score in SCORES.items()
        }


VALUED = {
    "values": Valued({"predecessors": True, "merge": {"price": "min"}}, tuple(CELLS)),
    "values-long": Valued({"latest": "day", "count": "times"}, ("skewed", "day"), nodes=4000),
    "values-rounded": Valued({"precision": {"float": 8}}, ("float",)),
    "values-undirected": Valued({"undirected": True, "merge": {"skewed": "sum"}}, ("skewed", "rel")),
    "values-k2-ordered": Valued({"codec": "k2", "order": "random"}, ("price",)),
    "scores": Valued({"score": ("pagerank", "indegree")}, has_scores=True),
    "sides": Valued({"bipartite": True}, ("rel",), 150, lambda n: n**5 - 9, "é/{}".format, has_scores=True),
    "sides-alike": Valued({"bipartite": True}, target_of=lambda n: n + 3),
    "tight": Valued({"codec": "tight", "predecessors": True}),
}
VALUED_3 = {
    "units": Valued({"precision": {"at": "minute", "seconds": "day", "fractions": "hour"}}, tuple(MOMENTS)),
    "store-mixed": Valued(
        {"predecessors": True, "store": {"skewed": "out", "rel": "in"}}, ("skewed", "rel", "day")
    ),
    "store-in": Valued({"predecessors": True, "store": {"skewed": "in"}}, ("skewed",)),
    "store-out": Valued({"predecessors": True, "store": {"skewed": "out"}}, ("skewed",)),
}

# `tight-records` has every kind of record of that codec, and is known by the digest of the lists put in it.
TIGHT_RECORDS = "c3f6bce81c0d3b6ef86a7d28a8e9669d"


def digest_of(rows):
    return hashlib.sha256(repr(rows).encode()).hexdigest()[:32]
