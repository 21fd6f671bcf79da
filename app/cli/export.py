"""`tightgraph export`."""

from pathlib import Path

import click

from tightgraph.loaders.writers import FORMATS, format_for


@click.command()
@click.argument("graph", type=click.Path(path_type=Path))
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help="File to write; - for stdout."
)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(FORMATS),
    help="Told from the output's name if left out, else edges.",
)
@click.option(
    "--groups", is_flag=True, help="Of a grouped graph, write only the links from nodes to group numbers."
)
def command(graph: Path, output: Path, format_name: str | None, groups: bool) -> None:
    """Write a stored graph in another format."""
    from tightgraph.loaders.stored.opening import blaming, open_stored
    from tightgraph.loaders.writers.export import export, group_graph

    opened = open_stored(graph)
    with blaming(graph):
        export(group_graph(opened) if groups else opened, output, format_name or format_for(output))
