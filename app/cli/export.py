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
@click.option(
    "--value", "values", multiple=True, metavar="NAME", help="Write this value, and not all. Repeatable."
)
@click.option("--scores", is_flag=True, help="Write the nodes and their scores, in place of the arcs.")
def command(
    graph: Path, output: Path, format_name: str | None, groups: bool, values: tuple[str, ...], scores: bool
) -> None:
    """Write a stored graph in another format."""
    from tightgraph.loaders.stored.opening import blaming, open_stored
    from tightgraph.loaders.writers.export import export, export_scores, group_graph

    if scores and (groups or values):
        raise click.UsageError("--scores writes no arcs, so leave out --value and --groups")
    opened, format_name = open_stored(graph), format_name or format_for(output)
    with blaming(graph):
        if scores:
            export_scores(opened, output, format_name)
        else:
            export(group_graph(opened) if groups else opened, output, format_name, values)
