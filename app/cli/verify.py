"""`tightgraph verify`."""

from pathlib import Path

import click


@click.command()
@click.argument("graph", type=click.Path(path_type=Path))
def command(graph: Path) -> None:
    """Check a stored graph's checksums, then decode all of it and replay any change log."""
    from tightgraph.loaders.stored.opening import blaming, log_of, open_stored
    from tightgraph.loaders.stored.verify import verify

    opened = open_stored(graph, ignores_log=True)
    with blaming(graph):
        verify(opened)
        if folder := log_of(opened):
            from tightgraph.loaders.disk.change_log import check_log
            from tightgraph.loaders.updating.compaction import with_log

            check_log(folder)
            opened = with_log(opened)
    click.echo(f"{graph} is sound: {opened.nodes:,} nodes, {opened.arcs:,} arcs")
