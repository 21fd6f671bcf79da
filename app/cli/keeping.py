"""The flags for values, scores and sides. Their names are those of `loaders.building.keeping.KeepOptions`."""

from pathlib import Path
from typing import Any

import click

from tightgraph.app.cli.options import together
from tightgraph.loaders.readers.column_types import TYPES


def _values(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> tuple[Any, ...]:
    parts = [[part.strip() for part in one.split("=", 1)] for one in given]
    if any(not all(pair) or pair[-1] == "0" for pair in parts):
        raise click.BadParameter("give NAME or NAME=COLUMN, with the column by name or by number from 1")
    return tuple((pair[0], pair[-1]) for pair in parts)


def _types(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> tuple[Any, ...]:
    pairs = [one.partition("=")[::2] for one in given]
    if not all(map(all, pairs)):
        raise click.BadParameter(f"give NAME={'|'.join(TYPES)}, with any format as in day=date:%d.%m.%Y")
    return tuple(pairs)


def _choice_option(flag: str, choices: tuple[Any, ...], help: str) -> Any:
    """A repeatable NAME=CHOICE, as a dict."""
    by_text = {str(choice): choice for choice in choices}
    form = f"NAME={'|'.join(by_text)}"

    def parse(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
        chosen: dict[str, Any] = {}
        for name, _, text in (one.rpartition("=") for one in given):
            if not name or text not in by_text:
                raise click.BadParameter(f"give {form}")
            if chosen.setdefault(name, by_text[text]) != by_text[text]:
                raise click.BadParameter(f"{name} is given twice, differently")
        return chosen

    return click.option(flag, multiple=True, metavar=form, callback=parse, help=help)


def value_option(help: str) -> Any:
    return click.option(
        "--value", "values", multiple=True, metavar="NAME[=COLUMN]", callback=_values, help=help
    )


type_option = click.option(
    "--type",
    "types",
    multiple=True,
    metavar="NAME=TYPE[:FORMAT]",
    callback=_types,
    help=f"The type of a value or score: {', '.join(TYPES)}. As in day=date:%d.%m.%Y. Repeatable.",
)

bipartite_option = click.option(
    "--bipartite", is_flag=True, help="Sources and targets are different kinds of node."
)

score_option = together(
    click.option(
        "--score",
        multiple=True,
        metavar="[NAME=]ALGORITHM[:KEY=VALUE]",
        help="Compute a score for each node: pagerank, harmonic, component, strong_component or indegree. "
        "As in trust=pagerank:seeds=FILE:damping=0.9:weight=VALUE or harmonic:registers=256. Repeatable.",
    ),
    click.option(
        "--seeds-id",
        multiple=True,
        metavar="COLUMN",
        help="The column of a list of seeds that holds the ids.",
    ),
)

_scores_file_option = click.option(
    "--scores",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A table of node ids and scores. Of two sides, source=FILE or target=FILE says which.",
)

scores_option = together(
    _scores_file_option,
    click.option(
        "--scores-id", multiple=True, metavar="COLUMN", help="The column of --scores that holds the node ids."
    ),
    click.option(
        "--scores-keep", multiple=True, metavar="NAME", help="Keep only this column of --scores. Repeatable."
    ),
    click.option(
        "--new-nodes/--no-new-nodes",
        default=None,
        help="Whether the ids of a table of scores that are no nodes become nodes without arcs.",
    ),
)

keep_options = together(
    value_option("Keep a column of numbers, dates, times or labels on the arcs. Repeatable."),
    type_option,
    click.option("--count", metavar="NAME", help="Keep how often each arc was listed."),
    _choice_option(
        "--merge", ("max", "min", "sum"), "What a repeated arc keeps of a value; max if not said."
    ),
    click.option("--latest", metavar="NAME", help="A repeated arc keeps the row with the greatest NAME."),
    _choice_option(
        "--precision",
        (8, 16, "second", "minute", "hour", "day"),
        "Round a float to so many bits, or a time or seconds since 1970 down to this unit.",
    ),
    _choice_option(
        "--store", ("out", "in", "both"), "Keep a value beside the successors or the predecessors only."
    ),
    bipartite_option,
    score_option,
    scores_option,
)
