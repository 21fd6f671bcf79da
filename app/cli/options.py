"""Options that several commands share. Their names are those of `loaders.building.build.BuildOptions`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from tightgraph.codec.common.machine import default_memory
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.readers import DELIMITER_WORDS, READERS

F = TypeVar("F", bound=Callable[..., Any])

_UNITS = {"k": 10, "m": 20, "g": 30, "t": 40}
_LEAST_MEMORY = 64 << 20


def _memory(context: click.Context, parameter: click.Parameter, value: str) -> int:
    size = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([kmgt])(?:i?b)?", value.strip().lower())
    memory = int(float(size[1]) * (1 << _UNITS[size[2]])) if size else 0
    if memory < _LEAST_MEMORY:
        raise click.BadParameter("give a size such as 512M or 4G, and 64M at least")
    return memory


def _character(escape: re.Match[str]) -> str:
    return chr(int(escape[3], 8) if escape[3] else int(escape[1] or escape[2], 16))


def _delimiter(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    if value is None:
        return None
    spelled = re.sub(r"\\x([0-7][0-9a-fA-F])|\\u00([0-7][0-9a-fA-F])|\\0*([0-7]{1,2})", _character, value)
    delimiter = DELIMITER_WORDS.get(value.lower(), spelled.replace("\\t", "\t"))
    if not delimiter or set(delimiter) & set('"\r\n\0') or (len(delimiter) > 1 and not delimiter.strip(" ")):
        raise click.BadParameter(
            "give characters such as :: or \\x01, or tab, comma, semicolon, bar or space"
        )
    return delimiter


def _columns(context: click.Context, parameter: click.Parameter, value: str | None) -> tuple[str, ...] | None:
    if value is None:
        return None
    columns = tuple(column.strip() for column in value.split(","))
    if len(columns) != 2 or not all(columns) or "0" in columns or columns[0] == columns[1]:
        raise click.BadParameter("give two columns, by name or by number from 1, such as from,to or 2,3")
    return columns


def _settings(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    for value in values:
        if "=" not in value:
            raise click.BadParameter(f"{value!r} is not of the form KEY=VALUE")
    return {key.strip(): value.strip() for key, _, value in (pair.partition("=") for pair in values)}


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


memory_option = click.option(
    "--memory",
    default=f"{default_memory() >> 20}M".replace("4096M", "4G"),
    metavar="SIZE",
    callback=_memory,
    help="Work that needs more goes through the disk. By default, half of the memory at most.",
)

codec_options = together(
    click.option("--codec", type=click.Choice(list(CODECS)), default="bv", help="How to compress the lists."),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_settings,
        help="A codec's parameter.",
    ),
)

layout_options = together(
    click.option("--format", type=click.Choice(list(READERS)), help="The format, if its content misleads."),
    click.option("--header/--no-header", default=None, help="Whether the first row names the columns."),
    click.option(
        "--columns", metavar="SOURCE,TARGET", callback=_columns, help="By name, or by number from 1."
    ),
    click.option(
        "--delimiter",
        metavar="TEXT",
        callback=_delimiter,
        help="Such as :: or \\x01; or tab, comma, semicolon, bar or space.",
    ),
    click.option("--encoding", metavar="NAME", help="For text that is not Unicode, such as cp1252."),
    click.option(
        "--comments/--no-comments", default=None, help="Whether lines that start with # or % are comments."
    ),
    click.option("--quotes/--no-quotes", default=True, help="Whether double quotes enclose fields."),
    click.option(
        "--skip-lines", type=click.IntRange(0), default=0, metavar="N", help="Lines to pass over at the top."
    ),
    click.option(
        "--ragged", is_flag=True, help="Rows may have further fields at their end, which are ignored."
    ),
)

input_options = together(
    click.option("--undirected", is_flag=True, help="Add the reverse of every arc."),
    click.option(
        "--names", type=click.Path(path_type=Path), metavar="FILE", help="Names for the nodes, one to a line."
    ),
    click.option(
        "--nodes",
        type=click.IntRange(0, 2**32 - 2),
        metavar="N",
        help="The nodes are 0 to N − 1, with or without arcs.",
    ),
    layout_options,
)
