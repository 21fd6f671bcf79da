"""Node dictionaries: between the ids that users know and the dense indexes that codecs store."""

from tightgraph.codec.common.arrays import Arrays
from tightgraph.loaders.dictionary.base import Names, NodeDictionary
from tightgraph.loaders.dictionary.integers import Contiguous, Runs, Sparse
from tightgraph.loaders.dictionary.strings import FrontCoded

__all__ = ["Contiguous", "FrontCoded", "Names", "NodeDictionary", "open_dictionary"]


def open_dictionary(nodes: int, first_id: int, arrays: Arrays) -> NodeDictionary:
    """The arrays say which kind it is."""
    if "names" in arrays:
        return FrontCoded(nodes, arrays)
    if "run_ids" in arrays:
        return Runs(nodes, first_id, arrays)
    return Sparse(nodes, first_id, arrays) if arrays else Contiguous(nodes, first_id)
