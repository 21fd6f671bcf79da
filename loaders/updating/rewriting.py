"""What an update and a compaction share: merging sorted changes into a stored graph, and writing that."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.orderings.permutation import encode_permutation, in_index_order, inverse
from tightgraph.codec.values.conversion import converted
from tightgraph.loaders.building.keeping import carried, values_in
from tightgraph.loaders.building.renumbering import Renumbering
from tightgraph.loaders.building.reorder import rearranged
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.sorting.arcs import Columns, reverse_of
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ValueContents
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.tg import Contents, has_many_plain_names, write_tg
from tightgraph.loaders.updating.changes import Additions
from tightgraph.loaders.updating.merging import Changes, Merger
from tightgraph.loaders.updating.pruning import Merged

_BYTES_A_POSITION = 40  # for a graph with an ordering: both permutations, and the forms they might take


def _reversed(changes: Changes, kept: Sequence[Kept], workshop: Workshop) -> Changes:
    added = reverse_of(changes.added.as_source(), workshop, *carried(values_in(changes.added, kept)))
    return Changes(added, reverse_of(changes.removed.as_source(), workshop))


def _old_columns(old: ValueContents | None, which: ArcColumns | None, kept: Sequence[Kept]) -> Columns:
    if not (old and which):
        return ()
    return [
        converted(column, before.type, now.type)
        for column, before, now in zip(which.columns, old.kept, kept, strict=True)
    ]


def merged_with(
    graph: StoredGraph, old: Contents, added: Additions, changes: Changes, workshop: Workshop
) -> tuple[Merged, list[Merger]]:
    """Return the merged graph, and the successors' mergers, which count the changes as they are read."""
    renumbering, context = Renumbering(graph.nodes, added.places), workshop.context
    is_symmetric, values = old.reverse == "symmetric", old.values
    stores_reverse = graph.backward and not is_symmetric and not find_codec(graph.storage.codec).bidirectional
    forward = Merger(
        graph.forward, renumbering, changes, _old_columns(values, values and values.out, added.kept), context
    )
    backward = None
    if graph.backward and (stores_reverse or (values and values.back)):
        columns = _old_columns(values, values and values.back, added.kept)
        backward = Merger(
            graph.backward, renumbering, _reversed(changes, added.kept, workshop), columns, context
        )
    contents = Contents(
        forward.as_source(),
        added.dictionary,
        "symmetric" if is_symmetric else backward.as_source() if backward and stores_reverse else None,
        graph.storage.order,
        values=values
        and ValueContents(
            added.kept, forward.columns(), backward.columns() if backward and values.back else None
        ),
        scores=renumbering.scores(old.scores),
        layout=added.layout,
        log=old.log,
    )
    merged = Merged(contents, contents.lists, backward.as_source() if backward else None, None)
    if graph.storage.bits.get("permutation"):
        merged, stored = _in_stored_order(graph, merged, added.places, changes, workshop)
        return merged, [forward, stored]
    return merged, [forward]


def _in_stored_order(
    graph: StoredGraph, merged: Merged, places: np.ndarray, changes: Changes, workshop: Workshop
) -> tuple[Merged, Merger]:
    """Old nodes keep their positions and new ones follow, so the stored lists merge as they lie."""
    contents, nodes = merged.contents, graph.nodes + len(places)
    workshop.context.require_memory(_BYTES_A_POSITION * nodes, f"keeping the order of {nodes:,} nodes")
    positions = in_index_order(
        graph.storage.containers[0].arrays.under("permutation"), np.arange(graph.nodes)
    )
    # The last is for removals that name unknown nodes.
    positions = np.insert(
        positions.astype(np.uint32), np.append(places, graph.nodes), np.arange(graph.nodes, nodes + 1)
    )
    changes = Changes(*(rearranged(arcs.as_source(), positions, False, workshop) for arcs in changes))
    appended = Renumbering(graph.nodes, np.full(len(places), graph.nodes))
    forward = Merger(graph.forward.in_stored_order(), appended, changes, (), workshop.context)
    if graph.backward and contents.reverse not in (None, "symmetric"):
        backward = Merger(
            graph.backward.in_stored_order(), appended, _reversed(changes, (), workshop), (), workshop.context
        )
        contents = replace(contents, reverse=backward.as_source())
    permutation = encode_permutation(inverse(positions[:-1]))
    contents = replace(contents, lists=forward.as_source(), permutation=permutation)
    return merged._replace(contents=contents, positions=positions[:-1]), forward


def needs_back(graph: StoredGraph) -> bool:
    """Each direction is merged and pruned by itself, so one that needs any value is given them all."""
    return any("in" in value.columns for value in graph.arc_values.values())


def stage(graph: StoredGraph, contents: Contents, workshop: Workshop) -> Path:
    """Write a graph's new contents in the workshop's folder, with the codec that it has."""
    codec, container, staged = (
        find_codec(graph.storage.codec),
        graph.storage.containers[0],
        workshop.folder / "graph.tg",
    )
    if (
        graph.storage.files[0] is container.file
        and container.version < 3
        and has_many_plain_names(graph.dictionary)
    ):
        # An earlier release wrote the file, and may still be serving it.
        contents = replace(contents, keeps_plain_names=True)
    write_tg(staged, contents, codec, codec.parameters(graph.storage.parameters), workshop.context)
    return staged
