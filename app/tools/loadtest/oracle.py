"""The right answers, from a local copy of the graph. None of the server's answering code is used."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from tightgraph.app.tools.connection import excerpt
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.stored.opening import open_stored


def _canonical(document: Any) -> bytes:
    """Compared as text, since in Python true equals 1, and 1 equals 1.0."""
    return orjson.dumps(document, option=orjson.OPT_SORT_KEYS)


class Oracle:
    def __init__(self, path: Path, by: str | None) -> None:
        self.graph = open_stored(path)
        self.by = by or ("index" if self.graph.sides else "id")
        if self.graph.sides and self.by == "id":
            raise GraphError(f"{path} has two sides, whose nodes a load test draws by index; give --by index")
        if not self.graph.nodes:
            raise GraphError(f"{path} has no nodes to ask about; give --verify the graph being served")

    def ids(self, indexes: np.ndarray) -> list[Any]:
        ids = self.graph.dictionary.ids_of(indexes) if self.by == "id" else indexes
        return (ids.to_numpy() if isinstance(ids, Names) else ids).tolist()

    def some_linked(self, sources: np.ndarray, targets: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The targets, about half replaced by a successor of the source. Else "false" is always right."""
        lists, targets = self.graph.forward.lists(sources), targets.copy()
        chosen = (lists.degrees > 0) & (rng.random(len(sources)) < 0.5)
        targets[chosen] = lists.targets[rng.integers(lists.offsets[:-1][chosen], lists.offsets[1:][chosen])]
        return targets

    def answer(self, query: str, sources: np.ndarray, targets: np.ndarray) -> dict[str, Any]:
        """To a GET if there is one source, else to a POST. Only `adjacent` looks at the targets."""
        is_batch = len(sources) > 1
        node = None if is_batch else self.ids(sources)[0]
        if query == "adjacent":
            flags = self.graph.forward.has_arcs(sources, targets).tolist()
            if is_batch:
                return {"adjacent": flags}
            return {"source": node, "target": self.ids(targets)[0], "adjacent": flags[0]}
        lists = self.graph.decoder("in" if query == "predecessors" else "out").lists(sources)
        counts = lists.degrees.tolist()
        if query == "degree":
            if is_batch:
                return {"degrees": counts}
            return {"node": node, "direction": "out", "degree": counts[0]}
        ids = self.ids(lists.targets)
        if is_batch:
            return {"counts": counts, query: [ids[a:b] for a, b in pairwise(lists.offsets.tolist())]}
        return {"node": node, "count": counts[0], query: ids, "next_offset": None}

    def fault(self, query: str, sources: np.ndarray, targets: np.ndarray, body: bytes) -> str | None:
        """What is wrong with an answer, if anything."""
        right = _canonical(self.answer(query, sources, targets))
        try:
            given = _canonical(orjson.loads(body))
        except (orjson.JSONDecodeError, orjson.JSONEncodeError):
            return f"got {excerpt(body)}, which is not the JSON of an answer"
        if given == right:
            return None
        shared = min(len(given), len(right))
        differs = np.frombuffer(given, np.uint8, shared) != np.frombuffer(right, np.uint8, shared)
        start = max(int(differs.argmax()) - 60, 0)
        cut = "..." if start else ""
        return f"got {cut}{excerpt(given[start:])}, expected {cut}{excerpt(right[start:])}"
