"""`tightgraph compare`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tightgraph.app.cli.options import input_options, memory_option
from tightgraph.app.tools.compare import USUAL_CANDIDATES, Candidate
from tightgraph.app.tools.terminal import table
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.orderings import AUTO, find_ordering

if TYPE_CHECKING:
    from tightgraph.app.tools.compare.trials import Comparison

_HEADER = (
    "",
    "codec",
    "order",
    "both ways",
    "bits/arc",
    "lists",
    "build s",
    "list ns",
    "alone ns",
    "degree ns",
    "arc ns",
)


def _listed(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(item.strip() for value in values for item in value.split(",")))


def describe(comparison: "Comparison") -> str:
    results = [
        (
            *("*" * row["unbeaten"], row["label"], row["order"], "yes" if row["predecessors"] else "no"),
            *(f"{row['bits_per_arc'][part]:.3f}" for part in ("total", "lists")),
            f"{row['build_seconds']:.2f}",
            *(f"{row[query]:,.0f}" for query in ("list_ns", "lone_list_ns", "degree_ns", "adjacent_ns")),
        )
        for row in comparison.results
    ]
    orderings = [
        (row["order"], f"{row['seconds']:.2f}", f"{row['gap_cost']:.2f}", f"{row['copied']:.1%}")
        for row in comparison.orderings
    ]
    skipped = (
        f"Skipped {row.get('label', 'all')} in {row['order']} order: {row['reason']}"
        for row in comparison.skipped
    )
    parts = (
        f"{comparison.nodes:,} nodes, {comparison.arcs:,} arcs. Each of these gave the input's own lists.",
        table([_HEADER, *results], text_columns=4) + "\n* No other is both smaller and faster at lists.",
        table([("order", "seconds", "average gap cost", "copied arcs"), *orderings]),
        "\n".join(skipped),
    )
    return "\n\n".join(filter(None, parts))


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--codec",
    "labels",
    multiple=True,
    callback=_listed,
    metavar="CODEC[:KEY=VALUE]...",
    help="A codec to try, such as lm:flags=diff:lists=32. Repeatable. Without it, all are tried.",
)
@click.option(
    "--order",
    "orders",
    multiple=True,
    default=["natural"],
    callback=_listed,
    metavar="ORDER",
    help="An ordering to try each codec in, or auto for the two that a build would weigh. Repeatable.",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**63 - 1), default=0, metavar="S", help="For all that is random."
)
@click.option("--predecessors", is_flag=True, help="Count the reverse lists too.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--plot", type=click.Path(path_type=Path), help="Plot size against time in this PNG, SVG or PDF."
)
@memory_option
@input_options
def command(
    inputs: tuple[Path, ...],
    labels: list[str],
    orders: list[str],
    as_json: bool,
    plot: Path | None,
    **given: Any,
) -> None:
    """Try codecs and orderings on a graph, and print their sizes and times.

    An INPUT is anything that `build` reads. Times are for batches of 1,000 random nodes.
    """
    from tightgraph.app.tools.compare.plot import draw
    from tightgraph.app.tools.compare.trials import compare
    from tightgraph.app.tools.plots import check_plottable
    from tightgraph.loaders.building.build import BuildOptions
    from tightgraph.loaders.readers import input_name

    candidates = [Candidate.parse(label) for label in labels or USUAL_CANDIDATES]
    orders = [order if order == AUTO else find_ordering(order).name for order in orders]
    if plot:
        check_plottable(plot)
    comparison, _ = compare(inputs, BuildOptions(**given), candidates, orders)
    if not comparison.results:
        raise GraphError(comparison.skipped[0]["reason"])
    click.echo(json.dumps(asdict(comparison), indent=2) if as_json else describe(comparison))
    if plot:
        draw(comparison.results, click.format_filename(input_name(inputs[0])), plot, {})
