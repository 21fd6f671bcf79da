"""The size and speed of the dictionary of names, beside plain front coding and marisa-trie."""

from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

import marisa_trie
import numpy as np

from benchmarks import name_sets
from benchmarks.processes import TIGHTGRAPH, require_programs, running, wait_for_lane, wrk
from benchmarks.report import captioned, ratio, table
from tightgraph import open_graph
from tightgraph.app.tools.timing import medians, nanoseconds_each
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.loaders.building.build import BuildOptions, build_contents
from tightgraph.loaders.building.generate import Generator
from tightgraph.loaders.dictionary import FrontCoded, Names
from tightgraph.loaders.dictionary.strings import encode_names
from tightgraph.loaders.dictionary.strings.tokenising import tokenise
from tightgraph.loaders.stored.tg import Contents

_ASKED, _BATCH, _ROUNDS, _CONNECTIONS = 100_000, 1000, 7, 32


def _plain(names: list[str]) -> FrontCoded:
    return FrontCoded(len(names), collect(encode_names([Names.of(names)], BuildContext())))


def _row(title: str, names: list[str]) -> tuple[str, ...]:
    plain, trie = _plain(names), marisa_trie.Trie(names)
    ours = FrontCoded(plain.nodes, collect(tokenise(plain, BuildContext())))
    indexes = np.random.default_rng(1).integers(len(names), size=(_ASKED // _BATCH, _BATCH))
    batches = [ours.ids_of(batch).to_numpy().tolist() for batch in indexes]
    works: dict[str, Callable[[], object]] = {
        "find": lambda: [ours.indexes_of(Names.of(batch)) for batch in batches],
        "marisa": lambda: [list(map(trie.key_id, batch)) for batch in batches],
        "read": lambda: [ours.ids_of(batch).size for batch in indexes],
        "read plain": lambda: [plain.ids_of(batch).size for batch in indexes],
    }
    times = medians({name: nanoseconds_each(work, _ASKED) for name, work in works.items()}, _ROUNDS)
    sizes = ours.arrays.bits / 8, plain.arrays.bits / 8, len(trie.tobytes())
    return (
        f"{len(names):,} {title}",
        *(f"{size / len(names):.2f}" for size in sizes),
        *(f"{time:.0f}" for time in times.values()),
    )


def _served(path: Path, folder: Path) -> list[tuple[str, ...]]:
    graph = open_graph(path)
    generated = collect(Generator("web", graph.nodes, 1).url_dictionary(BuildContext()))
    dictionaries = {
        "Generated URLs": FrontCoded(graph.nodes, generated),
        "File paths as URLs": _plain(name_sets.paths_as_urls(graph.nodes)),
        "Random UUIDs": _plain(name_sets.uuids(graph.nodes)),
    }
    nodes, gets = np.random.default_rng(1).integers(graph.nodes, size=_ASKED), {}
    for i, names in enumerate(dictionaries.values()):
        asked = [quote(name, safe="") for name in names.ids_of(nodes).to_numpy()]
        for name, is_plain in ((f"tokenised{i}", False), (f"plain{i}", True)):
            contents = Contents(graph.forward.as_source(), names, keeps_plain_names=is_plain)
            build_contents(contents, folder / f"{name}.tg", BuildOptions())
            gets[name] = [f"/v1/graphs/{name}/successors?node={node}" for node in asked]
    with running([*TIGHTGRAPH, "serve", *(folder / f"{name}.tg" for name in gets)]) as server:

        def rate(name: str) -> Callable[[], float]:
            wait_for_lane(server, name)
            return lambda: wrk(server, gets[name], 1, _CONNECTIONS).rate

        rates = list(medians({name: rate(name) for name in gets}, _ROUNDS).values())
    return [
        (title, f"{ours:,.0f}", f"{plain:,.0f}", ratio(ours, plain))
        for title, ours, plain in zip(dictionaries, rates[::2], rates[1::2], strict=True)
    ]


def run(path: Path, folder: Path) -> str:
    require_programs("wrk")
    sets = {"file paths as URLs": name_sets.paths_as_urls(), "random UUIDs": name_sets.uuids()}
    if name_sets.SHARED.is_dir():
        sets = {"reversed domain names": name_sets.hosts(), "Wikipedia titles": name_sets.titles()} | sets
    sizes = ("Bytes", "Bytes, plain", "Bytes, marisa")
    times = ("Lookup, ns", "Lookup, marisa", "Read, ns", "Read, plain")
    return "\n\n".join(
        (
            captioned("For each name.", table(("Names", *sizes, *times), map(_row, sets, sets.values()))),
            captioned(
                f"GETs a second of the successors in {path.stem}, on {_CONNECTIONS} connections.",
                table(("Nodes named by", "Tokenised", "Plain", "Ratio"), _served(path, folder)),
            ),
        )
    )
