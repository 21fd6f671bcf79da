"""`tightgraph recommend`."""

from pathlib import Path
from typing import Any

import click

from tightgraph.app.cli.options import memory_option
from tightgraph.app.tools.terminal import table

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("graph", type=_PATH)
@click.option(
    "-o", "--output", required=True, type=_PATH, help="A .parquet, .csv or .tsv file to write; - for stdout."
)
@click.option("--nodes", type=_PATH, metavar="FILE", help="Recommend for these nodes, and not for all.")
@click.option("-k", default=10, metavar="K", help="How many nodes to rank for each.")
@click.option(
    "--steps",
    metavar="DIRECTION,...",
    help="The direction of each step, as in in,out. By default out,out, and on two sides there and back.",
)
@click.option(
    "--side", type=click.Choice(["source", "target"]), help="Of two sides, the one to recommend for."
)
@click.option(
    "--score",
    type=click.Choice(["paths", "walk"]),
    default="paths",
    help="Count the walks that end at a node, or give a random one's chance.",
)
@click.option("--weight", metavar="NAME", help="The value or score that weights each step.")
@click.option("--where", multiple=True, metavar="CONDITION", help="Follow only such arcs. Repeatable.")
@click.option("--filter", multiple=True, metavar="CONDITION", help="Rank only such nodes. Repeatable.")
@click.option("--among", type=_PATH, metavar="FILE", help="Rank only these nodes.")
@click.option("--exclude", type=_PATH, metavar="FILE", help="Never rank these nodes.")
@click.option("--exclude-neighbors", is_flag=True, help="Leave out each node's own neighbours.")
@click.option("--min-score", type=float, help="Rank no node with less.")
@click.option("--values", multiple=True, metavar="NAME", help="Add a column with this score. Repeatable.")
@click.option("--fanout", type=int, help="Follow a sample of so many arcs of a node, and scale to match.")
@click.option("--seed", type=int, help="Fixes that sample.")
@click.option("--budget", type=int, help="Most arcs to visit for each node. By default there is no limit.")
@click.option("--nodes-id", multiple=True, metavar="COLUMN", help="The column of a FILE that holds the ids.")
@click.option("--encoding", metavar="NAME", help="For a FILE that is not Unicode, such as cp1252.")
@memory_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, over a shared file system.")
def command(graph: Path, output: Path, steps: str | None, **flags: Any) -> None:
    """Write the top k recommendations for every node.

    The rankings are those of the route `recommend`. The columns are node, rank, recommended and score.
    """
    from tightgraph.loaders.stored.opening import blaming, open_stored
    from tightgraph.query.jobs.recommending import JobOptions, recommend_for_all

    lists = {name: path for name in ("nodes", "among", "exclude") if (path := flags.pop(name))}
    own = {name: flags.pop(name) for name in ("nodes_id", "encoding", "memory", "scheduler")}
    flags["steps"] = None if steps is None else [step.strip() for step in steps.split(",")]
    parameters = {name: flag for name, flag in flags.items() if flag is not None}
    opened = open_stored(graph)
    with blaming(graph):
        done = recommend_for_all(opened, output, JobOptions(parameters, lists, **own))
    rows = [
        ("nodes", f"{done.nodes:,} ({done.ranked_nodes:,} with a recommendation)"),
        ("rows", f"{done.rows:,}"),
        *[("scores", f"estimated from a sample, with --seed {done.seed}")] * (not done.is_exact),
        ("written", click.format_filename(output)),
    ]
    click.echo(table(rows, text_columns=2), err=str(output) == "-")
