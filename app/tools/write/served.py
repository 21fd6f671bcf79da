"""A served graph in the form in which `update`'s readers know a stored one."""

from typing import Any

import numpy as np

from tightgraph.app.tools.write.client import Client
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.indexing.numbering import dictionary_of
from tightgraph.loaders.readers.input_layout import InputLayout
from tightgraph.loaders.stored.attached import ScoreRecord, ValueRecord
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ScoreContents, ValueContents
from tightgraph.loaders.stored.tg import Contents


def listed(ids: np.ndarray | Names) -> list[Any]:
    return (ids.to_numpy() if isinstance(ids, Names) else ids).tolist()


class ServedIds(NodeDictionary):
    """The ids of one side, of which it tells only whether they are nodes: all those have the index 0.

    The ids in `expected` count as nodes too, since changes that are yet to be sent will bring them.
    """

    def __init__(self, client: Client, side: int) -> None:
        id_type = client.description.id_types[side]
        super().__init__(int(id_type is not None), 0, Arrays())
        self.node_type, self.side = id_type or "integer", client.description.sides[side]
        self._client, self._is_served, self._expected = client, bool(id_type), list[NodeDictionary]()

    def expect(self, ids: NodeDictionary) -> None:
        if ids.nodes:
            self.nodes, self.node_type = 1, ids.node_type
            self._expected.append(ids)

    def indexes_of(self, nodes: Any) -> np.ndarray:
        ids = listed(nodes)
        is_node = np.array(
            self._client.are_nodes(ids, self.side) if self._is_served else [False] * len(ids), bool
        )
        for expected in self._expected:
            is_node |= (
                expected.indexes_of(as_names(nodes) if expected.node_type == "string" else nodes) != UNKNOWN
            )
        return np.where(is_node, 0, UNKNOWN)

    def index_of(self, node: Any) -> int:
        return int(self.indexes_of(Names.of([node]) if isinstance(node, str) else np.array([node]))[0])

    def ids_of(self, indexes: np.ndarray) -> np.ndarray | Names:
        raise TypeError("the nodes of a served graph have no indexes here")


def contents_of_served(client: Client, sides: list[ServedIds]) -> Contents:
    """Return the graph's layout and the types of its ids, values and scores, without any arc."""
    served = client.description
    kept = [Kept(ValueRecord(**one["record"]), tuple(sorted(one["labels"]))) for one in served.values]
    scores = [
        ScoreContents(ScoreRecord(**one["record"]), labels=tuple(sorted(one["labels"])))
        for one in served.scores
    ]
    return Contents(
        ListSource(0, list),
        dictionary_of(sides),
        "symmetric" if served.undirected else None,
        values=ValueContents(kept, ArcColumns(list, ())),
        scores=scores,
        layout=None if served.input is None else InputLayout(**served.input),
    )
