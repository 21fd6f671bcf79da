"""`tightgraph.build` and `tightgraph.update`: the commands as functions, which return an open `Graph`."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.building import build as building
from tightgraph.loaders.building.python import AnyPath, Inputs, Options, UpdateOptions, checked, listed
from tightgraph.loaders.building.scoring import UNREAD
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.loaders.updating import update as updating
from tightgraph.loaders.updating.reading import ChangeOptions
from tightgraph.query.graph import Graph

_log = logging.getLogger("tightgraph")


def _warn_of_unread(understood: Mapping[str, str]) -> None:
    """Log the columns of scores that could not be read, since a function prints no summary."""
    for key, fault in understood.items():
        if key.startswith(UNREAD):
            _log.warning("a column of scores was left out: %s", fault)


def build(source: Any, output: AnyPath, **options: Unpack[Options]) -> Graph:
    """Compress a graph into the `.tg` file `output`, and open it.

    `source` is a path or a list of paths, a tuple of two arrays (sources, targets), or a data frame or
    Arrow table with a row for each arc. Doubts about it go to the logger "tightgraph" as warnings.
    What `order="auto"` tried and kept, and the largest part of the file, go there at the level INFO.
    """
    flags, output = checked(options, "build", Options), Path(output)
    with ExitStack() as stack:
        inputs = Inputs(output, flags.memory, stack)
        flags = replace(flags, scores=inputs.score_files(options.get("scores")))
        summary = building.build(inputs.paths(source), output, flags)
        _warn_of_unread(summary.understood)
    for line in filter(None, (summary.verdict, *summary.advice)):
        _log.info("%s", line)
    return Graph(open_stored(output, ignores_log=flags.log_position is None))


def _is_two_arrays(given: Any) -> bool:
    return isinstance(given, tuple) and not isinstance(given[0], str | os.PathLike)


def update(
    old: AnyPath,
    output: AnyPath,
    *,
    add: Any = None,
    remove: Any = None,
    op: str | int | Literal[False] | None = None,
    by: Literal["id", "index"] | None = None,
    remove_nodes: Any = None,
    remove_nodes_id: str | Sequence[str] = (),
    remove_where: str | Sequence[str] = (),
    drop_isolated: bool = False,
    set_scores: Any = None,
    **options: Unpack[UpdateOptions],
) -> Graph:
    """Write the graph in the file `old`, less the arcs of `remove` and plus those of `add`, and open it.

    `add` and `remove` take whatever `build` does. A file or a table is read as the build read its input,
    and a tuple is always (sources, targets). `output` may be `old`, and a graph that is open stays as it was.

    `op` is the column of `add`, by name or by number from 1, that says which rows insert and which delete.
    False says that there is none, in a table that looks like such a log. `by` says whether the changes have
    the nodes' ids, or their numbers in a file of names.

    `remove_nodes` erases nodes with their arcs, names and scores. It is a list or an array of ids, a path or
    a table, or on two sides {"source" or "target": one of those}. `remove_nodes_id` names a table's column of
    ids. `remove_where` removes the arcs that meet a condition such as "at:..-30d", or all of a list of them.
    `drop_isolated` then removes the nodes that have no arc. These three apply to the added arcs too.

    `set_scores` takes what `scores` does, and changes only the rows that it lists. Its ids that are no nodes
    become nodes, unless `new_nodes` is False. The other options are the command's flags.

    If the changes do not fit the graph, it raises `GraphError` and writes nothing.

        graph = tightgraph.update("follows.tg", "follows.tg", add="log.csv", op="op")
        graph = tightgraph.update("follows.tg", "follows.tg", remove_nodes=["ann@example.org"])
    """
    flags, output = checked(options, "update", UpdateOptions), Path(output)
    if op is True or by not in (None, "id", "index"):
        raise GraphError('op is a column or False, and by is "id" or "index"')
    with ExitStack() as stack:
        inputs = Inputs(output, flags.memory, stack)
        added = [] if add is None else inputs.paths(add, "the table to add")
        removed = [] if remove is None else inputs.paths(remove, "the table to remove")
        flags = replace(flags, scores=inputs.score_files(options.get("scores")))
        flags = replace(flags, set_scores=inputs.score_files(set_scores, "scores to set"))
        pairs = [paths[0] for given, paths in ((add, added), (remove, removed)) if _is_two_arrays(given)]
        column = op if op is None or op is False else str(op)
        changes = ChangeOptions(
            column,
            by,
            options.get("quotes", False),
            pairs,
            inputs.node_files(remove_nodes),
            listed(remove_nodes_id),
            listed(remove_where),
            drop_isolated,
        )
        done = updating.update(Path(old), added, removed, output, flags, changes)
    _warn_of_unread(done.understood)
    if done.unmatched:
        _log.warning("%s of the removals matched no arc", f"{done.unmatched:,}")
    return Graph(open_stored(output))
