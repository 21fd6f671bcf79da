"""`tightgraph verify`."""

from pathlib import Path

import click


@click.command()
@click.argument("graph", type=click.Path(path_type=Path))
def command(graph: Path) -> None:
    """Check a stored graph's checksums, then decode all of it."""
    from tightgraph.loaders.stored.opening import blaming, open_stored
    from tightgraph.loaders.stored.verify import verify

    opened = open_stored(graph)
    with blaming(graph):
        verify(opened)
    click.echo(f"{graph} is sound: {opened.nodes:,} nodes, {opened.arcs:,} arcs")
