"""Every codec's size and times beside P and CSR, and how its build time grows."""

from pathlib import Path

from benchmarks.processes import measure_command
from benchmarks.report import ratio, table
from benchmarks.yardsticks import csr_time, peer_time, random_batches
from tightgraph import open_graph
from tightgraph.app.tools.compare import USUAL_CANDIDATES, Candidate
from tightgraph.app.tools.compare.plot import draw
from tightgraph.app.tools.compare.trials import Row, compare
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.building.build import BuildOptions

PLOT = "size-against-time.svg"
_HEADER = ("bits per arc", "of which lists", "build s", "list ns", "× P", "degree ns", "adjacency ns", "× P")
_GROWTH_NODES = (150_000, 1_500_000)


def _cells(row: Row, peer: float | None) -> tuple[str, ...]:
    return (
        f"`{row['label']}`" + " ⇄" * row["predecessors"],
        *(f"{row['bits_per_arc'][part]:.3f}" for part in ("total", "lists")),
        f"{row['build_seconds']:.1f}",
        *(f"{row['list_ns']:,.0f}", ratio(row["list_ns"], peer), f"{row['degree_ns']:,.0f}"),
        *(f"{row['adjacent_ns']:,.0f}", ratio(row["adjacent_ns"], peer)),
    )


def _results(path: Path, labels: tuple[str, ...], beside: Path) -> tuple[list[Row], dict[str, float]]:
    graph = open_graph(beside)
    batches = random_batches(graph.nodes, 100_000)
    yardsticks = {**peer_time(beside, batches), "CSR": csr_time(graph.forward.scan(0, graph.nodes), batches)}
    comparison, times = compare(
        [path], BuildOptions(), list(map(Candidate.parse, labels)), ["natural"], yardsticks
    )
    return comparison.results, times


def _growth(path: Path, folder: Path) -> str:
    builds, sizes = [], []
    for nodes in _GROWTH_NODES:
        measure_command("generate", "-o", folder / "web.tg", "--nodes", nodes, "--no-names")
        sizes.append(f"{open_graph(folder / 'web.tg').arcs:,} arcs")
        builds.append([row["build_seconds"] for row in _results(folder / "web.tg", tuple(CODECS), path)[0]])
    rows = (
        (f"`{name}`", f"{small:.2f}", f"{large:.2f}", ratio(large, small))
        for name, small, large in zip(CODECS, *builds, strict=True)
    )
    return table(("Seconds to build a generated graph", *sizes, "growth"), rows)


def run(path: Path, folder: Path) -> str:
    """The plot is left in `folder`."""
    name = open_graph(path).name
    results, times = _results(path, USUAL_CANDIDATES, path)
    draw(results, name, folder / PLOT, times)
    tables = [table((name, *_HEADER), (_cells(row, times.get("P")) for row in results))]
    tables.append(", ".join(f"{key} took {ns:,.0f} ns a list" for key, ns in times.items()) + ".")
    # These two codecs were made for graphs in URL order.
    if (by_url := path.with_name(f"{name}-url.graph")).exists():
        results, times = _results(by_url, ("bv", "ssl", "grouped"), path)
        tables.append(table((by_url.stem, *_HEADER), (_cells(row, times.get("P")) for row in results)))
    return "\n\n".join([f"![Size against time]({PLOT})", *tables, _growth(path, folder)])
