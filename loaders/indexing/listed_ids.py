"""The ids in one column of a table, which were read as text, as the ids of a graph."""

from collections.abc import Iterable

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.numbering import number_batches
from tightgraph.loaders.readers.base import store_batch
from tightgraph.loaders.readers.tokens import Fields


def as_ids(texts: Names, like: NodeDictionary, flag: str) -> Names | np.ndarray:
    """Convert texts to a dictionary's type of id. `flag` is the one that picks their column."""
    if like.node_type == "string":
        return texts
    integers, _ = Fields.of(texts).integers()
    if len(integers) < texts.size:
        raise GraphError(
            f"the id {Fields.of(texts).string(len(integers))[:80]!r} is not an integer, as the graph's ids "
            f"are. Mend the row, or give {flag} COLUMN"
        )
    return integers


def distinct_ids(pieces: Iterable[Names | np.ndarray], workshop: Workshop) -> NodeDictionary:
    """Make a dictionary of ids that are all strings or all integers, out of core."""
    batches = []
    for ids in (ids for ids in pieces if ids.size):
        batch = store_batch(workshop.folder, *((None, ids) if isinstance(ids, Names) else (ids, None)))
        batches.append(batch._replace(arcs=(ids.size + 1) // 2))
    return number_batches(batches, None, False, workshop).dictionary
