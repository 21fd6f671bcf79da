"""Graphs of every kind, and seeded requests of every operation about them, most of which are valid.

It uses nothing that the release c277565 lacks, so that it can record that release's answers.
"""

import random

from tests.support.rated import CONDITIONS, SCORES, VALUES, Rated
from tests.support.valued import store_valued

_NAMES = [f"n{'é,+ '[i % 4]}{i}" for i in range(70)]
_SPARSE = Rated.random([7 * i * i - 300 for i in range(90)], arcs=700, seed=1)
_BOUNDS = ["stars:2.5..", "trust:..3.5", "trust:0..", "share:1e-5..2.5", "seen:1999-05-01T10:00:00.25Z.."]
_BOUNDS += ["seen:..1990-01-01T10:00+05:30", "day:..2026-01-01", "rank:..0.5", "rel:follow,nofollow"]
_RELATIVE = [
    "seen:-3000w..now",
    "day:..-1d",
    "!seen:+2h..",
    "seen:now",
    "day:-90s..+0m",
    "rel:follow,gone",
    "!rel:gone",
]
_MISTAKES = [
    "stars",
    "stars:",
    "stars:x",
    "none:1",
    "rel:other",
    "trust:2026-01-01..",
    "day:5",
    "seen:2026-02-30",
]


def _with_hubs():
    """Three lists are long, one of them so long that it is sampled in another way."""
    rng, arcs = random.Random(5), {}
    for hub, targets in ((0, range(70_000)), (1, range(0, 70_000, 7)), (2, range(3, 70_000, 8))):
        arcs |= {(hub, target): {"stars": float(target % 5), "trust": target % 9 - 1} for target in targets}
    for _ in range(400):
        arcs[rng.randrange(3, 60), rng.randrange(60)] = {
            "stars": rng.randrange(9) / 2,
            "trust": rng.randrange(5),
        }
    return arcs


# By name: the arcs with their values, and how they are stored.
GRAPHS = {
    "plain": (Rated.random(list(range(80)), arcs=900), {}),
    "tight": (_SPARSE, {"codec": "tight"}),
    "k2": (_SPARSE, {"codec": "k2"}),
    "one way": (Rated.random(list(range(5, 60)), arcs=300, seed=2), {"predecessors": False, "codec": "lm"}),
    "named": (Rated.random(_NAMES, arcs=600, seed=3), {"shuffled": True, "codec": "grouped"}),
    "sides": (Rated.random(list(range(60)), list(range(30, 70)), arcs=500, seed=4), {}),
    "mixed": (Rated.random(_NAMES, list(range(0, 120, 3)), arcs=400, seed=5), {"shuffled": True}),
}
HUBS = {"hubs": {}, "tight hubs": {"codec": "tight"}, "k2 hubs": {"codec": "k2", "shuffled": True}}
ROUTES = ["successors", "predecessors"] * 2 + ["degree", "adjacent", "common", "neighborhood", "path"]
ROUTES += ["pagerank", "recommend", "recommend", "sample", "nodes", "groups", "members"]


def store_graphs(folder, with_hubs=True):
    for name, (truth, options) in GRAPHS.items():
        truth.store(folder / f"{name}.tg", **options)
    arcs = _with_hubs() if with_hubs else None
    for name, options in HUBS.items() if arcs else ():
        store_valued(
            folder / f"{name}.tg", arcs, {"rank": {i: i * 7 % 1000 / 8 for i in range(70_000)}}, **options
        )
    return folder


class Questions:
    """`is_released` leaves out what the release refused or got wrong."""

    def __init__(self, rng, graphs=(*GRAPHS, *HUBS), is_released=False):
        self.rng, self.graphs, self.is_released = rng, graphs, is_released

    def _some(self, chance, **choices):
        return {
            name: self.rng.choice(values) for name, values in choices.items() if self.rng.random() < chance
        }

    def _node(self, side):
        rng, truth = self.rng, self.truth
        if rng.random() < 0.03:
            return rng.choice([-5, 10**15, "nobody", 31])
        if not truth or self.fields.get("by") == "index":
            return rng.randrange(3 if not truth and rng.random() < 0.3 else 60)
        return truth.id(rng.choice(truth.starts("out" if side == "source" else "in")))

    def _nodes(self, side, size=None):
        size = self.rng.choice([0, 1, 1, 2, 5, 12]) if size is None else size
        nodes = [self._node(side) for _ in range(size)]
        return list(map(str, nodes)) if self.rng.random() < 0.1 else nodes

    def _where(self):
        rng = self.rng
        pool = [text for text, _, _ in CONDITIONS] + _BOUNDS if self.truth else _BOUNDS[:3]
        return [rng.choice(_MISTAKES if rng.random() < 0.03 else pool) for _ in range(rng.choice([1, 1, 2]))]

    def _options(self, route, is_post):
        rng, names = self.rng, VALUES + SCORES if self.truth else ["stars", "trust", "rank"]
        limits, budgets = [0, 1, 3, 100, 2**63 - 1], [0, 3, 20, 60, 200, 9000, 25_000, 10**12]
        values, sorts = [rng.sample(names, rng.randint(1, 3))], [*names, *(f"-{name}" for name in names), ""]
        weighting = self._some(0.25, weight=["stars", "trust", "rank", names[2]], where=[self._where()])
        options = self._some(0.4, budget=budgets) if route in ROUTES[6:13] else {}
        if route in ("successors", "predecessors"):
            options = self._some(0.35, values=values, sort=sorts, where=[self._where()], limit=limits)
            options |= self._some(0.1, prefix=["n", "1", "né", "", "-"])
            options |= (
                {} if is_post and self.is_released else self._some(0.25, offset=[0, 1, 4, 9000, 2**63 - 1])
            )
        elif route == "adjacent":
            options = self._some(0.5, values=values)
        elif route in ("common", "neighborhood"):
            options |= self._some(0.4, limit=limits) if route == "neighborhood" or not is_post else {}
            options |= (
                self._some(0.6, **{rng.choice(["hops", "k"]): [0, 1, 3, 99]}) if route != "common" else {}
            )
        elif route == "path":
            options |= self._some(0.2, max_hops=[0, 1, 2, 3])
        elif route == "sample":
            options |= weighting | {"fanout": rng.choices([-1, 0, 1, 2, 2, 3, 3, 10], k=rng.randint(1, 3))}
            options["seed"] = rng.randrange(99)
        elif route in ("pagerank", "recommend"):
            options |= weighting | self._some(0.3, k=[1, 3, 49], exclude_neighbors=[True, False])
        if route == "pagerank":
            options |= self._some(0.4, alpha=[0, 0.5, 0.99], epsilon=[1, 1e-3, 0.0001])
        elif route == "recommend":
            options |= self._some(0.3, score=["paths", "walk"], min_score=[0.01, 2, -1.5], fanout=[1, 3, 99])
            options["seed"] = rng.randrange(99)
        elif route == "nodes":
            options = self._some(0.4, values=[["rank"], ["rank", names[-1]]])
            options |= (
                {} if is_post else self._some(0.3, sort=["rank", "-rank", "age"], limit=limits, offset=limits)
            )
        elif route == "groups":
            options = self._some(0.3, limit=limits, offset=limits)
        return options

    def _course(self, route):
        """Choose where the query starts and which way it goes. Return its first and last nodes' sides."""
        rng, is_sided = self.rng, bool(self.truth and self.truth.bipartite)
        direction = {"successors": "out", "predecessors": "in", "adjacent": "out"}.get(route)
        if route == "recommend" and rng.random() < 0.7:
            steps = rng.choices(["out", "in"], k=rng.randint(1, 3))
            self.fields["steps"] = (
                (["out", "in"] * 2)[steps[0] == "in" :][: len(steps)] if is_sided else steps
            )
            direction = steps[0]
        elif not direction and route not in ("recommend", "nodes") and rng.random() < 0.5:
            direction = self.fields["direction"] = rng.choice(
                ["out", "in"] + ["both"] * (route == "pagerank")
            )
        side, other = ("target", "source") if direction == "in" else ("source", "target")
        if route not in ("groups", "members") and rng.random() < (0.6 if is_sided else 0.01):
            self.fields["side"] = side if rng.random() < 0.95 else other
        if is_sided and route == "pagerank":
            self.fields |= self._some(0.3, rank_side=[side, other], exclude_side=[side, other])
        if is_sided and route == "path":
            self.fields |= self._some(0.3, target_side=[side, other])
            other = self.fields.get("target_side") or self.fields.get("side") or other
        return side, other

    def _add_unreleased(self, route, is_post, side, other):
        rng, fields = self.rng, self.fields
        scores, names = (SCORES, VALUES + SCORES) if self.truth else (["rank"], ["stars", "trust", "rank"])
        if "where" in fields and rng.random() < 0.5:
            later = rng.choice(_RELATIVE) if self.truth else "!stars:2"
            fields["where"] = [later, *(rng.choice(["", "!"]) + text for text in fields["where"])]
        if fields.get("sort") and rng.random() < 0.5:
            fields["sort"] += f",{rng.choice('-+')}{rng.choice(names if route != 'nodes' else scores)}"
        if route in ("recommend", "pagerank", "neighborhood", "nodes"):
            among = self._nodes(rng.choice([side, other]), 12)
            fields |= self._some(0.25, filter=[["rank:0.2.."], ["!rank:..0.5", "age:0.."]], among=[among])
            if self.truth and self.truth.bipartite and route == "neighborhood":
                fields |= self._some(0.8, among_side=[side, other])
        if route in ("recommend", "pagerank", "neighborhood", "members", "common"):
            fields |= self._some(0.3, values=[[*scores]])
        if route in ("sample", "path") or (route == "common" and is_post):
            fields |= self._some(0.4, values=[rng.sample(names, 2)])
        flags = {"sample": ["subgraph"], "common": ["arcs", "degrees"] * is_post}.get(route, [])
        flags += ["merge"] * (is_post and route.endswith("cessors"))
        fields |= self._some(0.3, **dict.fromkeys(flags, (True, True, False)))
        if route == "nodes" and is_post and fields.keys() & {"filter", "among"} and rng.random() < 0.9:
            fields.pop("nodes", None)
        if "seeds" in fields and "seed_weights" not in fields and rng.random() < 0.5:
            fields["each"] = [rng.choice([node, node, self._nodes(side)]) for node in fields.pop("seeds")]

    def one(self):
        """Return a graph's name, a route, whether it is a POST, and its fields."""
        rng, graph, route = self.rng, self.rng.choice(self.graphs), self.rng.choice(ROUTES)
        graph = "named" if route in ("groups", "members") and rng.random() < 0.9 else graph
        is_post = route not in ("groups", "members") and rng.random() < 0.5
        self.truth = GRAPHS.get(graph, [0])[0]
        fields = self.fields = self._some(0.2, by=["id", "index"], ids=["native", "string"])
        side, other = self._course(route)
        fields |= self._options(route, is_post)
        if self.is_released and fields.get("direction") == "both" and "weight" not in fields:
            fields.pop("where", None)
        if route in ("adjacent", "path", "common"):
            other = side if route == "common" else other
            if not is_post:
                fields |= {"source": self._node(side), "target": self._node(other)}
            elif route == "common":
                fields |= {"node": self._node(side), "candidates": self._nodes(side)}
            else:
                fields["sources"] = self._nodes(side)
                fields["targets"] = self._nodes(other, rng.choice([None, 1, *[len(fields["sources"])] * 8]))
        elif route == "members":
            fields["group"] = rng.choice([0, 1, 2, 9, 2**63 - 1])
        elif route == "nodes" and not is_post and rng.random() < 0.6:
            fields |= self._some(0.6, prefix=["n", "1", "né", "-"])
        elif route == "nodes" and rng.random() < 0.3:
            fields |= {"indexes": [rng.randrange(-1, 150) for _ in range(5)]} if is_post else {"index": 7}
        elif route in ("pagerank", "recommend"):
            fields |= {"seeds": self._nodes(side)} if is_post else {"node": self._node(side)}
            fields |= self._some(0.3, exclude=[self._nodes(rng.choice([side, other]))])
            if is_post and rng.random() < 0.3:
                fields["seed_weights"] = [rng.choice([1, 2, 0.5, 0, 3, 3, -1]) for _ in fields["seeds"]]
        else:
            fields |= {"nodes": self._nodes(side)} if is_post else {"node": self._node(side)}
        if not self.is_released:
            self._add_unreleased(route, is_post, side, other)
        return graph, route, is_post, fields
