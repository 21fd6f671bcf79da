"""`tightgraph build`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tightgraph.app.cli.info import attached_rows, merges_in
from tightgraph.app.cli.keeping import keep_options
from tightgraph.app.cli.options import codec_options, input_options, memory_option
from tightgraph.app.tools.terminal import table
from tightgraph.codec.orderings import ORDERINGS
from tightgraph.loaders.readers import ReadOptions

if TYPE_CHECKING:
    from tightgraph.loaders.building.build import Summary


def describe(output: Path, summary: "Summary", is_relabelled: bool = False) -> str:
    info, bits = summary.info, summary.info["bits_per_arc"]
    rows = {
        **summary.understood,
        "id type": info["node_type"] + ", as given by --relabel" * is_relabelled,
        "nodes": f"{info['nodes']:,}",
        "arcs": f"{info['arcs']:,}" + " (undirected: each edge is an arc both ways)" * summary.undirected,
        "repeats merged": f"{summary.repeats:,}{merges_in(info)}",
        **dict(attached_rows(info)),
        "predecessors": "yes" if info["predecessors"] else "no",
        "codec": f"{info['codec']}, {info['order']} order",
        "bits per arc": f"{bits['total']:.3f} in all, {bits['lists']:.3f} for the lists",
        "written": f"{click.format_filename(output)}, {info['bytes']:,} bytes",
    }
    advice = [("advice", line) for line in summary.advice]
    return "\n".join(filter(None, [table([*rows.items(), *advice], text_columns=2), summary.verdict]))


def _print_glance(inputs: tuple[Path, ...], options: ReadOptions) -> None:
    from tightgraph.loaders.building.dry_run import glance

    understood, columns, arcs = glance(inputs, options)
    click.echo(table(list(understood.items()), text_columns=2))
    if arcs:
        rows = [[cell if cell.isprintable() else repr(cell) for cell in row] for row in (columns, *arcs)]
        click.echo("\n" + table(rows, text_columns=len(columns)))


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The .tg file to write.")
@click.option(
    "--dry-run", is_flag=True, help="Only print what is understood of the input, and its first arcs."
)
@codec_options
@click.option(
    "--order",
    default="natural",
    metavar="ORDER[:KEY=VALUE]",
    help=f"How to arrange the nodes: {', '.join(ORDERINGS)}. "
    "Or auto, which keeps an ordering only if the file gets smaller.",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**63 - 1), default=0, metavar="S", help="For orders that use chance."
)
@click.option(
    "--relabel",
    type=click.Path(path_type=Path),
    metavar="MAP",
    help="Number the nodes in their new order, and write their old ids to MAP.",
)
@click.option("--predecessors", is_flag=True, help="Store the reverse lists too.")
@keep_options
@memory_option
@click.option("--scheduler", metavar="ADDRESS", help="Build on this Dask cluster, over a shared file system.")
@click.option(
    "--log-position",
    type=click.IntRange(0, 2**62 - 1),
    metavar="N",
    help="The input holds a writable graph's changes up to this position. Later ones are replayed.",
)
@input_options
def command(inputs: tuple[Path, ...], output: Path | None, dry_run: bool, **options: Any) -> None:
    """Compress a graph into a .tg file.

    An INPUT is an edge list, adjacency lists, a Parquet, Arrow, JSON Lines, NumPy, Matrix Market, METIS or
    SciPy file, a WebGraph graph or a .tg file. It may be compressed, in many parts, a folder of parts, or -
    for standard input.
    """
    if output is None and not dry_run:
        raise click.UsageError("Missing option '-o' / '--output'.")

    from tightgraph.loaders.building.build import BuildOptions, build

    chosen = BuildOptions(**options)
    if output is None or dry_run:
        _print_glance(inputs, chosen.reading)
    else:
        click.echo(describe(output, build(inputs, output, chosen), chosen.relabel is not None))
