"""The `tightgraph` command. Each subcommand is the function `command` in the module of its name.

Those modules import what is heavy inside the function, so that `--help` does not load numba.
"""

import os
import signal
import sys
from importlib import import_module

import click

from tightgraph.app.tools.terminal import show_progress_and_warnings
from tightgraph.codec.common.errors import GraphError

COMMANDS = (
    "serve",
    "build",
    "update",
    "write",
    "recommend",
    "export",
    "info",
    "verify",
    "compare",
    "generate",
    "loadtest",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"tightgraph.app.cli.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="tightgraph")
def cli() -> None:
    """Compress graphs, and answer queries about them over HTTP."""


def main() -> None:
    show_progress_and_warnings()
    # Leave by an exception, so that temporary files are cleared away.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        cli(prog_name="tightgraph")
    except GraphError as error:
        sys.exit(f"Error: {error}")
    except MemoryError:
        sys.exit("Error: out of memory; give a smaller --memory, or use a larger machine")
    except OSError as error:
        place = (
            f"{os.fsdecode(error.filename)}: "
            if isinstance(error.filename, str | bytes | os.PathLike)
            else ""
        )
        sys.exit(f"Error: {place}{error.strerror or error}")
