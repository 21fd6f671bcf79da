"""`tightgraph generate`."""

from pathlib import Path
from typing import Any

import click

from tightgraph.app.cli.info import describe
from tightgraph.app.cli.keeping import score_option


@click.command()
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="The .tg file to write.")
@click.option("--nodes", required=True, type=click.IntRange(0, 2**32 - 2), help="How many nodes.")
@click.option("--kind", type=click.Choice(["web", "social"]), default="web", help="What it should look like.")
@click.option(
    "--seed", type=click.IntRange(0, 2**63 - 1), default=0, help="The same seed gives the same graph."
)
@click.option(
    "--names/--no-names", default=True, help="Name a web graph's nodes by URL, or number them from 0."
)
@click.option("--predecessors", is_flag=True, help="Store the reverse lists too.")
@click.option("--weights", is_flag=True, help="Give each arc the value 'weight', from 1 to 100.")
@score_option
def command(output: Path, nodes: int, kind: Any, names: bool, weights: bool, **options: Any) -> None:
    """Make a synthetic graph."""
    from tightgraph.loaders.building.build import BuildOptions
    from tightgraph.loaders.building.generate import generate
    from tightgraph.loaders.stored.opening import open_stored

    generate(output, kind, nodes, names, BuildOptions(**options), weights)
    click.echo(describe(open_stored(output, ignores_log=True).info()))
