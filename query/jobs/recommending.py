"""Recommendations for every node, or for those of a list, written as a table."""

import logging
import pickle
import secrets
import tempfile
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import DEFAULT_MEMORY
from tightgraph.codec.common.errors import GraphError, TooManyArcs
from tightgraph.codec.values.kinds import FLOAT
from tightgraph.loaders.building.build import same_file, workshop_for
from tightgraph.loaders.disk.workshop import Stored, Workshop, store
from tightgraph.loaders.readers import STANDARD_INPUT, ReadOptions, parts_of
from tightgraph.loaders.readers.input_layout import end_names
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.tg import layout_in
from tightgraph.loaders.writers import format_for
from tightgraph.loaders.writers.export import check_table_output, export_table, temporary_parent
from tightgraph.loaders.writers.tables import Cells, Column, Table
from tightgraph.query.access.ids import Ids
from tightgraph.query.engine.requests import Parameter, grouped
from tightgraph.query.jobs.products import RECOMMEND_BY_PRODUCT
from tightgraph.query.local import LocalGraph, Outcome
from tightgraph.query.operations.recommend import RECOMMEND

_BATCH_NODES, _LEAST_BATCH_NODES = 2048, 16  # The lists of more would not fit the processor's cache.
_BATCH_ROWS = 1 << 18  # of the table, which bounds a batch if k is large
_STEP_BATCHES, _CLUSTER_STEP_BATCHES = 6, 32  # A step outlasts the writing of a row group, or a trip to Dask.
_BYTES_AN_ARC = 24  # of the lists of a product, with their weights and their slots

_log = logging.getLogger("tightgraph")


@dataclass(frozen=True)
class JobOptions:
    """The flags of `tightgraph recommend`."""

    parameters: Mapping[str, Any] = field(default_factory=dict)  # those of the route that are no nodes
    lists: Mapping[str, Path] = field(default_factory=dict)  # files for "nodes", "exclude" and "among"
    nodes_id: Sequence[str] = ()
    encoding: str | None = None
    memory: int = DEFAULT_MEMORY
    scheduler: str | None = None


@dataclass
class Recommended:
    """What a job wrote."""

    nodes: int = 0
    ranked_nodes: int = 0  # those that have a row
    rows: int = 0
    incomplete: int = 0  # nodes whose budget ran out
    is_exact: bool = True  # `fanout` left no arc out.
    seed: int | None = None


class _Batch(NamedTuple):
    """The rows of some nodes."""

    columns: list[Column]
    counts: np.ndarray  # of each node's rows
    incomplete: int
    is_exact: bool


class _Ranker(LocalGraph):
    """A graph whose queries are given indexes, and not ids."""

    def _find(self, given: dict[str, Any], ids: Ids, parameter: Parameter, _: Any) -> Any:
        return grouped(given["each"]) if parameter.name == "each" else given[parameter.name]

    def rank(self, nodes: dict[str, np.ndarray], parameters: Mapping[str, Any], max_arcs: int) -> Outcome:
        """Take one product for all the nodes where that applies and fits, and else walk from each."""
        is_limited = "budget" in parameters or "fanout" in parameters
        if len(parameters.get("steps", ("out", "out"))) == 2 and not is_limited and len(nodes["each"]):
            with suppress(TooManyArcs):
                return self._run(RECOMMEND_BY_PRODUCT, nodes, max_arcs=max_arcs, **parameters)
        return self._run(RECOMMEND, nodes, **parameters)

    def batch(self, nodes: np.ndarray, found: Outcome) -> _Batch:
        result, counts = found.result, np.diff(found.result.offsets)
        ranks = np.arange(1, len(result.nodes) + 1) - result.offsets[:-1].repeat(counts)
        scores, entries = result.values.columns, result.values.entries.copy()
        columns: list[Column] = [
            self.dictionary_of(found.facts["seed_side"]).ids_of(nodes.repeat(counts)),
            ranks,
            self.dictionary_of(found.facts["side"]).ids_of(result.nodes.copy()),
            Cells(FLOAT, result.scores.copy()),
        ]
        for score, cells in zip(scores, entries.reshape(len(scores), len(ranks)), strict=True):
            columns.append(Cells(score.type, cells.view(score.type.dtype)))
        return _Batch(columns, counts, len(result.incomplete_rows), bool(result.is_exact))


class _Job(NamedTuple):
    """What every step is given. For a cluster, the graph is pickled as its path."""

    graph: _Ranker
    parameters: Mapping[str, Any]
    lists: Mapping[str, Stored]  # the indexes of `exclude` and `among`
    batch_nodes: int
    max_arcs: int


def _run_step(job: _Job, nodes: range | Stored) -> list[_Batch]:
    indexes = np.arange(nodes.start, nodes.stop) if isinstance(nodes, range) else nodes.read()
    lists = {name: stored.read() for name, stored in job.lists.items()}
    batches = (indexes[start : start + job.batch_nodes] for start in range(0, len(indexes), job.batch_nodes))
    return [
        job.graph.batch(some, job.graph.rank({"each": some, **lists}, job.parameters, job.max_arcs))
        for some in batches
    ]


def _run_remote_step(folder: Path, job: _Job, nodes: range | Stored) -> Stored:
    return store(folder, np.frombuffer(pickle.dumps(_run_step(job, nodes)), np.uint8))


def _batches(job: _Job, nodes: range | Stored, workshop: Workshop) -> Generator[_Batch, None, None]:
    count = len(nodes) if isinstance(nodes, range) else nodes.size
    most = job.batch_nodes * (_CLUSTER_STEP_BATCHES if workshop.is_remote else _STEP_BATCHES)
    size = min(count // (8 * workshop.slots) + 1, most)  # A few nodes are shared out too.
    starts = range(0, count, size)
    steps = (nodes[i : i + size] if isinstance(nodes, range) else nodes.part(i, i + size) for i in starts)
    if not workshop.is_remote:
        for batches in workshop.map(partial(_run_step, job), steps):
            yield from batches
        return
    for stored in workshop.map(partial(_run_remote_step, workshop.folder, job), steps):
        yield from pickle.loads(stored.read().data)
        stored.delete()


def _listed(
    graph: StoredGraph, name: str, side: str | None, options: JobOptions, workshop: Workshop
) -> Stored:
    """Read the list of a flag, and keep its nodes' indexes in ascending order."""
    from tightgraph.loaders.indexing.node_lists import NodeLists, marked_nodes

    lists = NodeLists([options.lists[name]], f"--{name} ", "--nodes-id", options.nodes_id)
    names, reading = end_names(layout_in(graph)), ReadOptions(encoding=options.encoding)
    is_listed, unknown = marked_nodes(lists, graph.dictionary_of(side), names, reading, workshop)
    if unknown and name != "exclude" and not is_listed.any():
        raise GraphError(f"{options.lists[name]} lists no {side or 'node'} of the graph {graph.name}")
    return store(workshop.folder, np.flatnonzero(is_listed))


def _check(graph: StoredGraph, output: Path, options: JobOptions) -> None:
    check_table_output(graph, output, format_for(output), "recommendations")
    files = parts_of(list(options.lists.values()))
    if files.count(STANDARD_INPUT) > 1:
        raise GraphError("standard input can be read only once")
    if str(output) != "-" and any(same_file(output, file) for file in files):
        raise GraphError(f"{output} is an input of this job; write to another file")
    if options.nodes_id and not files:
        raise GraphError("--nodes-id names a column of a list; give that with --nodes, --exclude or --among")


def _counted(batches: Iterator[_Batch], done: Recommended) -> Iterator[list[Column]]:
    with progress.task("Recommending", done.nodes) as advance:
        for columns, counts, incomplete, is_exact in batches:
            done.ranked_nodes += int(np.count_nonzero(counts))
            done.rows += int(counts.sum())
            done.incomplete += incomplete
            done.is_exact &= is_exact
            yield columns
            advance(len(counts))


def recommend_for_all(stored: StoredGraph, output: Path, options: JobOptions) -> Recommended:
    """Write each node's ranking, in index order. Whatever stops it, an earlier `output` stays as it was."""
    _check(stored, output, options)
    graph, parameters, none = _Ranker(stored), dict(options.parameters), np.empty(0, np.int64)
    if "fanout" in parameters:  # Otherwise each batch would draw a seed of its own.
        parameters.setdefault("seed", secrets.randbits(53))
    trial = graph.rank({"each": none}, parameters, 0)  # This checks the parameters, and shows the columns.
    names = [f"values.{score.record.name}" for score in trial.result.values.columns]
    empty, seed_side, side = graph.batch(none, trial), trial.facts["seed_side"], trial.facts["side"]
    parent = temporary_parent(output) or Path(tempfile.gettempdir())
    with workshop_for(parent, options.memory, options.scheduler) as workshop:
        lists = {
            name: _listed(graph, name, seed_side if name == "nodes" else side, options, workshop)
            for name in options.lists
        }
        listed, k = lists.pop("nodes", None), min(parameters.get("k", 10), graph.nodes) or 1
        nodes = listed or graph.span_of(seed_side)
        batch_nodes = max(min(_BATCH_NODES, _BATCH_ROWS // k), _LEAST_BATCH_NODES)
        job = _Job(graph, parameters, lists, batch_nodes, workshop.step_bytes // _BYTES_AN_ARC)
        done = Recommended(listed.size if listed else len(nodes), seed=parameters.get("seed"))
        with closing(_batches(job, nodes, workshop)) as batches:
            pieces = chain([empty.columns], _counted(batches, done))
            table = Table(["node", "rank", "recommended", "score", *names], pieces)
            export_table(table, output, format_for(output))
    if done.incomplete:
        _log.warning("the budget ran out for %s nodes, whose rows may lack something", f"{done.incomplete:,}")
    return done
