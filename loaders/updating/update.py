"""An update from end to end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.encoder import Stream
from tightgraph.loaders.building.build import BuildOptions, check_build, same_file, workshop_for
from tightgraph.loaders.building.keeping import check_known
from tightgraph.loaders.building.loading import contents_of
from tightgraph.loaders.building.precision import check_times
from tightgraph.loaders.building.scoring import with_scores
from tightgraph.loaders.disk.renaming import put_in_place
from tightgraph.loaders.indexing.node_scores import side_and_file
from tightgraph.loaders.readers.score_ids import KnownIds
from tightgraph.loaders.stored.attaching import ValueContents
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import blaming, open_stored
from tightgraph.loaders.stored.tg import open_tg
from tightgraph.loaders.updating.changes import Additions, read_changes
from tightgraph.loaders.updating.compaction import with_log
from tightgraph.loaders.updating.conditions import conditions_of
from tightgraph.loaders.updating.erasing import nodes_to_erase
from tightgraph.loaders.updating.merging import Changes
from tightgraph.loaders.updating.pruning import Pruned, Pruning, pruned
from tightgraph.loaders.updating.reading import ChangeOptions, ChangeReader
from tightgraph.loaders.updating.rewriting import merged_with, needs_back, stage


@dataclass(frozen=True)
class Updated:
    """What an update did. An undirected graph's edge counts as two arcs, but as one removal."""

    added: int  # arcs that the graph did not have, once the removals were done
    removed: int
    merged: int  # added arcs that repeat one of the graph or one another
    unmatched: int  # removals that found no arc
    new_nodes: int
    info: dict[str, Any]  # of the new graph
    understood: dict[
        str, str
    ]  # of the added arcs' input, or else the removed: its format, header, columns and so on
    pruned: Pruned  # after the arcs were removed and added
    unknown_nodes: int  # ids of --remove-nodes that are no nodes


def _check(
    add: Sequence[Path], remove: Sequence[Path], output: Path, options: BuildOptions, own: ChangeOptions
) -> None:
    """Refuse all that can be refused before the graph is opened."""
    if not (add or remove or options.tables or options.score or options.names or own.prunes):
        raise GraphError(
            "there is nothing to do; give --add, --remove, --remove-nodes, --remove-where, --drop-isolated, "
            "--score, --scores or --set-scores"
        )
    inputs = [*add, *remove, *(side_and_file(given)[1] for given in own.remove_nodes)]
    if inputs.count(Path("-")) > 1:
        raise GraphError("standard input can be read only once")
    if own.remove_nodes_id and not own.remove_nodes:
        raise GraphError("--remove-nodes-id names a column of a list; give that with --remove-nodes")
    if own.remove_nodes and own.by == "index":
        raise GraphError("--remove-nodes takes the nodes' ids, so it does not go with --by index")
    check_build(inputs, output, options)


def _pruning(
    graph: StoredGraph,
    values: ValueContents | None,
    added: Additions,
    is_listed: Sequence[Stream],
    reader: ChangeReader,
) -> tuple[Pruning, int]:
    """Return what is to go, and how many ids of --remove-nodes are no nodes."""
    own, options = reader.own, reader.options
    conditions = conditions_of(own.remove_where, values, graph)
    ids = KnownIds(names=tuple(added.id_columns), asked=tuple(own.remove_nodes_id))
    if reader.layout and not own.is_quoted:
        options = replace(options, quotes=options.quotes and reader.layout.quotes)
    is_erased, unknown = nodes_to_erase(own.remove_nodes, added.dictionary, ids, options, reader.workshop)
    may_be_isolated = np.zeros(len(is_erased), bool)
    for flags in is_listed:  # A table that brings nodes without arcs means them to stay.
        may_be_isolated |= np.concatenate([np.empty(0, bool), *flags()])
    return Pruning(is_erased, conditions, may_be_isolated if own.drop_isolated else None), unknown


def update(
    path: Path,
    add: Sequence[Path],
    remove: Sequence[Path],
    output: Path,
    options: BuildOptions,
    change_options: ChangeOptions | None = None,
) -> Updated:
    """Of `options`, those count that say how to read, the scores and `memory`. `output` may be `path`."""
    change_options = change_options or ChangeOptions()
    _check(add, remove, output, options, change_options)
    graph = open_stored(path, ignores_log=True)
    own = graph.storage.files[0]
    is_in_place = any(same_file(output, file.path) for file in graph.storage.files)
    if is_in_place and own is not graph.storage.containers[0].file:
        raise GraphError(
            f"{output} is part of a WebGraph graph, and an update is a .tg file; write to another"
        )
    graph = with_log(graph, memory=options.memory)  # The result records how much of the log it holds.
    with workshop_for(output.parent, options.memory) as workshop, blaming(path):
        old = contents_of(graph, workshop, needs_back(graph) or bool(change_options.remove_where))
        if not options.tables:
            check_known(
                "--type",
                [name for name, _ in options.types],
                list(graph.arc_values),
                "the graph has no values",
            )
        reader = ChangeReader(path, old, options.reading, change_options, workshop)
        added, removed, listed = read_changes(reader, graph.forward, add, remove, options.keeping)
        for i, kept in enumerate(added.kept):
            check_times(kept.record, partial(added.arcs.column, i))
        merged, mergers = merged_with(graph, old, added, Changes(added.arcs, removed), workshop)
        contents, of_scores, is_listed = with_scores(merged.contents, added.tables, options.keeping, workshop)
        counts, unknown = Pruned(), 0
        if change_options.prunes:
            pruning, unknown = _pruning(graph, contents.values, added, is_listed, reader)
            contents, counts = pruned(merged._replace(contents=contents), pruning, workshop)
        staged = stage(graph, contents, workshop)
        info = open_tg(staged).info() | {"name": output.stem}
        put_in_place(staged, output, own.stamp if is_in_place else None)
    gone, gone_loops, repeated = max(merger.tally for merger in mergers)
    unmatched = listed - ((gone + gone_loops) // 2 if old.reverse == "symmetric" else gone)
    return Updated(
        added.arcs.arcs - repeated,
        gone,
        added.repeats + repeated,
        unmatched,
        len(added.places),
        info,
        added.understood | of_scores,
        counts,
        unknown,
    )
