"""Edge lists with ids of every kind, and graphs read back as plain sets."""

import random

import numpy as np

from tightgraph import open_graph
from tightgraph.loaders.dictionary import Names

_ODD_NAMES = ["a", "a b", "ab", "é", "😀/?#%+\\", "7", "007", "x" * 1500, "x" * 1500 + "b", "x" * 1500 + "a"]

IDS = {
    "contiguous": lambda rng, count: list(range(5, count + 5)),
    "nearly dense": lambda rng, count: [2**63 - 1 - i for i in range(count) if i % 500 != 7],
    "with gaps": lambda rng, count: rng.sample(range(-count, 2 * count), count),
    "past 2^31": lambda rng, count: rng.sample(range(2**31 - 5, 2**32), count),
    "sparse": lambda rng, count: [-(2**63), 2**63 - 1, *(rng.getrandbits(64) - 2**63 for _ in range(count))],
    "strings": lambda rng, count: (
        _ODD_NAMES
        + [f"http://h{rng.randrange(30)}.example/{'p/' * rng.randrange(9)}{i}" for i in range(count)]
    ),
}


def random_arcs(kind, nodes, count, seed=0):
    """Shuffled, with every id used, and with a hub, loops and repeats."""
    rng = random.Random(seed)
    ids = IDS[kind](rng, nodes)
    arcs = [(ids[len(ids) // 2], node) for node in ids] + [(node, node) for node in ids[::50]]
    arcs += zip(rng.choices(ids, k=count), rng.choices(ids, k=count), strict=True)
    arcs += rng.choices(arcs, k=count // 10)
    rng.shuffle(arcs)
    return arcs


def write_parts(folder, arcs, parts=1):
    folder.mkdir()
    for part in range(parts):
        rows = arcs[part * len(arcs) // parts : (part + 1) * len(arcs) // parts]
        text = "source\ttarget\n" + "".join(f"{source}\t{target}\n" for source, target in rows)
        (folder / f"part-{part}.tsv").write_text(text, encoding="utf-8")
    return folder


def read_back(path):
    """The ids in index order, the arcs in list order, and the same from any predecessors."""
    graph = open_graph(path)
    indexes = np.arange(graph.nodes)
    ids = graph.dictionary.ids_of(indexes)
    ids = (ids.to_numpy() if isinstance(ids, Names) else ids).tolist()

    def arcs_of(decoder):
        lists = decoder.lists(indexes)
        pairs = zip(indexes.repeat(lists.degrees).tolist(), lists.targets.tolist(), strict=True)
        return [(ids[source], ids[target]) for source, target in pairs]

    return ids, arcs_of(graph.forward), graph.backward and arcs_of(graph.backward)


def litter(folder):
    return sorted(path.name for path in folder.iterdir() if path.name.startswith("."))
