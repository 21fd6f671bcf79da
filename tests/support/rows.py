"""Rows with values as plain Python, what a graph should make of them, and what it did."""

import random
from datetime import UTC, date, datetime, timedelta

import numpy as np

from tests.support.arcs import IDS
from tightgraph import open_graph
from tightgraph.codec.values.kinds import is_null
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.stored.verify import verify

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

CELLS = {
    "clicks": lambda rng: rng.choice([1, 1, 2, -3, rng.randrange(10**12)]),
    "rating": lambda rng: rng.randrange(1, 21) / 4,
    "noise": lambda rng: rng.gauss(),
    "day": lambda rng: date(1969, 12, 1) + timedelta(rng.randrange(60)),
    "time": lambda rng: _EPOCH + timedelta(seconds=rng.randrange(40) * 10**7),
    "rel": lambda rng: rng.choice(["follow", "nofollow", "é #1", 'say "ugc"']),
}


def random_rows(rng, sources, targets, count, names=tuple(CELLS), nulls=0.1):
    def cells():
        return {name: None if rng.random() < nulls else CELLS[name](rng) for name in names}

    arcs = list(zip(rng.choices(sources, k=count), rng.choices(targets, k=count), strict=True))
    arcs += rng.choices(arcs, k=count // 3) + [(targets[0], targets[0])] * 2 * (sources == targets)
    rng.shuffle(arcs)
    return [(source, target, cells()) for source, target in arcs]


def rows_of(kind, nodes, count, seed=0, names=tuple(CELLS)):
    rng = random.Random(seed)
    ids = IDS[kind](rng, nodes)
    return random_rows(rng, ids, ids, count, names)


def write_rows(path, rows, names=None, header=("source", "target")):
    def text(cell):
        return "" if cell is None else cell.isoformat() if isinstance(cell, date) else str(cell)

    names = list(rows[0][2]) if names is None else names
    lines = [[*header, *names], *([source, target, *map(cells.get, names)] for source, target, cells in rows)]
    path.write_text("".join("\t".join(map(text, line)) + "\n" for line in lines), encoding="utf-8")
    return path


def merged(rows, merge=None, latest=None, count=None, undirected=False, **_):
    """{(source, target): {name: value}}"""
    repeats, merge = {}, merge or {}
    for source, target, cells in rows:
        for arc in {(source, target), (target, source)} if undirected else [(source, target)]:
            repeats.setdefault(arc, []).append(cells)

    def kept(name, listed):
        if latest and name not in merge:
            return max(reversed(listed), key=lambda row: (row[latest] is not None, row[latest] or 0))[name]
        present = [row[name] for row in listed if row[name] is not None]
        return {"max": max, "min": min, "sum": sum}[merge.get(name, "max")](present) if present else None

    return {
        arc: {name: kept(name, listed) for name in listed[0]} | ({count: len(listed)} if count else {})
        for arc, listed in repeats.items()
    }


def floored(cell, unit):
    """Round a time, or a number of seconds, down by the calendar."""
    if cell is None or type(cell) is date:
        return cell
    if not isinstance(cell, datetime):
        return type(cell)(floored(_EPOCH + timedelta(seconds=cell), unit).timestamp())
    fields = ["microsecond", "second", "minute", "hour", "day"]
    return cell.replace(**dict.fromkeys(fields[: fields.index(unit)], 0))


def with_units(by_arc, precision):
    """Round the result of `merged`, or the like, by {name: unit}."""
    return {
        arc: {
            name: floored(cell, precision[name]) if name in precision else cell for name, cell in row.items()
        }
        for arc, row in by_arc.items()
    }


def as_python(kind, values):
    convert = {
        "date": lambda days: _EPOCH.date() + timedelta(days),
        "time": lambda microseconds: _EPOCH + timedelta(microseconds=microseconds),
        "label": kind.labels.__getitem__,
    }.get(kind.kind, lambda number: number)
    pairs = zip(values.tolist(), is_null(values), strict=True)
    return [None if null else convert(value) for value, null in pairs]


def ids_in(graph):
    sides = [side.own for side in graph.sides.ends("out")] if graph.sides else [graph.dictionary]
    found = (side.ids_of(np.arange(side.nodes)) for side in sides)
    return [node for ids in found for node in (ids.to_numpy() if isinstance(ids, Names) else ids).tolist()]


def stored_rows(path):
    """In the form of `merged`, after checking that both directions agree on the values that both store."""
    graph = open_graph(path)
    verify(graph)
    ids, nodes, found = ids_in(graph), np.arange(graph.nodes), []
    for direction in ["out", "in"][: 1 + bool(graph.backward)]:
        lists = graph.decoder(direction).lists(nodes)
        ends = [nodes.repeat(lists.degrees).tolist(), lists.targets.tolist()][
            :: 1 if direction == "out" else -1
        ]
        columns = {
            name: as_python(value.type, value[direction].of_lists(nodes, lists.offsets))
            for name, value in graph.arc_values.items()
            if direction in value.columns
        }
        arcs = enumerate(zip(*ends, strict=True))
        found.append(
            {(ids[s], ids[t]): {name: one[i] for name, one in columns.items()} for i, (s, t) in arcs}
        )
    rows = {arc: row | found[-1][arc] for arc, row in found[0].items()}
    assert rows == {arc: row | found[0][arc] for arc, row in found[-1].items()}
    return rows


def stored_scores(path):
    """{name: {id: score}}, with ("source" or "target", id) where there are two sides."""
    graph = open_graph(path)
    ids = ids_in(graph)
    if graph.sides:
        ids = [("target" if graph.sides.target.holds(i) else "source", node) for i, node in enumerate(ids)]
    return {
        name: dict(zip(ids, as_python(score.type, score.of(np.arange(graph.nodes))), strict=True))
        for name, score in graph.node_scores.items()
    }
