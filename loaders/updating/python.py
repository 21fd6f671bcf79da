"""`tightgraph.update`: the command `update` as a function."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from tightgraph.loaders.building.python import AnyPath, Inputs, UpdateOptions, checked, warn_of_unread
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.loaders.updating import update as updating

_log = logging.getLogger("tightgraph")


def update(
    old: AnyPath, output: AnyPath, *, add: Any = None, remove: Any = None, **options: Unpack[UpdateOptions]
) -> Graph:
    """Write the graph in the file `old`, less the arcs of `remove` and plus those of `add`, and open it.

    Both take whatever `build` does. `output` may be `old`, and a graph that is open stays as it was.
    """
    flags, output = checked(options, "update", UpdateOptions), Path(output)
    with ExitStack() as stack:
        inputs = Inputs(output, flags.memory, stack)
        added = [] if add is None else inputs.paths(add, "the table to add")
        removed = [] if remove is None else inputs.paths(remove, "the table to remove")
        flags = replace(flags, scores=inputs.score_files(options.get("scores")))
        done = updating.update(Path(old), added, removed, output, flags)
    warn_of_unread(done.understood)
    if done.unmatched:
        _log.warning("%s of the removals matched no arc", f"{done.unmatched:,}")
    return open_stored(output)
