"""Small graphs with values, scores and sides, from plain Python."""

import numpy as np

from tests.support.graphs import to_lists, transposed
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext, MemorySpool
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.orderings.permutation import encode_permutation
from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.dictionary import Names, open_dictionary
from tightgraph.loaders.dictionary.integers import encode_integer_ids
from tightgraph.loaders.dictionary.sides import Sides
from tightgraph.loaders.dictionary.strings import encode_names
from tightgraph.loaders.stored.attached import ScoreRecord, ValueRecord
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ScoreContents, ValueContents
from tightgraph.loaders.stored.tg import Contents, write_tg


def _dictionary(ids):
    if ids and isinstance(ids[0], str):
        return open_dictionary(len(ids), 0, collect(encode_names([Names.of(ids)], BuildContext())))
    spool = MemorySpool(np.int64)
    spool.append(np.array(ids, np.int64))
    first, pieces = encode_integer_ids(spool)
    return open_dictionary(len(ids), first, collect(pieces))


def _type_of(cells):
    present = [cell for cell in cells if cell is not None]
    if present and isinstance(present[0], str):
        return ValueType("label", tuple(sorted(set(present))))
    if present and isinstance(present[0], np.datetime64):
        return ValueType("date" if present[0].dtype == "M8[D]" else "time")
    return ValueType("float" if any(isinstance(cell, float) for cell in present) else "integer")


def _stream(kind, cells):
    if kind.kind in ("date", "time"):
        array = np.array(cells, "M8[D]" if kind.kind == "date" else "M8[us]").view(np.int64)
    else:
        number = kind.labels.index if kind.kind == "label" else lambda cell: cell
        array = np.array([kind.null if cell is None else number(cell) for cell in cells], kind.dtype)
    return lambda: [array]


def store_valued(path, arcs, scores=None, codec="bv", bipartite=False, predecessors=True, shuffled=False):
    """`arcs` is {(source, target): {name: value}}, and `scores` is {name: {id: value}}.

    A value is an int, a float, a str (a label), a numpy.datetime64 or None. Where the graph is `bipartite`,
    a score's ids are ("source", id) and ("target", id). `shuffled` stores the nodes in another order.
    """
    if bipartite:
        sources, targets = (sorted({arc[end] for arc in arcs}) for end in (0, 1))
        dictionary = Sides(_dictionary(sources), _dictionary(targets))
        ids = [("source", node) for node in sources] + [("target", node) for node in targets]
        arcs = {(("source", source), ("target", target)): row for (source, target), row in arcs.items()}
    else:
        ids = sorted({node for arc in arcs for node in arc})
        dictionary = _dictionary(ids)
    index = {node: i for i, node in enumerate(ids)}
    cells = {(index[source], index[target]): row for (source, target), row in arcs.items()}
    order = np.random.default_rng(0).permutation(len(ids)) if shuffled else np.arange(len(ids))
    position, rows = np.argsort(order).tolist(), [[] for _ in ids]
    for source, target in sorted((position[source], position[target]) for source, target in cells):
        rows[source].append(target)
    names = list(dict.fromkeys(name for row in cells.values() for name in row))
    types = {name: _type_of([row.get(name) for row in cells.values()]) for name in names}

    def columns(end):
        ordered = sorted(cells, key=lambda arc: (arc[end], arc[1 - end]))
        degrees = np.bincount([arc[end] for arc in ordered], minlength=len(ids))
        streams = [_stream(types[name], [cells[arc].get(name) for arc in ordered]) for name in names]
        return ArcColumns(lambda: [degrees], streams)

    def score(name, by_id):
        kind = _type_of(by_id.values())
        values = _stream(kind, list(map(by_id.get, ids)))
        return ScoreContents(ScoreRecord(name=name, kind=kind.kind), values, kind.labels)

    chosen = find_codec(codec)
    kept = [Kept(ValueRecord(name=n, column=n, kind=kind.kind), kind.labels) for n, kind in types.items()]
    back = columns(1) if names and (predecessors or chosen.bidirectional) else None
    contents = Contents(
        in_memory(to_lists(rows)),
        dictionary,
        in_memory(to_lists(transposed(rows))) if predecessors else None,
        permutation=encode_permutation(order.astype(np.uint32)),
        values=ValueContents(kept, columns(0), back) if names else None,
        scores=[score(*item) for item in (scores or {}).items()],
    )
    write_tg(path, contents, chosen, chosen.parameters({}), BuildContext())
    return path
