"""Adding nodes to a dictionary and taking others out. The rest keep their order, so lists stay sorted."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.loaders.dictionary import FrontCoded, Names, NodeDictionary, open_dictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.integers import encode_integer_ids
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.dictionary.sides import own_sides
from tightgraph.loaders.dictionary.strings import encode_names
from tightgraph.loaders.disk.container import temporary_container
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.integer_ids import check_node_count
from tightgraph.loaders.indexing.names_file import dictionary_in
from tightgraph.loaders.indexing.numbering import dictionary_of
from tightgraph.loaders.indexing.ordered_names import encode_ordered
from tightgraph.loaders.sorting.names import order_of, taken, with_spare

_STEP = 1 << 17


class Grown(NamedTuple):
    dictionary: NodeDictionary
    places: np.ndarray  # for each new node, in order, how many old ones come before it

    def then(self, more: "Grown") -> "Grown":
        """Join this growth and a later one, as one growth of the first dictionary."""
        indexes = self.places + np.arange(len(self.places))
        places = np.append(self.places, more.places - indexes.searchsorted(more.places))
        return Grown(more.dictionary, np.sort(places))


def _ids_at(dictionary: NodeDictionary, indexes: np.ndarray) -> np.ndarray | Names:
    ids = dictionary.ids_of(indexes)
    return ids if isinstance(ids, Names) else ids.astype(np.int64, copy=False)


def looked_up(known: NodeDictionary, given: NodeDictionary, workshop: Workshop) -> Iterator[np.ndarray]:
    """Yield, piece by piece, the index in `known` of each node of `given`, or UNKNOWN."""

    def look_up(start: int) -> np.ndarray:
        indexes = np.arange(start, min(start + _STEP, given.nodes))
        return known.indexes_of(_ids_at(given, indexes)) if known.nodes else np.full(len(indexes), UNKNOWN)

    return workshop.context.map(look_up, range(0, given.nodes, _STEP))


def indexes_in(known: NodeDictionary, given: NodeDictionary, workshop: Workshop) -> np.ndarray:
    return np.concatenate([np.empty(0, np.int64), *looked_up(known, given, workshop)])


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


def _is_unsorted(dictionary: NodeDictionary) -> bool:
    return isinstance(dictionary, FrontCoded) and not dictionary.is_sorted


def _encoded(
    ids: Iterable[np.ndarray | Names], nodes: int, like: NodeDictionary, workshop: Workshop
) -> NodeDictionary:
    """Make a dictionary whose ids are of the type of `like`, and ascending if its own are."""
    if _is_unsorted(like):
        pieces = encode_ordered(map(as_names, ids), Path("the graph"), nodes, workshop)
        return dictionary_in(temporary_container(pieces, workshop.folder))
    if like.node_type == "string":
        first_id, pieces = 0, encode_names(map(as_names, ids), workshop.context)
    else:
        spool = workshop.context.spool(np.int64)
        for piece in ids:
            spool.append(np.asarray(piece))
        first_id, pieces = encode_integer_ids(spool)
    return open_dictionary(nodes, first_id, temporary_container(pieces, workshop.folder).arrays)


def grown(old: NodeDictionary, added: NodeDictionary, fresh: np.ndarray, workshop: Workshop) -> Grown:
    """Give `old` the nodes of `added` that have the indexes `fresh`.

    New ids go where a build would put them, or at the end if a file of names gave the order.
    """
    nodes, places = old.nodes + len(fresh), np.full(len(fresh), old.nodes)
    check_node_count(nodes)
    if not len(fresh):
        dictionary = old
    elif nodes == len(fresh) == added.nodes:  # An empty graph takes ids of either kind.
        dictionary = added
    elif _is_unsorted(old):
        dictionary = _encoded(
            chain(names_in(old, range(old.nodes)), names_in(added, fresh)), nodes, old, workshop
        )
    else:
        dictionary = _encoded(_merged_ids(old, added, fresh, places), nodes, added, workshop)
    return Grown(dictionary, places)


def grown_sides(old: NodeDictionary, new: Sequence[NodeDictionary], workshop: Workshop) -> Grown:
    """Give each side of `old` all the nodes of a dictionary, of which it has none yet."""
    sides, places, first = [], [], 0
    for side, ids in zip(own_sides(old), new, strict=True):
        dictionary, own = grown(side, ids, np.arange(ids.nodes), workshop)
        sides.append(dictionary)
        places.append(first + own)
        first += side.nodes
    return Grown(dictionary_of(sides), np.concatenate(places))


def _kept_ids(dictionary: NodeDictionary, is_kept: np.ndarray) -> Iterator[np.ndarray | Names]:
    for start in range(0, len(is_kept), _STEP):
        if len(indexes := start + np.flatnonzero(is_kept[start : start + _STEP])):
            yield _ids_at(dictionary, indexes)


def shrunk(old: NodeDictionary, is_kept: np.ndarray, workshop: Workshop) -> NodeDictionary:
    """Encode afresh the ids of the nodes that are kept, so that nothing of the others remains."""
    sides, first = [], 0
    for side in own_sides(old):
        own, first = is_kept[first : first + side.nodes], first + side.nodes
        nodes = int(np.count_nonzero(own))
        sides.append(side if nodes == side.nodes else _encoded(_kept_ids(side, own), nodes, side, workshop))
    return dictionary_of(sides)
