"""The sizes that each node ordering gives, beside the papers', and the time that `llp` takes."""

from pathlib import Path
from typing import Any

from benchmarks.graphs import social_graphs
from benchmarks.processes import measure_command
from benchmarks.report import captioned, table
from tightgraph import open_graph
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.orderings import ORDERINGS
from tightgraph.loaders.building.build import BuildOptions, build, build_contents
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.sorting.arcs import reverse_of
from tightgraph.loaders.stored.tg import Contents

# Table 4 of "Permuting Web and Social Graphs": cnr-2000 in URL order, and its transpose.
_PAPER_SETTINGS = {"window": 8, "max_ref": 3, "min_interval": 3}
_PAPER = {
    "natural": (3.551, 2.839),
    "random": (18.008, 15.084),
    "lex": (3.833, 2.489),
    "gray": (3.844, 2.495),
    "host-gray": (3.659, 2.474),
    "host-gray-strict": (3.654, 2.472),
}
# Table 2 of "Web-graph pre-compression for similarity based algorithms", with groups of 40.
_PAPER_GROUPED = {"natural": 6.87, "similarity": 6.12}


def _bits(path: Path, folder: Path, **options: Any) -> dict[str, float]:
    return build([path], folder / "trial.tg", BuildOptions(**options)).info["bits_per_arc"]


def _shuffled(path: Path, folder: Path, undirected: bool) -> Path:
    output = folder / f"{path.stem}.tg"
    build([path], output, BuildOptions(order="random", relabel=folder / "map.tsv", undirected=undirected))
    return output


def _from_shuffled(copies: list[Path], folder: Path) -> str:
    rows = [
        (f"`{order}`", *(f"{_bits(copy, folder, order=order)['lists']:.3f}" for copy in copies))
        for order in ORDERINGS
        if order != "random"
    ]
    costs = (f"{_bits(copy, folder, order='random', seed=1)['permutation']:.3f}" for copy in copies)
    caption = (
        "What each order finds in a shuffled copy, with no help from the input: bits per arc of the lists."
    )
    header = ("Order", *(copy.stem for copy in copies))
    return captioned(caption, table(header, [*rows, ("A random permutation adds", *costs)]))


def _as_given(path: Path, folder: Path) -> str:
    parts = ("lists", "permutation", "total")
    sizes = {order: _bits(path, folder, order=order) for order in ORDERINGS}
    rows = ((f"`{order}`", *(f"{bits[part]:.3f}" for part in parts)) for order, bits in sizes.items())
    caption = f"What each order does to {path.stem} as it is given, in bits per arc."
    return captioned(caption, table(("Order", "Lists", "Permutation", "Total"), rows))


def _beside_papers(path: Path, folder: Path) -> list[str]:
    graph, transpose = open_graph(path), folder / "transpose.tg"
    reverse = reverse_of(graph.forward.as_source(), Workshop(folder, BuildContext())).as_source()
    build_contents(Contents(reverse, graph.dictionary), transpose, BuildOptions())
    rows = []
    for order, published in _PAPER.items():
        row = [f"`{order}`"]
        for source, figure in zip((path, transpose), published, strict=True):
            row += [
                f"{_bits(source, folder, order=order, settings=_PAPER_SETTINGS)['lists']:.3f}",
                f"{figure}",
            ]
        rows.append(row)
    grouped = (
        (f"`{order}`", f"{_bits(path, folder, order=order, codec='grouped')['lists']:.3f}", figure)
        for order, figure in _PAPER_GROUPED.items()
    )
    return [
        captioned(
            "`bv` with `window=8`, `max_ref=3` and `min_interval=3`, beside Table 4 of Boldi and others.",
            table(("Order", path.stem, "The paper", "Its transpose", "The paper"), rows),
        ),
        captioned(
            "`grouped` with groups of 40 and without the permutation, beside Table 2 of Khalili and others.",
            table(("Order", path.stem, "The paper"), grouped),
        ),
    ]


def _llp_time(copy: Path, folder: Path) -> str:
    """The median of three whole commands."""
    runs = [measure_command("build", copy, "-o", folder / "trial.tg", "--order", "llp") for _ in range(3)]
    seconds, peak = sorted(runs)[1]
    row = (f"{copy.stem}, shuffled", f"{seconds:.1f}", f"{peak / 1e6:.0f}")
    return captioned("The whole command `build --order llp`.", table(("Graph", "Seconds", "Peak MB"), [row]))


def run(path: Path, folder: Path) -> str:
    """The papers' tables need cnr-2000-url beside `path`; the social graphs are looked for in ../text."""
    crawl = path.with_name("cnr-2000-url")
    has_crawl = crawl.with_suffix(".graph").exists()
    web = crawl if has_crawl else path
    social = social_graphs(path)
    copies = [_shuffled(file, folder, undirected=file in social) for file in (web, *social)]
    tables = [_from_shuffled(copies, folder), _as_given(web, folder)]
    tables += _beside_papers(web, folder) if has_crawl else []
    return "\n\n".join([*tables, _llp_time(copies[0], folder)])
