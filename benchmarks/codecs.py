"""Every codec's size and times beside those of other forms, and how its build time grows."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from benchmarks.processes import measure_command
from benchmarks.report import captioned, ratio, table
from benchmarks.yardsticks import csr_time, random_batches
from tightgraph import open_graph
from tightgraph.app.tools.compare import USUAL_CANDIDATES, Candidate
from tightgraph.app.tools.compare.plot import draw
from tightgraph.app.tools.compare.trials import Row, compare
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.building.build import BuildOptions
from tightgraph.loaders.stored.webgraph.paths import basename_of, sibling

PLOT = "size-against-time.svg"
_GROWTH_NODES = (150_000, 1_500_000)
_TIMES = {
    "list_ns": "List in a batch",
    "lone_list_ns": "Lone list",
    "degree_ns": "Degree",
    "adjacent_ns": "Adjacency",
}
# Bits per arc on cnr-2000 with random access, as their authors give them.
_PUBLISHED = {"Zuckerli, without its index (published)": 2.29, "Adjacently.jl (published)": 1.698}


def codec_table(rows: Sequence[Row]) -> str:
    def cells(row: Row) -> tuple[str, ...]:
        order = f" in `{row['order']}` order" * (row["order"] != "natural")
        sizes = (f"{row['bits_per_arc'][part]:.3f}" for part in ("total", "lists"))
        times = (f"{row[key]:,.0f}" for key in _TIMES)
        return (
            f"`{row['label']}`{order}" + " ⇄" * row["predecessors"],
            *sizes,
            f"{row['build_seconds']:.1f}",
            *times,
        )

    header = (
        "Codec",
        "Bits per arc",
        "Of which lists",
        "Build, s",
        *(f"{name}, ns" for name in _TIMES.values()),
    )
    return table(header, map(cells, rows))


def results_for(
    path: Path,
    labels: Sequence[str],
    orders: Sequence[str] = ("natural",),
    yardsticks: Mapping[str, Callable[[], float]] | None = None,
    undirected: bool = False,
) -> tuple[list[Row], dict[str, float]]:
    candidates = list(map(Candidate.parse, labels))
    comparison, times = compare([path], BuildOptions(undirected=undirected), candidates, orders, yardsticks)
    return comparison.results, times


def _sizes_elsewhere(path: Path) -> str:
    graph = open_graph(path)
    sizes = {"Plain arrays of 32-bit offsets and targets": 32 * (graph.nodes + 1 + graph.arcs) / graph.arcs}
    if basename := basename_of(path):
        for index in (".offsets", ".ef"):
            if sibling(basename, index).exists():
                size = sum(sibling(basename, suffix).stat().st_size for suffix in (".graph", index))
                sizes[f"WebGraph's `.graph` and `{index}` files"] = 8 * size / graph.arcs
    sizes |= _PUBLISHED if graph.name == "cnr-2000" else {}
    rows = ((name, f"{bits:.3f}") for name, bits in sizes.items())
    return captioned(f"{graph.name} in other forms, successors only.", table(("Form", "Bits per arc"), rows))


def _growth(folder: Path) -> str:
    builds, sizes = [], []
    for nodes in _GROWTH_NODES:
        measure_command("generate", "-o", folder / "web.tg", "--nodes", nodes, "--no-names")
        sizes.append(f"{open_graph(folder / 'web.tg').arcs:,} arcs")
        builds.append([row["build_seconds"] for row in results_for(folder / "web.tg", tuple(CODECS))[0]])
    rows = (
        (f"`{name}`", f"{small:.2f}", f"{large:.2f}", ratio(large, small))
        for name, small, large in zip(CODECS, *builds, strict=True)
    )
    return captioned(
        "Seconds to encode a generated graph at two sizes.", table(("Codec", *sizes, "Ratio"), rows)
    )


def run(path: Path, folder: Path) -> str:
    """The plot is left in `folder`."""
    graph = open_graph(path)
    plain = csr_time(graph.forward.scan(0, graph.nodes), random_batches(graph.nodes, 100_000))
    results, times = results_for(path, USUAL_CANDIDATES, yardsticks={"plain arrays": plain})
    draw(results, graph.name, folder / PLOT, times)
    caption = f"{graph.name}. A list in a batch from plain arrays took {times['plain arrays']:,.0f} ns."
    tables = [captioned(caption, codec_table(results)), _sizes_elsewhere(path)]
    if (by_url := path.with_name(f"{graph.name}-url.graph")).exists():
        results, _ = results_for(by_url, ("bv", "tight", "ssl", "grouped"))
        caption = f"{by_url.stem}, the same crawl in URL order, for which `ssl` and `grouped` were made."
        tables.append(captioned(caption, codec_table(results)))
    return "\n\n".join([f"![Size against time]({PLOT})", *tables, _growth(folder)])
