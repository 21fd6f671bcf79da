"""Finding the nodes that lists of ids name, such as those to erase."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.dictionary.sides import Side
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.changed_ids import looked_up
from tightgraph.loaders.indexing.listed_ids import as_ids, distinct_ids
from tightgraph.loaders.indexing.node_scores import known_ids, side_and_file, sides_named
from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.node_list import listed_nodes
from tightgraph.loaders.readers.score_ids import KnownIds

_log = logging.getLogger("tightgraph")


class NodeLists(NamedTuple):
    """Files of ids, and for messages the flags that gave them."""

    files: Sequence[Path]
    flag: str  # with the space or the sign that comes before a file
    id_flag: str
    id_columns: Sequence[str]  # Each file has its ids in the first of these columns that it has.


def _as_ids(path: Path, side: NodeDictionary, flag: str, texts: Names) -> Names | np.ndarray:
    try:
        return as_ids(texts, side, flag) if side.nodes else texts
    except GraphError as error:
        raise GraphError(f"{path}: {error}") from None


def _marked(
    path: Path, side: NodeDictionary, ids: NodeDictionary, is_listed: np.ndarray, workshop: Workshop
) -> int:
    """Mark the nodes that have these ids, and count the ids that no node has."""
    first, own = (side.first, side.own) if isinstance(side, Side) else (0, side)
    is_found = np.zeros(ids.nodes, bool)
    # The graph's ids are looked up in the list, since a file of names may have given two nodes one name.
    for found in looked_up(ids, own, workshop):
        is_listed[first : first + len(found)] |= found != UNKNOWN
        is_found[found[found != UNKNOWN]], first = True, first + len(found)
    if unknown := ids.nodes - int(is_found.sum()):
        example = as_names(ids.ids_of(np.array([is_found.argmin()]))).to_numpy()[0][:80]
        _log.warning("%s: %s of its ids, such as %r, are no nodes", path, f"{unknown:,}", example)
    return unknown


def ids_in_list(
    lists: NodeLists,
    given: Path,
    dictionary: NodeDictionary,
    end_names: Sequence[str],
    options: ReadOptions,
    workshop: Workshop,
) -> tuple[NodeDictionary, NodeDictionary]:
    """Read one of the files, and return the side of the graph that it is about and its distinct ids."""
    (side, *others), path = sides_named(lists.flag.strip(), given, dictionary), side_and_file(given)[1]
    if others:
        raise GraphError(f"the graph has two sides, so give {lists.flag}source={path} or target={path}")
    ids = KnownIds(names=tuple(end_names), asked=tuple(lists.id_columns), flag=lists.id_flag)
    texts = listed_nodes(path, known_ids(ids, [side]), options, workshop)
    return side, distinct_ids(map(partial(_as_ids, path, side, lists.id_flag), texts), workshop)


def marked_nodes(
    lists: NodeLists,
    dictionary: NodeDictionary,
    end_names: Sequence[str],
    options: ReadOptions,
    workshop: Workshop,
) -> tuple[np.ndarray, int]:
    """Return whether each index is listed, and how many of the listed ids are no nodes.

    `dictionary` may be one side of a graph. `end_names` are what the arcs' header called their ends.
    """
    first = dictionary.first if isinstance(dictionary, Side) else 0
    is_listed, unknown = np.zeros(first + dictionary.nodes, bool), 0
    for given in lists.files:
        side, listed = ids_in_list(lists, given, dictionary, end_names, options, workshop)
        unknown += _marked(side_and_file(given)[1], side, listed, is_listed, workshop) if listed.nodes else 0
    return is_listed, unknown
