"""Changes to a graph that was built with --names, which may call a node by its name or by its number."""

import logging
from pathlib import Path

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.changed_ids import names_in
from tightgraph.loaders.indexing.names_file import read_names
from tightgraph.loaders.readers.base import Batch
from tightgraph.loaders.readers.input_layout import InputLayout
from tightgraph.loaders.readers.parts import ReadArcs
from tightgraph.loaders.stored.tg import Contents

_log = logging.getLogger("tightgraph")


def extended_names(
    old: Contents, path: Path, encoding: str | None, workshop: Workshop
) -> tuple[NodeDictionary, InputLayout | None]:
    """Read a file of names that starts with the graph's own, and return it with the layout that it gives."""
    names, indexes = read_names(path, None, encoding, workshop), range(old.dictionary.nodes)
    if names.nodes < len(indexes) or not all(
        all(map(np.array_equal, ours, theirs))
        for ours, theirs in zip(names_in(old.dictionary, indexes), names_in(names, indexes), strict=True)
    ):
        raise GraphError(
            f"{path} does not start with the names of the graph's {len(indexes):,} nodes, in their order. "
            "Put new names at its end, or leave out --names and write names in the changes"
        )
    if old.layout is None:
        return names, None
    first = old.layout.numbers[0] if old.layout.numbers else 0
    return names, old.layout.model_copy(update={"numbers": (first, first + names.nodes)})


def _has_a_node(batch: Batch, graph: NodeDictionary) -> bool:
    ids = np.unique(batch.read_integers()).astype(np.int64)
    return bool((graph.indexes_of(as_names(ids) if graph.node_type == "string" else ids) != UNKNOWN).any())


def numbers_in(
    arcs: ReadArcs, flag: str, graph: NodeDictionary, layout: InputLayout | None, by: str | None
) -> range | None:
    """Return the numbers that stand for the graph's first nodes, or None if the changes have ids."""
    batches, recorded = [*arcs.batches, *arcs.lone], layout.numbers if layout else None
    are_integers = all(batch.integers for batch in batches)
    if not batches or by == "id" or not (by or (are_integers and (recorded or not layout))):
        return None
    numbers = range(*recorded) if recorded else range(graph.nodes)
    if arcs.ids is not None:  # A matrix has its own first number.
        numbers = range(arcs.ids.start, arcs.ids.start + len(numbers))
    fits = are_integers and all(batch.low in numbers and batch.high in numbers for batch in batches)
    fits = fits and len(arcs.ids or ()) <= len(numbers)
    if fits and by:
        return numbers
    are_ids = not by and (fits or bool(recorded)) and any(_has_a_node(batch, graph) for batch in batches)
    if not recorded and not by:
        if fits and not are_ids:
            _log.warning(
                "%s has only small integers, of which none is a node yet. If they are the numbers of nodes "
                "that have names, give --by index; if not, --by id",
                flag,
            )
        return None
    if fits and are_ids:
        raise GraphError(
            f"the graph was built with --names, and the ids of {flag} could be names or the numbers that "
            "stand for them. Give --by id for names, or --by index for numbers"
        )
    if not (fits or are_ids):
        raise GraphError(
            f"{flag} has ids other than the {len(numbers):,} numbers from {numbers.start} whose nodes are "
            "known. Give --names FILE with the names of new nodes at its end, or --by id if they are names"
        )
    return numbers if fits else None


def warn_of_numbers_among(ids: NodeDictionary, unknown: np.ndarray, flag: str) -> None:
    """Warn if changes that were read as names have one that is no node, and may be meant as a number."""
    for names in names_in(ids, unknown):
        texts = names.to_numpy()
        if len(numbers := texts[np.strings.isdecimal(texts)]):
            _log.warning(
                "the graph was built with --names, and the id %s of %s was read as a name, not as a node's "
                "number. Give --by id if that is right",
                numbers[0],
                flag,
            )
            return
