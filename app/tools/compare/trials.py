"""Build each candidate in each order, hold it to the input's own lists, and time them all in turns."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from tightgraph.app.tools.compare import Candidate
from tightgraph.app.tools.compare.probe import Probe, digest_of
from tightgraph.app.tools.timing import medians
from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import from_arcs
from tightgraph.codec.orderings import AUTO, auto_candidates
from tightgraph.codec.orderings.locality import locality_of
from tightgraph.loaders.building.build import BuildOptions, build_contents, prepared, workshop_for
from tightgraph.loaders.building.loading import load, stored_input
from tightgraph.loaders.building.reorder import reordered
from tightgraph.loaders.dictionary import Contiguous
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import blaming, open_stored
from tightgraph.loaders.stored.tg import Contents

Row = dict[str, Any]

_ROUNDS = 5


@dataclass
class Comparison:
    """In the shape that --json prints."""

    nodes: int
    arcs: int
    results: list[Row] = field(default_factory=list)
    orderings: list[Row] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)


def _rehearsal() -> Contents:
    """A small graph to build first, so that loading a codec's kernels is not counted as its build time."""
    sources, steps = np.divmod(np.arange(4096), 32)
    return Contents(in_memory(from_arcs(sources, steps * 3 + sources // 32, 128)), Contiguous(128))


class _Trials:
    def __init__(self, original: Contents, options: BuildOptions, workshop: Workshop) -> None:
        self._original, self._options, self._workshop = original, options, workshop
        self._paths = (workshop.folder / f"{number}.tg" for number in count())
        self._graphs: list[StoredGraph] = []
        arcs, _ = digest_of(original.lists)
        if not arcs:
            raise GraphError("the graph has no arcs, so there is nothing to compare")
        self._probe = Probe(original.lists, arcs, options.seed)
        self.comparison = Comparison(original.lists.nodes, arcs)

    def try_order(self, order: str, candidates: Sequence[Candidate]) -> Iterator[None]:
        """Yields after each candidate. What --memory or a missing extra rules out is skipped."""
        if order == AUTO:
            for name in auto_candidates(self.comparison.arcs):
                yield from self.try_order(name, candidates)
                if self._has_tried(name):
                    break
            return None
        if self._has_tried(order):
            return None
        contents, started = self._original, time.perf_counter()
        try:
            if order != "natural":
                contents = reordered(contents, order, self._options.seed, self._workshop)
        except GraphError as error:
            return self._skip(error, order=order)
        seconds = round(time.perf_counter() - started, 3)
        gap_cost, copied = locality_of(contents.lists, self._workshop.context)
        self.comparison.orderings.append(
            {"order": order, "seconds": seconds, "gap_cost": round(gap_cost, 4), "copied": round(copied, 4)}
        )
        digest = digest_of(contents.lists)
        for candidate in candidates:
            try:
                graph, seconds = self._build(contents, candidate)
            except GraphError as error:
                self._skip(error, order=order, label=candidate.label)
            else:
                stored = digest_of(graph.forward.in_stored_order().as_source())
                if stored != digest or not self._probe.is_answered_by(graph.forward):
                    raise GraphError(f"{candidate.label} in {order} order gave wrong answers; this is a bug")
                self._note(candidate, graph, seconds)
            yield
        return None

    def _has_tried(self, order: str) -> bool:
        return any(row["order"] == order for row in self.comparison.orderings)

    def _skip(self, error: GraphError, **what: str) -> None:
        if isinstance(error, DamagedData):
            raise error
        self.comparison.skipped.append({**what, "reason": str(error)})

    def _build(self, contents: Contents, candidate: Candidate) -> tuple[StoredGraph, float]:
        options = replace(self._options, codec=candidate.codec, settings=candidate.settings)
        build_contents(_rehearsal(), path := next(self._paths), options)
        started = time.perf_counter()
        build_contents(contents, path, options)
        seconds = time.perf_counter() - started
        return open_stored(path), seconds

    def _note(self, candidate: Candidate, graph: StoredGraph, seconds: float) -> None:
        info = graph.info()
        kept = ("codec", "parameters", "order", "predecessors", "bytes", "bits_per_arc")
        row = {"label": candidate.label, **{key: info[key] for key in kept}}
        self.comparison.results.append(row | {"build_seconds": round(seconds, 3)})
        self._graphs.append(graph)

    def time_queries(self, yardsticks: Mapping[str, Callable[[], float]]) -> dict[str, float]:
        timers = dict(yardsticks)
        for number, graph in enumerate(self._graphs):
            decoder = graph.forward
            queries: dict[str, Any] = {
                "list": decoder.lists,
                "degree": decoder.degrees,
                "adjacent": decoder.has_arcs,
            }
            for kind, query in queries.items():
                timers[f"{number} {kind}_ns"] = self._probe.timer(decoder, query, pairs=kind == "adjacent")
            timers[f"{number} lone_list_ns"] = self._probe.lone_timer(decoder)
        times = medians(timers, _ROUNDS)
        for name in (name for name in timers if name not in yardsticks):
            row, key = name.split()
            self.comparison.results[int(row)][key] = round(times.pop(name), 1)
        return times


def mark_unbeaten(results: Sequence[Row]) -> None:
    fastest_so_far = math.inf
    for row in sorted(results, key=lambda row: (row["bytes"], row["list_ns"])):
        row["unbeaten"] = row["list_ns"] < fastest_so_far
        fastest_so_far = min(fastest_so_far, row["list_ns"])


def compare(
    inputs: Sequence[Path],
    options: BuildOptions,
    candidates: Sequence[Candidate],
    orders: Sequence[str],
    yardsticks: Mapping[str, Callable[[], float]] | None = None,
) -> tuple[Comparison, dict[str, float]]:
    """The `yardsticks` are timed in the same rounds as the codecs, and their medians returned."""
    if AUTO in orders and "natural" not in orders:
        orders = ["natural", *orders]
    with (
        workshop_for(Path(tempfile.gettempdir()), options.memory) as workshop,
        blaming(stored_input(inputs, options.reading) or inputs[0]),
    ):
        lists_alone = replace(
            load(inputs, options.reading, options.keeping, workshop).contents, values=None, scores=()
        )
        original = prepared(lists_alone, options.undirected, workshop)
        trials = _Trials(original, options, workshop)
        with progress.task("Comparing", len(orders) * len(candidates), "builds") as advance:
            for order in orders:
                for _ in trials.try_order(order, candidates):
                    advance(1)
        times = trials.time_queries(yardsticks or {})
    mark_unbeaten(trials.comparison.results)
    return trials.comparison, times
