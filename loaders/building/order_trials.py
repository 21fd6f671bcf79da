"""Whether an ordering pays, which is found by writing the whole file with it and without it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.codec.orderings import AUTO, LLP_ARCS, auto_candidates
from tightgraph.loaders.disk.workshop import NO_ROOM
from tightgraph.loaders.stored.graph import StoredGraph


class Staged(NamedTuple):
    """A finished graph in the build's folder, with the map of --relabel if one was asked for."""

    graph: StoredGraph
    path: Path
    map_path: Path | None

    @property
    def size(self) -> int:
        return self.path.stat().st_size


Stage = Callable[[str], Staged]  # writes the graph in the named order


def _attempt(stage: Stage, order: str) -> Staged | str:
    """Return the graph, or why it could not be written. A trial must not cost the user a finished graph."""
    try:
        return stage(order)
    except DamagedData:
        raise
    except GraphError as error:
        return str(error)
    except MemoryError:
        return "the machine ran out of memory"
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        return f"the disk had no room for it ({os.strerror(error.errno)})"


def _automatic(stage: Stage) -> tuple[Staged, str]:
    natural = stage("natural")
    if not (arcs := natural.graph.arcs):
        return natural, "--order auto kept the natural order, since the graph has no arcs."
    lines = [f"--order auto passed over llp, which is slow beyond {LLP_ARCS:,} arcs."] * (arcs > LLP_ARCS)
    for order in auto_candidates(arcs):
        if isinstance(ordered := _attempt(stage, order), str):
            lines.append(f"--order auto could not try {order}: {ordered}.")
            continue
        kept, name = (ordered, "it") if ordered.size < natural.size else (natural, "the natural order")
        lines.append(
            f"--order auto tried {order} and kept {name}: the file takes {ordered.size:,} bytes in {order} "
            f"order, against {natural.size:,} in the natural order."
        )
        return kept, "\n".join(lines)
    return natural, "\n".join([*lines, "--order auto kept the natural order, since no other could be tried."])


def _warning(ordered: Staged, natural: Staged | str) -> str | None:
    if isinstance(natural, str):
        return f"The natural order could not be tried for comparison: {natural}"
    if ordered.size < natural.size:
        return None
    relabelled = ordered.size - ordered.graph.storage.bits["permutation"] // 8
    mend = ", or add --relabel MAP to store no permutation" if relabelled < natural.size else ""
    return (
        f"Reordering did not pay: the file takes {ordered.size:,} bytes, against {natural.size:,} in the "
        f"natural order. Leave out --order{mend}."
    )


def staged_in(order: str, stage: Stage) -> tuple[Staged, str | None]:
    """Write the graph as --order asks. Return it with the summary's verdict on the order, if there is one."""
    if order == AUTO:
        return _automatic(stage)
    staged = stage(order)
    if order == "natural" or not staged.graph.arcs:
        return staged, None
    return staged, _warning(staged, _attempt(stage, "natural"))
