"""Graphs with values of every kind, and what queries about them should give, in plain Python."""

import random
from collections import defaultdict
from datetime import UTC, date, datetime

import numpy as np

from tests.support.valued import store_valued

LABELS = ["follow", "nofollow", 'a "b", c..d', "é"]
VALUES = ["stars", "trust", "share", "rel", "day", "seen"]
SCORES = ["rank", "age"]


def _row(rng):
    row = {
        "stars": rng.randrange(1, 11) / 2,
        "trust": rng.choice([rng.randint(-10, 10), rng.randint(-10, 10), rng.randint(-10, 10) * 10**5]),
        "share": rng.random() * 10 ** rng.randint(-12, 3),
        "rel": rng.choice(LABELS),
        "day": np.datetime64(rng.randrange(20_400, 20_500), "D"),
        "seen": np.datetime64(rng.choice([1, 10**6]) * rng.randrange(-(10**9), 2 * 10**9), "us"),
    }
    return {name: value if rng.random() < 0.9 else None for name, value in row.items()}


def plain(value):
    """A value as JSON has it."""
    if isinstance(value, np.datetime64):
        value = value.item()
    if isinstance(value, datetime):
        return value.replace(tzinfo=value.tzinfo or UTC).isoformat().replace("+00:00", "Z")
    return value.isoformat() if isinstance(value, date) else value


class Rated:
    """Nodes are ids or, on two sides, pairs of a side and an id. They sort in index order."""

    def __init__(self, arcs, scores=None, bipartite=False):
        self.given, self.scores, self.bipartite = arcs, scores or {}, bipartite
        self.lists = {"out": defaultdict(dict), "in": defaultdict(dict)}
        for (source, target), row in sorted(arcs.items()):
            if bipartite:
                source, target = ("source", source), ("target", target)
            self.lists["out"][source][target] = self.lists["in"][target][source] = row
        self.nodes = sorted({*self.lists["out"], *self.lists["in"]})

    @classmethod
    def random(cls, sources, targets=None, arcs=900, seed=0):
        rng, ends = random.Random(seed), (sources, targets or sources)
        pairs = {
            (rng.choice(ends[0]), rng.choice(ends[1][: rng.randint(1, len(ends[1]))])) for _ in range(arcs)
        }
        graph = cls({pair: _row(rng) for pair in sorted(pairs)}, bipartite=bool(targets))
        graph.scores = {
            "rank": {node: rng.random() for node in graph.nodes},
            "age": {node: rng.randint(-3, 3) for node in graph.nodes if rng.random() < 0.8},
        }
        return graph

    def store(self, path, **options):
        return store_valued(path, self.given, self.scores, bipartite=self.bipartite, **options)

    def id(self, node):
        return node[1] if self.bipartite else node

    def starts(self, direction):
        side = "source" if direction == "out" else "target"
        return [node for node in self.nodes if not self.bipartite or node[0] == side]

    def entries(self, node, direction, keeps=()):
        """The neighbours in index order, each with its arc's values and its own scores."""
        rows = (
            (other, row | {name: by_node.get(other) for name, by_node in self.scores.items()})
            for other, row in self.lists[direction].get(node, {}).items()
        )
        return [
            (other, row)
            for other, row in rows
            if all(row[name] is not None and keep(row[name]) for name, keep in keeps)
        ]

    def weights(self, node, direction, weight=None, keeps=()):
        entries = self.entries(node, direction, keeps)
        return {other: row[weight] if weight else 1 for other, row in entries if not weight or row[weight]}

    def walk_ends(self, seeds, steps, score="paths", weight=None, keeps=()):
        total = sum(seeds.values()) if score == "walk" else 1
        masses = {node: mass / total for node, mass in seeds.items()}
        for step in steps:
            reached = defaultdict(float)
            for node, mass in masses.items():
                weights = self.weights(node, step, weight, keeps)
                total = sum(weights.values()) if score == "walk" else 1
                for other, each in weights.items():
                    reached[other] += mass * each / total
            masses = reached
        return {node: mass for node, mass in masses.items() if mass and node not in seeds}


def ordered(entries, sort):
    """Ties stay in index order, and nulls come last."""
    if not sort:
        return entries
    name = sort.removeprefix("-")
    present = [entry for entry in entries if entry[1][name] is not None]
    present.sort(key=lambda entry: entry[1][name], reverse=sort.startswith("-"))
    return present + [entry for entry in entries if entry[1][name] is None]


# The text of a condition, the name that it tests, and the same test in Python.
CONDITIONS = [
    ("stars:3..4.5", "stars", lambda stars: 3 <= stars <= 4.5),
    ("stars:2", "stars", lambda stars: stars == 2),
    ("trust:-2.5..", "trust", lambda trust: trust >= -2),
    ("trust:..1e30", "trust", lambda trust: True),
    ("trust:1e30..", "trust", lambda trust: False),
    ("trust:5..3", "trust", lambda trust: False),
    ("share:..1e-3", "share", lambda share: share <= 1e-3),
    ("rel:follow", "rel", lambda rel: rel == "follow"),
    ("rel:nofollow,é", "rel", lambda rel: rel in ("nofollow", "é")),
    (f"rel:{LABELS[2]}", "rel", lambda rel: rel == LABELS[2]),
    ("day:2026-01-01..", "day", lambda day: day >= np.datetime64("2026-01-01")),
    ("day:2025-12-01T00:00:01..2026-01-15", "day", lambda day: "2025-12-01" < str(day) <= "2026-01-15"),
    ("seen:..1970-01-01", "seen", lambda seen: seen < np.datetime64("1970-01-02")),
    ("seen:1970-01-01T02:10:00+02:00..", "seen", lambda seen: seen >= np.datetime64("1970-01-01T00:10")),
    ("rank:0.25..0.9", "rank", lambda rank: 0.25 <= rank <= 0.9),
    ("age:..", "age", lambda age: True),
]
