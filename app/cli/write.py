"""`tightgraph write`."""

import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import click
from click.core import ParameterSource

from tightgraph.app.cli import update
from tightgraph.app.cli.loadtest import SECONDS, write_token_option
from tightgraph.app.tools.terminal import table
from tightgraph.codec.common.errors import GraphError

if TYPE_CHECKING:
    from tightgraph.loaders.building.build import BuildOptions
    from tightgraph.loaders.updating.reading import ChangeOptions

# These options of `update` mean the same here. Its others need the whole graph, or its file.
_SHARED = (
    *("add", "remove", "remove_nodes", "remove_nodes_id", "op", "no_op", "values", "types", "memory"),
    *("set_scores", "scores_id", "scores_keep", "new_nodes"),
    *("format", "header", "columns", "delimiter", "encoding", "comments", "quotes", "skip_lines", "ragged"),
)


def _server_and_graph(url: str, graph: str | None) -> tuple[str, str | None]:
    found = re.fullmatch(r"(.*)/v1/graphs/([^/?#]+)(?:/changes)?/?", url)
    if found and graph not in (None, unquote(found[2])):
        raise click.UsageError("the URL and --graph name different graphs")
    return (found[1], unquote(found[2])) if found else (url, graph)


def _options(
    op: str | None, no_op: bool, by: str | None, **given: Any
) -> "tuple[BuildOptions, ChangeOptions]":
    from tightgraph.loaders.building.build import BuildOptions
    from tightgraph.loaders.updating.reading import ChangeOptions

    if op and no_op:
        raise click.UsageError("give --op or --no-op, and not both")
    is_quoted = click.get_current_context().get_parameter_source("quotes") != ParameterSource.DEFAULT
    erasing = {name: given.pop(name) for name in ("remove_nodes", "remove_nodes_id")}
    own = ChangeOptions(False if no_op else op, by, is_quoted, command="tightgraph write {}", **erasing)
    return BuildOptions(**given), own


@click.command()
@click.argument("url")
@click.argument("inputs", metavar="[INPUT]...", nargs=-1, type=click.Path(path_type=Path))
@click.option("--graph", help="The served graph, if the URL is a server's and it has several.")
@click.option("--by", type=click.Choice(["id"]), help="Integers are ids, though the build had --names.")
@click.option("--batch", type=click.IntRange(1, 10**6), default=5000, help="Most rows in one change.")
@click.option("--timeout", type=SECONDS, default=30, help="Seconds that a request may take.")
@click.option(
    "--retry-for",
    type=SECONDS,
    help="Seconds for which a change is retried.  [default: half of the server's key window]",
)
@write_token_option
def command(
    url: str,
    inputs: tuple[Path, ...],
    add: tuple[Path, ...],
    remove: tuple[Path, ...],
    graph: str | None,
    batch: int,
    timeout: float,
    retry_for: float | None,
    write_token_file: Path | None,
    **given: Any,
) -> None:
    """Send changes to a graph that is served with --writable.

    URL is the graph's, or its server's. An INPUT has arcs to add, and is read as update reads it. Without
    any input, or with - alone, the lines of standard input are sent as they come.
    """
    from tightgraph.app.server.settings import load_settings
    from tightgraph.app.tools.connection import Target, parse_url
    from tightgraph.app.tools.write.client import connected
    from tightgraph.app.tools.write.writing import Writer
    from tightgraph.loaders.building.build import workshop_for

    server, graph = _server_and_graph(url, graph)
    (options, own), add = _options(**given), (*inputs, *add)
    settings = load_settings(**({"write_token_file": write_token_file} if write_token_file else {}))
    target = Target(parse_url(server), settings.write_bearer_token() or settings.bearer_token(), timeout)
    with (
        connected(target, graph, batch, retry_for) as client,
        tempfile.TemporaryDirectory(prefix="tightgraph-") as folder,
        workshop_for(Path(folder), options.memory) as workshop,
    ):
        writer = Writer(client, url, options, own, workshop)
        try:
            writer.write(add, remove)
        except GraphError as error:
            raise GraphError(f"{error}\n{writer.progress_made()}") from None
        except BaseException:
            click.echo(writer.progress_made(), err=True)
            raise
    click.echo(table(writer.summary(), text_columns=2))


command.params[2:2] = [one for one in update.command.params if one.name in _SHARED]
