"""Node dictionaries: between the ids that users know and the dense indexes that codecs store."""

from codec.arrays import Arrays
from loaders.dictionary.base import Names, NodeDictionary
from loaders.dictionary.integers import Contiguous, Runs, Sparse
from loaders.dictionary.strings import FrontCoded

__all__ = ["Contiguous", "FrontCoded", "Names", "NodeDictionary", "open_dictionary"]


def open_dictionary(nodes: int, first_id: int, arrays: Arrays) -> NodeDictionary:
    """The arrays say which kind it is."""
    if "names" in arrays:
        return FrontCoded(nodes, arrays)
    if "run_ids" in arrays:
        return Runs(nodes, first_id, arrays)
    return Sparse(nodes, first_id, arrays) if arrays else Contiguous(nodes, first_id)
