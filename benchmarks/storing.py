"""What a value adds to a build, what an update saves, and a step of PageRank beside scipy's product."""

from pathlib import Path

import numpy as np

from benchmarks.graphs import shuffled_arcs, write_arcs
from benchmarks.processes import measure_command
from benchmarks.report import captioned, ratio, table
from tightgraph import open_graph
from tightgraph.app.tools.timing import medians, nanoseconds_each
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.scoring.pagerank import PageRank
from tightgraph.codec.scoring.scans import Arcs, Scans

ARCS = 100_000_000
_ROUNDS = 5
_PLAIN = "Build"


def _write_inputs(folder: Path, arcs: int) -> None:
    """Shuffled arcs, and changes to 1% of them: nine tenths more arcs of the same web, a tenth removals."""
    ends = shuffled_arcs(arcs + arcs // 100)
    added, kept = np.split(ends, [9 * arcs // 1000])
    parts = {"arcs": kept[:arcs], "add": added, "remove": kept[: arcs // 1000]}
    for name, rows in parts.items():
        write_arcs(folder / f"{name}.tsv", rows)
        write_arcs(folder / f"{name}-valued.tsv", rows, with_weights=True)


def _commands(folder: Path) -> dict[str, tuple[object, ...]]:
    def update(suffix: str) -> tuple[object, ...]:
        changes = ("--add", folder / f"add{suffix}.tsv", "--remove", folder / "remove.tsv")
        return ("update", folder / f"arcs{suffix}.tg", *changes, "-o", folder / "updated.tg")

    return {
        _PLAIN: ("build", folder / "arcs.tsv", "-o", folder / "arcs.tg"),
        "Build with one value": (
            "build",
            folder / "arcs-valued.tsv",
            "-o",
            folder / "arcs-valued.tg",
            "--value",
            "weight=3",
        ),
        "Update 1%": update(""),
        "Update 1% with one value": update("-valued"),
    }


def _builds(folder: Path, arcs: int) -> str:
    for size in (arcs // 100, arcs):  # The first round compiles the kernels.
        _write_inputs(folder, size)
        used = {
            name: measure_command(*command, "--memory", "2G") for name, command in _commands(folder).items()
        }
    rows = [
        (name, f"{seconds:.1f}", ratio(seconds, used[_PLAIN].seconds), f"{peak / 1e9:.2f}")
        for name, (seconds, peak) in used.items()
    ]
    caption = f"{arcs:,} shuffled arcs as text, under `--memory 2G`."
    return captioned(caption, table(("Command", "seconds", "share of the plain build", "peak GB"), rows))


def _pagerank(folder: Path) -> str:
    measure_command("build", folder / "arcs.tg", "-o", folder / "both.tg", "--predecessors")
    graph, context = open_graph(folder / "both.tg"), BuildContext()
    matrix, ranks = graph.to_scipy(np.float64).T.tocsr(), np.full(graph.nodes, 1 / graph.nodes)
    out, back = (Scans(graph.decoder(direction), None, context) for direction in ("out", "in"))
    contenders = {
        "scipy's product, uncompressed, on one core": lambda: matrix @ ranks,
        "A step over the successors": PageRank(Arcs(graph.nodes, [], [out]), 0.85, np.empty(0)).step,
        "A step over the predecessors": PageRank(Arcs(graph.nodes, [back], []), 0.85, np.empty(0)).step,
    }
    times = medians({name: nanoseconds_each(work, graph.arcs) for name, work in contenders.items()}, _ROUNDS)
    rows = [(name, f"{each:.2f}", ratio(each, next(iter(times.values())))) for name, each in times.items()]
    caption = "One step of PageRank on that graph, stored as `bv`."
    return captioned(caption, table(("Work", "ns an arc", "times the product"), rows))


def run(path: Path, folder: Path, arcs: int = ARCS) -> str:
    return f"{_builds(folder, arcs)}\n\n{_pagerank(folder)}"
