"""Seeded changes, queries of every operation, compactions and restarts, against plain Python and networkx.

MODEL_SEEDS says how many seeds to try.
"""

import math
import os
from collections import Counter

import networkx as nx
import pytest

import tightgraph
from tests.support.changes import SIDES, Model, metric, seconds_of, send
from tests.support.processes import eventually, serving
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.loaders.stored.verify import verify
from tightgraph.loaders.updating.compaction import compact
from tightgraph.query.operations import OPERATIONS

_NAMES = [f"n{'é,+ '[i % 4]}{i}" for i in range(50)]
_SPARSE = [7 * i**9 - 300 for i in range(60)]


def models(seed):
    both = {"predecessors": True}
    return {
        "plain": Model(seed, range(60), has_values=False, **both),
        "one way": Model(seed + 1, _SPARSE, codec="tight"),
        "named": Model(seed + 2, _NAMES, codec="tight", order="bfs", **both),
        "k2": Model(seed + 3, _SPARSE, codec="k2", order="gray", latest="at", precision={"at": "hour"}),
        "undirected": Model(seed + 4, _NAMES, undirected=True),
        "sides": Model(seed + 5, range(40), range(20, 50), codec="k2"),
        "mixed": Model(seed + 6, _NAMES, _SPARSE, order="bfs", store={"at": "in", "rel": "out"}),
        "grouped": Model(seed + 7, range(60), has_values=False, codec="grouped", order="bfs", **both),
    }


class Checker:
    def __init__(self, server, name, model):
        self.server, self.name, self.model, self.rng = server, name, model, model.rng
        self.lists = {direction: model.lists(direction) for direction in ("out", "in")}
        self.directions = ["out"] if name == "one way" else ["out", "in"]
        self.graph = nx.DiGraph(list(model.arcs))
        self.graph.add_nodes_from(model.nodes)
        self.graph = self.graph.to_undirected() if model.last_side else self.graph
        self.asked = set()

    def ask(self, route, is_post=False, **fields):
        self.asked.add(route)
        url = f"/v1/graphs/{self.name}/{route}"
        answer = self.server.post(url, json=fields) if is_post else self.server.get(url, params=fields)
        assert answer.status_code == 200, (route, fields, answer.text)
        return answer.json()

    def side(self, number=0, name="side"):
        return {name: SIDES[number]} if self.model.last_side else {}

    def some(self, side=0, count=3):
        nodes = sorted((one for own, one in self.model.nodes if own == side), key=repr)
        busiest = [one for one in self.model.ids[side][:2] if one in nodes]
        return list(dict.fromkeys([*busiest, *self.rng.sample(nodes, min(count, len(nodes)))]))

    def nodes_in(self, answer, name="nodes"):
        """Return an answer's nodes as the model has them. Beside names, it gives integers as text."""
        by_text = {
            (SIDES[side] if self.model.last_side else None, str(one)): (side, one)
            for side, one in self.model.nodes
        }
        sides = answer.get("sides") or [None] * len(answer[name])
        return [by_text[side, str(one)] for side, one in zip(sides, answer[name], strict=True)]

    def stored_values(self, direction):
        store = self.model.options.get("store", {})
        return [name for name in self.model.rules if store.get(name, direction) == direction]

    def check_info_and_nodes(self):
        model, info = self.model, self.server.get(f"/v1/graphs/{self.name}").json()
        assert (info["nodes"], info["arcs"]) == (len(model.nodes), len(model.arcs))
        page = self.ask("nodes", limit=1000, values=list(model.scores))
        nodes = self.nodes_in(page)
        assert set(nodes) == model.nodes and sorted(page["indexes"]) == list(range(len(nodes)))
        assert self.ask("nodes", True, indexes=page["indexes"])["nodes"] == page["nodes"]
        assert self.ask("nodes", True, indexes=[len(nodes)])["nodes"] == [None]
        assert page.get("values", {}) == {
            name: list(map(own.get, nodes)) for name, own in model.scores.items()
        }
        self.index = dict(zip(nodes, page["indexes"], strict=True))
        prefix, offset = self.rng.choice(["n", "né", "1", "2", "-"]), self.rng.randrange(6)
        matches = [node for node in nodes if str(node[1]).startswith(prefix)]
        found = self.ask("nodes", prefix=prefix, offset=offset, limit=5)
        assert (found["count"], self.nodes_in(found)) == (len(matches), matches[offset : offset + 5])
        if "age" in model.scores:
            ranked = sorted(nodes, key=lambda one: (-(model.scores["age"].get(one) or 0), self.index[one]))
            assert self.nodes_in(self.ask("nodes", sort="-age", limit=7)) == ranked[:7]

    def check_lists(self, direction):
        model, route = self.model, {"out": "successors", "in": "predecessors"}[direction]
        side, names = model.last_side * (direction == "in"), self.stored_values(direction)
        other, ids, lists = model.last_side - side, model.ids[side], self.lists[direction]
        found = self.ask(route, True, nodes=ids, values=[*names, *model.scores])
        for row, node in enumerate(ids):
            if node not in lists:
                assert found[route][row] is None
                continue
            entries = sorted(lists[node], key=lambda one: self.index[other, one])
            assert found[route][row] == entries
            for name in names:
                cells = found["values"][name][row]
                cells = list(map(seconds_of, cells)) if name == "at" else cells
                assert cells == [lists[node][one][name] for one in entries], name
            for name, scores in model.scores.items():
                assert found["values"][name][row] == [scores.get((other, one)) for one in entries]
        degrees = self.ask("degree", True, nodes=ids, direction=direction)["degrees"]
        assert degrees == [len(lists[node]) if node in lists else None for node in ids]
        for node in self.some(side):
            entries, offset = (
                sorted(lists[node], key=lambda one: self.index[other, one]),
                self.rng.randrange(4),
            )
            assert self.ask(route, node=node, offset=offset, limit=6)[route] == entries[offset : offset + 6]
            by_index = self.ask(route, node=self.index[side, node], by="index")[route]
            assert by_index == [self.index[other, one] for one in entries]
            assert self.ask(route, node=node, prefix="n")[route] == [
                one for one in entries if str(one)[0] == "n"
            ]
            if "rel" in names:
                kept = [one for one in entries if (lists[node][one]["stars"] or 0) >= 3]
                kept.sort(key=lambda one: _last(lists[node][one]["rel"]))
                top = self.ask(route, node=node, where="stars:3..", sort="rel", limit=4, values="n")
                assert top[route] == kept[:4] and top["values"]["n"] == [
                    lists[node][one]["n"] for one in kept[:4]
                ]
        for node in set(ids) - lists.keys():
            assert (
                self.server.get(f"/v1/graphs/{self.name}/{route}", params={"node": node}).status_code == 404
            )
            break

    def check_adjacent(self):
        model, lists = self.model, self.lists["out"]
        sources, targets = (self.rng.choices(model.ids[side][:12], k=60) for side in (0, 1))
        pairs = list(zip(sources, targets, strict=True))
        known = [{(0, source), (model.last_side, target)} <= model.nodes for source, target in pairs]
        expected = [
            target in lists[source] if ok else None for ok, (source, target) in zip(known, pairs, strict=True)
        ]
        assert self.ask("adjacent", True, sources=sources, targets=targets)["adjacent"] == expected
        if model.has_values:
            found = self.ask("adjacent", True, sources=sources, targets=targets, values=["at", "n"])["values"]
            cells = [lists.get(source, {}).get(target, {}) for source, target in pairs]
            assert list(map(seconds_of, found["at"])) == [one.get("at") for one in cells]
            assert found["n"] == [one.get("n") for one in cells]

    def check_searches(self, node, other):
        model, lists, side = self.model, self.lists["out"], self.side()
        shared = self.ask("common", source=node, target=other, **side)["common"]
        assert set(shared) == lists[node].keys() & lists[other].keys()
        found = self.ask("neighborhood", node=node, hops=2, **side)
        distances = dict(zip(self.nodes_in(found), found["distances"], strict=True))
        assert distances == nx.single_source_shortest_path_length(self.graph, (0, node), 2)
        names = {"values": "n"} if model.has_values else {}
        found = self.ask("path", source=node, target=other, **side, **names)
        if nx.has_path(self.graph, (0, node), (0, other)):
            path = self.nodes_in(found, "path")
            assert len(path) - 1 == nx.shortest_path_length(self.graph, (0, node), (0, other))
            steps = [model.arcs.get(arc) or model.arcs.get(arc[::-1]) for arc in nx.utils.pairwise(path)]
            assert nx.is_path(self.graph, path)
            assert not names or found["values"]["n"] == [None, *(step["n"] for step in steps)]
        else:
            assert found["path"] is None

    def check_rankings(self, node):
        model, side, back = self.model, self.side(), self.directions[-1]
        weight = {"weight": "n"} if model.has_values else {}
        walks = Counter()
        for middle, first in self.lists["out"][node].items():
            for end, second in self.lists[back][middle].items():
                walks[end] += first.get("n", 1) * second.get("n", 1)
        del walks[node]
        found = self.ask("recommend", node=node, steps=f"out,{back}", k=1000, **weight)
        assert dict(zip(found["nodes"], found["scores"], strict=True)) == walks
        found = self.ask(
            "pagerank", node=node, k=1000, epsilon=1e-10, budget=10**7, **side, **self.side(0, "rank_side")
        )
        exact = nx.pagerank(self.graph, personalization={(0, node): 1}, tol=1e-12, max_iter=1000)
        scores = dict(zip(found["nodes"], found["scores"], strict=True))
        assert all(math.isclose(scores.get(one, 0), exact[0, one], abs_tol=1e-6) for one in self.lists["out"])
        found = self.ask("sample", node=node, fanout=3, **side)
        drawn = set(map(str, found["targets"]))
        assert len(drawn) == min(3, len(self.lists["out"][node])) and drawn <= set(
            map(str, self.lists["out"][node])
        )

    def check_groups(self):
        size = self.server.get(f"/v1/graphs/{self.name}").json()["parameters"]["group"]
        groups = [self.ask("members", group=i)["members"] for i in range(-(-len(self.model.nodes) // size))]
        group_of = {node: i for i, members in enumerate(groups) for node in members}
        assert group_of.keys() == self.lists["out"].keys() and all(len(one) == size for one in groups[:-1])
        for node in self.some():
            found = self.ask("groups", node=node)
            expected = sorted({group_of[one] for one in self.lists["out"][node]})
            assert (found["group"], found["groups"]) == (group_of[node], expected)

    def check(self):
        self.check_info_and_nodes()
        for direction in self.directions:
            self.check_lists(direction)
        self.check_adjacent()
        self.check_searches(*self.rng.sample(self.some(), 2))
        self.check_rankings(self.rng.choice(self.some()))
        if self.name == "grouped":
            self.check_groups()
        return self.asked


def _last(label):
    return label is None, label


def check_file(path, model):
    """Another reader has the same graph, log and all."""
    verify(open_stored(path))
    graph, lists = tightgraph.open_graph(path), model.lists("out")
    assert (graph.nodes, graph.arcs) == (len(model.nodes), len(model.arcs))
    for node, entries in lists.items():
        found = graph.neighbors(node, values=["n"] * model.has_values)
        assert found.nodes.tolist() == sorted(entries)
        assert not model.has_values or found.values["n"].tolist() == [
            entries[one]["n"] for one in sorted(entries)
        ]


@pytest.mark.parametrize("seed", range(0, 100 * int(os.environ.get("MODEL_SEEDS", 1)), 100))
def test_a_written_graph_equals_its_model(tmp_path, seed):
    graphs, positions, asked = models(seed), Counter(), set()
    for name, model in graphs.items():
        model.build(tmp_path / f"{name}.tg")
    for start, flags in enumerate([["--workers=2"], ["--no-express-lane"], []]):
        with serving(tmp_path, "--writable", "--watch-interval=0.05", "--keep-log=0", *flags) as server:
            for turn in range(4):
                for name, model in graphs.items():
                    model.is_wide |= start + turn > 0 and model.rng.random() < 0.4
                    for _ in range(model.rng.choice([0, 1, 4, 12])):
                        model.apply(change := model.change())
                        positions[name] += 1
                        assert send(server, name, change) == positions[name]
                    if model.rng.random() < 0.2:
                        compact(tmp_path / f"{name}.tg")
                        if model.rng.random() < 0.5:
                            eventually(
                                lambda name=name: (
                                    metric(server, "compacted_position", name) == positions[name]
                                )
                            )
                        else:  # The swap comes during the next changes.
                            continue
                    while True:  # A swap renumbers the nodes, so a check that it interrupts starts again.
                        before = server.get(f"/v1/graphs/{name}").headers["etag"]
                        try:
                            asked |= Checker(server, name, model).check()
                            break
                        except (AssertionError, KeyError):
                            if server.get(f"/v1/graphs/{name}").headers["etag"] == before:
                                raise
            assert '"level": "error"' not in server.log(), server.log()
    for name, model in graphs.items():
        check_file(tmp_path / f"{name}.tg", model)
    assert asked == OPERATIONS.keys()
