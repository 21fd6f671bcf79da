"""Making room for new nodes in a dictionary. Old nodes keep their order, so their lists stay sorted."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.loaders.dictionary import FrontCoded, Names, NodeDictionary, open_dictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.integers import encode_integer_ids
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.dictionary.strings import encode_names
from tightgraph.loaders.disk.container import temporary_container
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.integer_ids import check_node_count
from tightgraph.loaders.indexing.names_file import dictionary_in
from tightgraph.loaders.indexing.ordered_names import encode_ordered
from tightgraph.loaders.sorting.names import order_of, taken, with_spare

_STEP = 1 << 17


class Grown(NamedTuple):
    dictionary: NodeDictionary
    places: np.ndarray  # for each new node, in order, how many old ones come before it


def _ids_at(dictionary: NodeDictionary, indexes: np.ndarray) -> np.ndarray | Names:
    ids = dictionary.ids_of(indexes)
    return ids if isinstance(ids, Names) else ids.astype(np.int64, copy=False)


def indexes_in(known: NodeDictionary, given: NodeDictionary, workshop: Workshop) -> np.ndarray:
    """For each node of `given`, its index in `known`, or UNKNOWN."""
    if not known.nodes:
        return np.full(given.nodes, UNKNOWN)

    def look_up(start: int) -> np.ndarray:
        return known.indexes_of(_ids_at(given, np.arange(start, min(start + _STEP, given.nodes))))

    return np.concatenate(
        [np.empty(0, np.int64), *workshop.context.map(look_up, range(0, given.nodes, _STEP))]
    )


def _merged_window(old: np.ndarray | Names, new: np.ndarray | Names) -> tuple[np.ndarray | Names, np.ndarray]:
    """Two ascending runs as one, and where each id was when they were end to end."""
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        order = (both := np.concatenate((old, new))).argsort(stable=True)
        return both[order], order
    old, new = as_names(old), as_names(new)
    offsets = np.concatenate((old.offsets[:-1], old.offsets[-1] + new.offsets))
    names = Names(offsets, with_spare(np.concatenate((old.data, new.data))))
    order = order_of(names, np.array([0, old.size, names.size]))
    return taken(names, order), order


def _merged_ids(
    old: NodeDictionary, added: NodeDictionary, fresh: np.ndarray, places: np.ndarray
) -> Iterator[np.ndarray | Names]:
    """All ids in ascending order. Fills in `places` on the way."""
    olds = news = 0
    with progress.task("Merging ids", old.nodes + len(fresh), "ids") as advance:
        while olds < old.nodes or news < len(fresh):
            window, others = np.arange(olds, min(olds + _STEP, old.nodes)), fresh[news : news + _STEP]
            ids, order = _merged_window(_ids_at(old, window), _ids_at(added, others))
            is_new = order >= len(window)
            # Past the last id of a window that has a sequel, the order is not yet known.
            sequels = ((~is_new, olds + len(window) < old.nodes), (is_new, news + len(others) < len(fresh)))
            size = min([len(order), *(np.flatnonzero(flags)[-1] + 1 for flags, more in sequels if more)])
            rows = np.flatnonzero(is_new[:size])
            places[news : news + len(rows)] = olds + rows - np.arange(len(rows))
            olds, news = olds + size - len(rows), news + len(rows)
            yield ids.part(0, size) if isinstance(ids, Names) else ids[:size]
            advance(int(size))


def names_in(dictionary: NodeDictionary, indexes: range | np.ndarray) -> Iterator[Names]:
    for start in range(0, len(indexes), _STEP):
        yield as_names(dictionary.ids_of(np.array(indexes[start : start + _STEP])))


def grown(
    path: Path, old: NodeDictionary, added: NodeDictionary, fresh: np.ndarray, workshop: Workshop
) -> Grown:
    """Give `old` the nodes of `added` that have the indexes `fresh`.

    New ids go where a build would put them, or at the end if a file of names gave the order.
    """
    nodes, places = old.nodes + len(fresh), np.full(len(fresh), old.nodes)
    check_node_count(nodes)
    contained = partial(temporary_container, folder=workshop.folder)
    if not len(fresh):
        dictionary = old
    elif nodes == len(fresh) == added.nodes:  # An empty graph takes ids of either kind.
        dictionary = added
    elif isinstance(old, FrontCoded) and not old.is_sorted:
        names = chain(names_in(old, range(old.nodes)), names_in(added, fresh))
        dictionary = dictionary_in(contained(encode_ordered(names, path, nodes, workshop)))
    elif added.node_type == "string":
        pieces = encode_names(map(as_names, _merged_ids(old, added, fresh, places)), workshop.context)
        dictionary = FrontCoded(nodes, contained(pieces).arrays)
    else:
        ids = workshop.context.spool(np.int64)
        for piece in _merged_ids(old, added, fresh, places):
            ids.append(np.asarray(piece))
        first_id, pieces = encode_integer_ids(ids)
        dictionary = open_dictionary(nodes, first_id, contained(pieces).arrays)
    return Grown(dictionary, places)
