"""A graph that takes changes, in plain Python, and seeded changes to it."""

import csv
import random
from datetime import UTC, datetime, timedelta

import tightgraph

_START = datetime(2026, 1, 1, tzinfo=UTC)
_LABELS = ["ad", "follow", "m", "nofollow", "zé"]
SIDES = ("source", "target")


def _fold(rule, old, new):
    if old is None or new is None:
        return new if old is None else old
    return {"max": max, "min": min, "sum": lambda a, b: a + b}[rule](old, new)


class Model:
    """A node is a pair of its side, which is 0 unless there are two, and its id.

    Its values are `at`, a time; `stars`, a number; `rel`, a label; and `n`, a count. Its scores are `age`, a
    number, and `shelf`, a label.
    """

    def __init__(self, seed, ids, target_ids=None, has_values=True, **options):
        self.rng, self.options, self.has_values = random.Random(seed), options, has_values
        self.ids = [list(ids), list(ids if target_ids is None else target_ids)]
        self.last_side = int(target_ids is not None)
        self.nodes, self.arcs, self.scores = set(), {}, {}
        self.rules = {"at": "max", "stars": "sum", "rel": "min", "n": "sum"} if has_values else {}
        if options.get("latest"):
            self.rules |= {"at": "latest", "stars": "row", "rel": "row"}
        self.is_wide = False  # Once it is, changes bring fractions, times of day and more labels.

    def _cells(self, count):
        rng = self.rng

        def time():
            moment = _START + timedelta(days=rng.randrange(4), minutes=rng.randrange(1440) * self.is_wide)
            return moment.strftime("%Y-%m-%dT%H:%M:%SZ" if self.is_wide else "%Y-%m-%d")

        makers = {
            "at": time,
            "stars": lambda: rng.randrange(1, 40) / 4 if self.is_wide else rng.randrange(1, 9),
            "rel": lambda: rng.choice(_LABELS if self.is_wide else _LABELS[1:4:2]),
        }
        return {
            name: [None if rng.random() < 0.15 else make() for _ in range(count)]
            for name, make in makers.items()
        }

    def _some(self, side, count, share=1.0):
        pool = self.ids[side][: max(int(share * len(self.ids[side])), 1)] if share < 1 else self.ids[side]
        return [self.rng.choice(pool[:2] if self.rng.random() < 0.3 else pool) for _ in range(count)]

    def _arcs(self, count, share=1.0):
        arcs = {"sources": self._some(0, count, share), "targets": self._some(1, count, share)}
        return arcs | ({"values": self._cells(count)} if self.has_values else {})

    def build(self, path, arcs=150):
        """Store a first graph, which has only some of the ids."""
        for ids in self.ids:
            self.rng.shuffle(ids)
        add = self._arcs(arcs, 0.6)
        self.apply({"add": add})
        self._write(path, zip(add["sources"], add["targets"], *add.get("values", {}).values(), strict=True))

    def _write(self, path, rows):
        names, table = ["at", "stars", "rel"] * self.has_values, path.parent / "_arcs.csv"
        with table.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([["source", "target", *names], *rows])
        options = {"bipartite": bool(self.last_side), "header": True} | self.options
        if self.has_values:
            merge = {
                name: rule for name, rule in self.rules.items() if rule in ("sum", "min") and name != "n"
            }
            options |= {"values": names, "count": "n", "merge": merge}
        tightgraph.build(table, path, **options)
        table.unlink()

    def change(self):
        rng, change, side = self.rng, {}, self.rng.randint(0, self.last_side)
        if rng.random() < 0.12:
            change["remove_nodes"] = rng.sample(self.ids[side], rng.randint(1, 2))
        if rng.random() < 0.5:
            arcs = rng.sample(sorted(self.arcs, key=repr), min(len(self.arcs), rng.randint(1, 5)))
            change["remove"] = {
                "sources": [source[1] for source, _ in arcs] + self._some(0, 1),
                "targets": [target[1] for _, target in arcs] + self._some(1, 1),
            }
        if rng.random() < 0.8:
            change["add"] = self._arcs(rng.choice([1, 1, 3, 12, 90]))
            if self.has_values and rng.random() < 0.2:
                del change["add"]["values"][rng.choice(["at", "stars", "rel"])]
        if rng.random() < 0.3:
            cells = self._cells(count := rng.randint(1, 6))
            values = rng.sample([("age", cells["stars"]), ("shelf", cells["rel"])], rng.randint(1, 2))
            change["scores"] = {"nodes": self._some(side, count), "values": dict(values)}
        return change | ({"side": SIDES[side]} if self.last_side else {})

    def _merged(self, old, new):
        if "latest" in self.rules.values():
            later = new if (new["at"] or -1) >= (old["at"] or -1) else old
            return later | {"n": old["n"] + new["n"]}
        return {name: _fold(rule, old[name], new[name]) for name, rule in self.rules.items()}

    def _ways(self, source, target):
        arc = (0, source), (self.last_side, target)
        return {arc, arc[::-1]} if self.options.get("undirected") else {arc}

    def apply(self, change):
        side = SIDES.index(change.get("side", "source"))
        for node in ((side, one) for one in change.get("remove_nodes", ())):
            self.nodes.discard(node)
            self.arcs = {arc: cells for arc, cells in self.arcs.items() if node not in arc}
            for scores in self.scores.values():
                scores.pop(node, None)
        remove, add = (change.get(part, {"sources": [], "targets": []}) for part in ("remove", "add"))
        for ends in zip(remove["sources"], remove["targets"], strict=True):
            for arc in self._ways(*ends):
                self.arcs.pop(arc, None)
        added = {}
        for row, ends in enumerate(zip(add["sources"], add["targets"], strict=True)):
            cells = {name: add["values"][name][row] if name in add["values"] else None for name in self.rules}
            cells |= {"n": 1, "at": seconds_of(cells["at"])} if cells else {}
            for arc in self._ways(*ends):
                self.nodes.update(arc)
                added[arc] = self._merged(added[arc], cells) if arc in added else cells
        for arc, cells in added.items():
            cells = self.arcs[arc] = dict(self._merged(self.arcs[arc], cells) if arc in self.arcs else cells)
            if cells.get("at") and self.options.get("precision"):
                cells["at"] -= cells["at"] % 3600
        for name, cells in change.get("scores", {"values": {}})["values"].items():
            for node, cell in zip(change["scores"]["nodes"], cells, strict=True):
                self.nodes.add((side, node))
                self.scores.setdefault(name, {})[side, node] = cell

    def lists(self, direction):
        """Return, for each node that may have such a list, its neighbours' ids with the arcs' values."""
        own = self.last_side * (direction == "in")
        lists = {node[1]: {} for node in self.nodes if node[0] == own}
        for arc, cells in self.arcs.items():
            node, other = arc[::-1] if direction == "in" else arc
            lists[node[1]][other[1]] = cells
        return lists


def seconds_of(text):
    return text and int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


def send(server, graph, change, **options):
    answer = server.post(f"/v1/graphs/{graph}/changes", json=change, **options)
    assert answer.status_code == 200, answer.text
    return answer.json()["position"]


def add(source, target, **more):
    return {"add": {"sources": [source], "targets": [target]}, **more}


def metric(server, name, graph):
    lines = server.get("/metrics").text.splitlines()
    start = f'tightgraph_{name}{{graph="{graph}"}} '
    return next((float(line.removeprefix(start)) for line in lines if line.startswith(start)), None)
