"""Where a query starts and which way it goes, on a graph with one side or two."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.walks import Walk
from tightgraph.codec.traversal.ways import BothWays, Way
from tightgraph.loaders.stored.parts import GraphParts
from tightgraph.loaders.stored.wishes import Weighting, way_of

MOST_STEPS = 4
OPPOSITE = {"out": "in", "in": "out"}
OTHER_SIDE: dict[str | None, str | None] = {"source": "target", "target": "source", None: None}
_DIRECTION_FROM = {"source": "out", "target": "in"}
_SIDE_WITH_LISTS = {"out": "source", "in": "target"}
_EVERY_ARC = Weighting()


def checked_side(graph: GraphParts, side: str | None, place: str = "side") -> str | None:
    if side is not None and not graph.sides:
        raise BadQuery(
            f"{place}: the graph {graph.name} has one kind of node; --bipartite builds one with two"
        )
    if side is not None and side not in _DIRECTION_FROM:
        raise BadQuery(f"{place}: give 'source' or 'target', not {side!r}")
    return side


def needed_side(graph: GraphParts, side: str | None) -> str | None:
    """For ids whose side no direction settles."""
    if graph.sides and side is None:
        raise BadQuery(
            f"side: the graph {graph.name} has two sides, each with ids of its own; "
            "give side=source or side=target"
        )
    return checked_side(graph, side)


def settled(graph: GraphParts, direction: str | None, side: str | None) -> tuple[str, str | None]:
    """The direction of the first step, and the side of the nodes that it leaves. Either settles the other."""
    if side is None and not graph.sides:
        return direction or "out", None
    if direction == "both":
        return direction, needed_side(graph, side)
    if checked_side(graph, side) is None:
        graph.decoder(direction := direction or "out")
        return direction, _SIDE_WITH_LISTS[direction]
    assert side is not None
    if direction not in (None, _DIRECTION_FROM[side]):
        lists = "successors" if side == "source" else "predecessors"
        raise BadQuery(
            f"side={side} contradicts the direction {direction!r}: a {side} has only {lists}, "
            f"in the direction {_DIRECTION_FROM[side]!r}"
        )
    return _DIRECTION_FROM[side], side


class Course(NamedTuple):
    """The course of a multi-hop query. On two sides it goes back and forth between them."""

    graph: GraphParts
    direction: str  # "out", "in" or "both"
    side: str | None  # of the nodes that it starts from

    @classmethod
    def of(cls, graph: GraphParts, direction: str | None, side: str | None) -> "Course":
        if direction not in (None, "both"):
            graph.decoder(str(direction))  # which refuses one that the graph does not have
        return cls(graph, *settled(graph, direction, side))

    @property
    def _is_merged(self) -> bool:
        """Whether a node's list, and so its degree, takes both directions. An undirected graph's does not."""
        graph = self.graph
        return self.direction == "both" and not graph.sides and graph.backward is not graph.forward

    def budget(self, arcs: int) -> Budget:
        return Budget(arcs, find_codec(self.graph.storage.codec).stores_degrees and not self._is_merged)

    def way(self, weighting: Weighting = _EVERY_ARC) -> Way:
        """The weights are chances."""
        graph = self.graph
        if not self._is_merged and not graph.sides:
            return way_of(graph, "in" if self.direction == "in" else "out", weighting, True)
        outward, inward = (way_of(graph, direction, weighting, True) for direction in ("out", "in"))
        return BothWays(outward, inward, graph.sides.target.first if graph.sides else None).as_way()

    @property
    def opposite(self) -> Decoder | None:
        """The lists against the direction of the first step."""
        return self.graph.backward if self.direction == "out" else self.graph.forward

    def path_ends(self) -> tuple[Decoder, Decoder | None]:
        """The lists to search from the start of a path, and from its end."""
        decoder = self.way().decoder
        return decoder, decoder if self.graph.sides or self.direction == "both" else self.opposite

    def end_side(self, side: str | None, target_side: str | None) -> str | None:
        """Of a path's target. The `side` that a query gives holds for both ends."""
        return checked_side(self.graph, target_side, "target_side") or side or OTHER_SIDE[self.side]

    def require_start(self, indexes: np.ndarray) -> None:
        """For nodes given by index, to a query that reads its first lists in one direction only."""
        if self.graph.sides and self.side:
            wrong = indexes[(indexes >= 0) & ~self.graph.sides[self.side].holds(indexes)]
            if len(wrong):
                other = OTHER_SIDE[self.side]
                raise BadQuery(
                    f"the index {wrong[0]} is that of a {other}, not a {self.side}; give side={other}"
                )


class Itinerary(NamedTuple):
    """A recipe, worked out for a graph. It must not refer to the graph, which may keep it."""

    walk: Walk
    directions: Sequence[str]
    side: str | None
    end_side: str | None


class Recipe(NamedTuple):
    """How `recommend` walks."""

    steps: Sequence[str] | None = None
    score: str = "paths"
    weighting: Weighting = _EVERY_ARC
    fanout: int | None = None
    seed: int = 0

    def _course(self, graph: GraphParts, side: str | None) -> Course:
        if self.steps is not None and not (
            0 < len(self.steps) <= MOST_STEPS and {*self.steps} <= {*OPPOSITE}
        ):
            raise BadQuery(f"steps: give 1 to {MOST_STEPS} directions, each 'out' or 'in'")
        return Course.of(graph, self.steps[0] if self.steps else None, side)

    def _directions(self, course: Course) -> list[str]:
        if not course.side:
            return list(self.steps or ("out", "out"))
        to_and_fro = [course.direction, OPPOSITE[course.direction]] * 2
        steps = list(self.steps or to_and_fro[:2])
        if steps != to_and_fro[: len(steps)]:
            raise BadQuery(
                f"steps: the graph {course.graph.name} has two sides, so 'out' and 'in' must take turns: "
                "out,in leads from a source to sources, in,out from a target to targets, "
                "and out,in,out from a source to targets"
            )
        return steps

    def _plan(self, graph: GraphParts, side: str | None) -> Itinerary:
        course = self._course(graph, side)
        if self.score not in ("paths", "walk"):
            raise BadQuery(f"score: give 'paths' or 'walk', not {self.score!r}")
        is_random, steps = self.score == "walk", self._directions(course)
        ways = {step: way_of(graph, step, self.weighting, is_random) for step in {*steps}}
        walk = Walk([ways[step] for step in steps], is_random, self.fanout, self.seed)
        return Itinerary(walk, steps, course.side, OTHER_SIDE[course.side] if len(steps) % 2 else course.side)

    def on(self, graph: GraphParts, side: str | None) -> tuple[Course, Itinerary]:
        """Planning takes as long as a small walk, so a graph keeps the few plans that hold no free text."""
        if self.fanout is not None or self.weighting.weight or self.weighting.where:
            planned = self._plan(graph, side)
        else:
            key = None if self.steps is None else tuple(self.steps), self.score, side
            planned = graph.itineraries.get(key) or graph.itineraries.setdefault(key, self._plan(graph, side))
        return Course(graph, planned.directions[0], planned.side), planned


def checked_weights(weights: ArrayLike | None, seeds: int, are_chances: bool) -> np.ndarray | None:
    if weights is None:
        return None
    given = np.array(weights, np.float64, ndmin=1)
    if given.shape != (seeds,):
        raise BadQuery(f"seed_weights: give one for each of the {seeds:,} seeds, not {given.size:,}")
    if not (np.abs(given) <= 1e100).all():
        raise BadQuery("seed_weights: each must be a number from -1e100 to 1e100")
    if are_chances and seeds and (given.min() < 0 or not given.any()):
        raise BadQuery("seed_weights: a random walk takes no negative weight, and needs a positive one")
    return given
