"""`tightgraph update`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from tightgraph.app.cli.info import attached_rows, merges_in
from tightgraph.app.cli.keeping import score_option, scores_option, type_option, value_option
from tightgraph.app.cli.options import layout_options, memory_option
from tightgraph.app.tools.terminal import table

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("graph", metavar="OLD", type=_PATH)
@click.option("--add", multiple=True, type=_PATH, metavar="INPUT", help="Arcs to add. Repeatable.")
@click.option(
    "--remove", multiple=True, type=_PATH, metavar="INPUT", help="Arcs to remove first. Repeatable."
)
@click.option(
    "--remove-nodes",
    multiple=True,
    type=_PATH,
    metavar="FILE",
    help="Nodes to erase, with their arcs, names and scores. Of two sides, source=FILE or target=FILE.",
)
@click.option(
    "--remove-nodes-id",
    multiple=True,
    metavar="COLUMN",
    help="The column of --remove-nodes that holds the ids.",
)
@click.option(
    "--remove-where",
    multiple=True,
    metavar="CONDITION",
    help="Remove the arcs, old or added, that meet this, as in at:..-30d. If repeated, those that meet all.",
)
@click.option("--drop-isolated", is_flag=True, help="Remove the nodes that have no arc in the end.")
@click.option(
    "--set-scores",
    multiple=True,
    type=_PATH,
    metavar="FILE",
    help="A table of scores that changes only the rows which it lists, and may bring new nodes.",
)
@click.option("-o", "--output", required=True, type=_PATH, help="The .tg file to write, which may be OLD.")
@click.option("--op", metavar="COLUMN", help="The column of --add that says which rows insert and delete.")
@click.option("--no-op", is_flag=True, help="The input is no change log, though it looks like one.")
@click.option(
    "--by",
    type=click.Choice(["id", "index"]),
    help="Whether the changes have the nodes' ids, or their numbers in the build's --names.",
)
@click.option("--names", type=_PATH, metavar="FILE", help="The build's names, and those of new nodes below.")
@value_option("Where the added arcs have a value, if that is not where the first input had it.")
@type_option
@score_option
@click.option("--drop-score", multiple=True, metavar="NAME", help="Remove this score. Repeatable.")
@scores_option
@memory_option
@layout_options
def command(
    graph: Path,
    add: tuple[Path, ...],
    remove: tuple[Path, ...],
    output: Path,
    op: str | None,
    no_op: bool,
    by: str | None,
    **options: Any,
) -> None:
    """Add arcs to a stored graph, remove arcs and nodes, and add, set or drop scores.

    The new graph keeps the old one's codec, order, directions, sides, values and rules for repeats. Computed
    scores are computed again. An INPUT is whatever build reads, but for a stored graph, and is read as
    the build read its own input.
    """
    from tightgraph.loaders.building.build import BuildOptions
    from tightgraph.loaders.updating.reading import ChangeOptions
    from tightgraph.loaders.updating.update import update

    if op and no_op:
        raise click.UsageError("give --op or --no-op, and not both")
    is_quoted = click.get_current_context().get_parameter_source("quotes") != ParameterSource.DEFAULT
    pruning = {
        name: options.pop(name)
        for name in ("remove_nodes", "remove_nodes_id", "remove_where", "drop_isolated")
    }
    changes = ChangeOptions(False if no_op else op, by, is_quoted, **pruning)
    done = update(graph, add, remove, output, BuildOptions(**options), changes)
    info, gone = done.info, done.pruned
    erased = [
        ("nodes erased", f"{gone.erased_nodes:,}"),
        ("their arcs", f"{gone.erased_arcs:,}"),
        ("matched no node", f"{done.unknown_nodes:,}"),
    ]
    matching = ("removed where", f"{gone.matching_arcs:,} ({' and '.join(changes.remove_where)})")
    rows = [
        *done.understood.items(),
        ("removed", f"{done.removed:,}"),
        ("matched no arc", f"{done.unmatched:,}"),
        ("added", f"{done.added:,}"),
        ("repeats merged", f"{done.merged:,}{merges_in(info)}"),
        *erased * bool(changes.remove_nodes),
        *[matching] * bool(changes.remove_where),
        *[("isolated, dropped", f"{gone.isolated_nodes:,}")] * changes.drop_isolated,
        ("nodes", f"{info['nodes']:,} ({done.new_nodes:,} new)"),
        ("arcs", f"{info['arcs']:,}"),
        *attached_rows(info),
        ("written", f"{click.format_filename(output)}, {info['bytes']:,} bytes"),
    ]
    click.echo(table(rows, text_columns=2))
