"""Damage stored graphs and query them. Run as a program, so that a crash or a hang fails only that:

python -m tests.support.fuzz TARGET CASES [SEED]

TARGET is a codec's name, that name after `valued-` for names, values, scores and sides too, or `webgraph`,
`names`, `tokens`, `sparse` or `ordered`.
"""

import faulthandler
import json
import logging
import os
import random
import sys
import tempfile
import zlib
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.processes import peak_memory
from tests.support.graphs import page_name, store, web_like
from tests.support.rows import CELLS, write_rows
from tests.support.tight import HUBS, with_every_record
from tests.support.variants import VARIANTS
from tightgraph import GraphError, build, open_graph
from tightgraph.loaders.dictionary import FrontCoded
from tightgraph.loaders.disk.container import ALIGNMENT, MAGIC, PREAMBLE, Container
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.stored.transposing import beside_successors
from tightgraph.loaders.writers.tables import arcs_table, as_text, ends_of, scores_table

NODES = 300
SECONDS_A_CASE = 60
MEMORY = 1 << 30
ODD_NUMBERS = [0, 1, 2, 7, 64, 255, NODES - 1, NODES + 1, 2**31, 2**32 - 2, 2**40, 2**62, 2**63 - 1, -1]


def change_bytes(content, rng, start, stop):
    for _ in range(rng.choice([1, 1, 2, 8, 40])):
        position = rng.randrange(start, stop)
        run = min(rng.choice([1, 1, 1, 8, 32]), stop - position)
        kinds = [
            rng.randbytes(run),
            bytes(run),
            b"\xff" * run,
            bytes([content[position] ^ 1 << rng.randrange(8)]),
        ]
        replacement = rng.choice(kinds)
        content[position : position + len(replacement)] = replacement


def damage_bytes(original, rng):
    content = bytearray(original)
    if rng.random() < 0.2:
        return content[: rng.randrange(len(content))]
    change_bytes(content, rng, 0, len(content))
    return content


def damage_record(record, rng):
    kinds = ["integer", "float", "date", "time", "label"]
    choices = {
        "kind": kinds,
        "low": [None, 0.5, *ODD_NUMBERS],
        "high": [None, *ODD_NUMBERS],
        "has_nulls": [False],
        "precision": [None, 8, "second", "day"],
        "store": ["out", "in", "both"],
    }
    key = rng.choice(
        [key for key in (*choices, "nodes", "first_id") if (key in choices) == ("name" in record)]
    )
    record[key] = rng.choice(choices.get(key, ODD_NUMBERS))


def damage_container(path, rng):
    """Damage one section or the metadata, behind a header whose checksum is right."""
    container = Container(MappedFile(path))
    metadata = container.metadata
    sections = {name: (array.dtype, bytearray(array.tobytes())) for name, array in container.arrays.items()}
    dtype, content = sections[rng.choice([name for name in sections if sections[name][1]])]
    kind = rng.random()
    records = [
        *metadata.get("values", ()),
        *metadata.get("scores", ()),
        *filter(None, [metadata.get("targets")]),
    ]
    if records and kind > 0.9:
        damage_record(rng.choice(records), rng)
    elif kind < 0.08:
        metadata[rng.choice(["nodes", "arcs", "first_id"])] = rng.choice(ODD_NUMBERS)
    elif kind < 0.14 and metadata["parameters"]:
        metadata["parameters"][rng.choice(list(metadata["parameters"]))] = rng.choice(ODD_NUMBERS)
    elif kind < 0.16:
        del sections[rng.choice(list(sections))]
    elif kind < 0.26:
        del content[rng.randrange(len(content) // dtype.itemsize) * dtype.itemsize :]
    elif kind < 0.36 and dtype == np.int64:
        np.frombuffer(content, dtype)[rng.randrange(len(content) // 8)] = rng.choice(ODD_NUMBERS)
    else:
        change_bytes(content, rng, 0, len(content))
    listed = {name: (kind.str[1:], len(data) // kind.itemsize, 0) for name, (kind, data) in sections.items()}
    header = json.dumps({"version": container.version, "metadata": metadata, "sections": listed}).encode()
    damaged = PREAMBLE.pack(MAGIC, container.version, len(header), zlib.crc32(header)) + header
    for _, data in sections.values():
        damaged += bytes(-len(damaged) % ALIGNMENT) + data
    return damaged


def questions_of_values(graph):
    def ranked(direction):
        side = graph.sides.ends(direction)[0] if graph.sides else None
        first, count = (side.first, side.nodes) if side else (0, graph.nodes)
        nodes = graph.ids_of(np.arange(first, first + min(count, NODES)))
        beside = [name for name, value in graph.arc_values.items() if direction in value.columns]
        found = graph.neighbors_many(nodes, direction, values=[*beside, *graph.node_scores])
        graph.neighbors_many(nodes, direction, sort="-pagerank", where="clicks:1..", limit=3)
        if direction == "out":
            graph.neighbors_many(nodes, direction, sort="since", where="kind:k1,k2")
            graph.values_of(nodes.repeat(found.degrees)[:2000], found.nodes[:2000])

    def exported():
        values = beside_successors(graph, [*graph.arc_values.values()])
        for table in (arcs_table(graph, ends_of(graph), values), scores_table(graph)):
            for piece in islice(table.pieces, 2):
                [as_text(column, "\t") for column in piece]

    return graph.info, partial(ranked, "out"), partial(ranked, "in"), exported


def valued_originals(codec, folder):
    rng, paths = random.Random(0), [folder / "one.tg", folder / "two.tg", folder / "three.tg"]
    arcs = [(f"é.example/{s}", f"é.example/{t}") for s, row in enumerate(web_like(NODES // 2)) for t in row]
    rows = [
        (*arc, {name: cell(rng) if rng.random() < 0.98 else None for name, cell in CELLS.items()})
        for arc in arcs
    ]
    options = {"codec": codec, "values": list(CELLS), "score": ["pagerank", "indegree"], "predecessors": True}
    table = folder / "scores.csv"
    table.write_text(
        "target,kind,since\n" + "".join(f"é.example/{n},k{n % 7},2026-01-0{1 + n % 9}\n" for n in range(99)),
        encoding="utf-8",
    )
    options["scores"] = table
    build(write_rows(folder / "arcs.tsv", rows), paths[0], **options)
    build(folder / "arcs.tsv", paths[1], bipartite=True, order="bfs", precision={"noise": 8}, **options)
    rows = [(*arc, cells | {"noise": 1e9 + 1e7 * rng.random()}) for *arc, cells in rows]
    options |= {"precision": {"time": "hour", "noise": "minute"}, "store": {"time": "out", "rel": "in"}}
    build(write_rows(folder / "arcs.tsv", rows), paths[2], **options)
    return paths


def query(path):
    """Ask everything. Only a GraphError may come of it."""
    try:
        graph = open_graph(path)
    except GraphError:
        return "refused"
    count = min(graph.nodes, 2 * NODES)
    nodes, outcome = np.arange(count)[::-1].copy(), "answered"

    def translate(indexes):
        ids = graph.dictionary.ids_of(indexes.astype(np.int64))
        if not graph.sides:
            graph.dictionary.indexes_of(ids)
        if isinstance(graph.dictionary, FrontCoded):
            graph.dictionary.have_prefix(graph.dictionary.with_prefix("http://é", 0, 9)[1], "http")

    for decoder in filter(None, (graph.forward, graph.backward)):
        for ask in (
            lambda d: translate(d.scan(0, count, 10**6).targets[:2000]),
            lambda d: translate(d.lists(nodes, 10**6).targets[:2000]),
            lambda d: d.degrees(nodes),
            lambda d: [(d.page(hub, 250, 20), d.positions_of(hub, nodes)) for hub in HUBS if hub < count],
            lambda d: d.has_arcs(nodes, (nodes * 7) % max(count, 1)),
            lambda d: [
                (d.neighbours(node), d.degree(node), d.has_arc(node, 0)) for node in range(0, count, 41)
            ],
        ):
            try:
                ask(decoder)
            except GraphError:
                outcome = "reported"
    for ask in questions_of_values(graph) if graph.arc_values else ():
        try:
            ask()
        except GraphError:
            outcome = "reported"
    return outcome


def tightgraph(*arguments):
    from tightgraph.app.cli import cli

    cli.main([str(argument) for argument in arguments], standalone_mode=False)


def originals(target, folder):
    if target.startswith("valued-"):
        return valued_originals(target.removeprefix("valued-"), folder)
    rows = web_like(NODES)
    plain = store(folder / "plain.tg", rows)
    if target == "names":
        return [
            store(folder / "named.tg", rows, names=[f"http://é.example/{node:04}" for node in range(NODES)])
        ]
    if target == "tokens":
        names = sorted(page_name(node) for node in range(2 * NODES))
        (folder / "names.txt").write_text("\n".join(map(page_name, range(2 * NODES))), encoding="utf-8")
        plain = store(folder / "twice.tg", rows + rows)
        tightgraph("build", plain, "-o", folder / "unsorted.tg", "--names", folder / "names.txt")
        paths = [store(folder / "named.tg", rows + rows, names=names), folder / "unsorted.tg"]
        assert all(open_graph(path).dictionary.is_tokenised for path in paths)
        return paths
    if target == "webgraph":
        tightgraph("export", plain, "-o", folder / "web", "--format", "webgraph")
        return [folder / "web"]
    if target == "ordered":
        tightgraph("build", plain, "-o", folder / "ordered.tg", "--order", "bfs", "--predecessors")
        return [folder / "ordered.tg"]
    if target == "sparse":
        for name, to_id in (
            ("wide", lambda node: node**5 - 99),
            ("runs", lambda node: node + 9 * (node // 100)),
        ):
            lines = (
                f"{to_id(source)} {to_id(t)}\n" for source, row in enumerate(rows) for t in [source, *row]
            )
            (folder / f"{name}.txt").write_text("".join(lines))
            tightgraph("build", folder / f"{name}.txt", "-o", folder / f"{name}.tg")
        return [folder / "wide.tg", folder / "runs.tg"]
    chosen = [variant.values for variant in VARIANTS if variant.values[0] == target]
    stored = [store(folder / f"{i}.tg", rows, *variant) for i, variant in enumerate(chosen)]
    if target == "tight":  # Few arcs lie past the nodes that are asked, so that damage is met.
        every_record = with_every_record(random.Random(0), rows + [[]] * 6000)
        stored.append(store(folder / "hubs.tg", every_record, "tight", predecessors=False))
    return stored


def damaged_webgraph(basename, folder, rng):
    files = {
        suffix: basename.with_suffix(suffix).read_bytes() for suffix in (".graph", ".offsets", ".properties")
    }
    victim = rng.choice([".graph", ".graph", ".offsets", ".properties", "codes"])
    if victim == "codes":
        field = rng.choice(["OUTDEGREES", "REFERENCES", "BLOCK_COUNT", "BLOCKS", "INTERVALS", "RESIDUALS"])
        code = rng.choice(["UNARY", "GAMMA", "DELTA", "ZETA", "ZETA1", "NIBBLE", "GOLOMB"])
        key = rng.choice(["nodes", "arcs", "windowsize", "minintervallength", "zetak", "unused", "unused"])
        files[".properties"] += f"compressionflags={field}_{code}\n{key}={rng.choice(ODD_NUMBERS)}\n".encode()
    else:
        files[victim] = damage_bytes(files[victim], rng)
    if rng.random() < 0.3:
        del files[".offsets"]
    for stale in folder.glob("case.*"):
        stale.unlink()
    for suffix, content in files.items():
        (folder / f"case{suffix}").write_bytes(content)
    return folder / "case"


def damaged_tg(original, folder, rng):
    path = folder / "case.tg"
    path.unlink(missing_ok=True)
    in_the_raw = rng.random() < 0.15
    path.write_bytes(
        damage_bytes(original.read_bytes(), rng) if in_the_raw else damage_container(original, rng)
    )
    return path


def main(target, cases, seed=0):
    logging.disable()
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["TIGHTGRAPH_CACHE_DIR"] = str(folder / "cache")
        sound = originals(target, folder)
        assert all(query(path) == "answered" for path in sound)
        for case in range(int(cases)):
            rng = random.Random(f"{seed}-{case}")
            faulthandler.dump_traceback_later(SECONDS_A_CASE, exit=True)
            damage = damaged_webgraph if target == "webgraph" else damaged_tg
            try:
                outcomes[query(damage(rng.choice(sound), folder, rng))] += 1
                assert peak_memory("self") < MEMORY, "runaway memory"
            except Exception as error:
                error.add_note(f"in case {case} of seed {seed}")
                raise
    print(json.dumps(outcomes))


if __name__ == "__main__":
    faulthandler.enable()
    with suppress(KeyboardInterrupt):
        main(*sys.argv[1:])
