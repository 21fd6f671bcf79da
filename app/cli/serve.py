"""`tightgraph serve`."""

import gc
import shlex
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click

from tightgraph.app.cli.keeping import bipartite_option, type_option, value_option
from tightgraph.app.cli.options import input_options
from tightgraph.app.server.settings import NOT_FLAGS, Settings, flag_of, load_settings
from tightgraph.loaders.readers import ReadOptions, flags_of

_MOST_NAMED = 20


def _setting_flags(function: Callable[..., None]) -> Callable[..., None]:
    """A flag for each setting. Left out, it is None, and the environment or the default decides."""
    for name, field in reversed(Settings.model_fields.items()):
        if name in NOT_FLAGS:
            continue
        flag, text = flag_of(name), field.description
        if field.annotation is bool:
            function = click.option(f"{flag}/--no-{flag[2:]}", default=None, help=text)(function)
        else:
            shown = "" if field.default is None else f"  [default: {field.default}]"
            function = click.option(flag, metavar=name.rpartition("_")[2].upper(), help=f"{text}{shown}")(
                function
            )
    return function


def _announce(settings: Settings, url: str, examples: dict[str, str | None]) -> None:
    header = ' -H "Authorization: Bearer $TIGHTGRAPH_TOKEN"' if settings.bearer_token() else ""
    names = ", ".join(examples) if len(examples) <= _MOST_NAMED else f"{len(examples):,} graphs"
    click.echo(f"Serving {names or 'no graph yet'} at {url}")
    for name, node in examples.items():
        if node is not None:
            query = f"{url}/v1/graphs/{quote(name, safe='')}/successors?node={quote(node, safe=':/')}"
            click.echo(f"Try: curl{header} {shlex.quote(query)}")
            break


@click.command()
@click.argument("paths", metavar="[PATH]...", nargs=-1, type=click.Path(path_type=Path))
@_setting_flags
@input_options
@value_option("Keep a column on the arcs of an input. Repeatable.")
@type_option
@bipartite_option
def command(paths: tuple[Path, ...], **flags: Any) -> None:
    """Answer queries about graphs over HTTP.

    A PATH is a .tg file, a WebGraph graph, a folder of them, or anything that `build` reads. With none,
    a generated demo graph is served. Each of the server's options can also be a TIGHTGRAPH_* environment
    variable. Those from --undirected on say how to read an input, as for `build`.
    """
    reading = ReadOptions(**{field.name: flags.pop(field.name) for field in fields(ReadOptions)})
    flags["input_flags"] = flags_of(reading) or None
    given = {name: value for name, value in flags.items() if value is not None}
    settings = load_settings(**given, **({"paths": list(paths)} if paths else {}))

    gc.disable()  # Imports make no garbage, and looking for it slows the start.
    from tightgraph.app.server.logs import configure_logs
    from tightgraph.app.server.process.supervisor import serve

    gc.freeze()
    gc.enable()
    configure_logs(settings)
    serve(settings, lambda url, examples: _announce(settings, url, examples))
