"""`tightgraph info`."""

import json
from pathlib import Path
from typing import Any

import click

from tightgraph.app.tools.terminal import table

_PLOT_SIDE = 1024
_PLOT_ARCS = 1 << 25


def merges_in(info: dict[str, Any]) -> str:
    """What repeated arcs keep, to follow their number."""
    words = {
        "max": "the greatest",
        "min": "the least",
        "sum": "the sum of",
        "latest": "the row with the greatest",
    }
    rules = [
        f"{words[one['merge']]} {name}"
        for name, one in info.get("values", {}).items()
        if one["merge"] in words
    ]
    return f" (keeping {', '.join(rules)})" if rules else ""


def _column(described: dict[str, Any], each: str) -> str:
    kind = f"{len(described['labels']):,} labels" if "labels" in described else described["type"]
    notes = [kind, f"{described['bits']:.3f} bits per {each}", "with nulls" * described["nulls"]]
    if isinstance(described["precision"], str):
        notes.append(f"rounded down to the {described['precision']}")
    elif described["precision"] and described["type"] == "float":
        notes.append(f"rounded to {described['precision']} bits, largest error {described['error']:.6g}")
    elif described["error"]:
        notes.append(f"largest error {described['error']:.6g}, from an earlier rounding")
    if "store" in described:
        notes.append(f"beside the {'successors' if described['store'] == 'out' else 'predecessors'} only")
    return ", ".join(filter(None, notes))


def attached_rows(info: dict[str, Any]) -> list[tuple[str, str]]:
    """Sides, values and scores. A score's name comes from a file, so it may hold anything."""
    sides, values, scores = (info.get(key, {}).items() for key in ("sides", "values", "scores"))
    rows = [
        *((f"{name}s", f"{side['nodes']:,} ({side['node_type']} ids)") for name, side in sides),
        *((f"value {name}", _column(value, "arc and direction")) for name, value in values),
        *((f"score {name}", _column(score, "node")) for name, score in scores),
    ]
    return [(name if name.isprintable() else repr(name), text) for name, text in rows]


def describe(info: dict[str, Any]) -> str:
    settings = ", ".join(f"{key}={json.dumps(value)}" for key, value in info["parameters"].items())
    parts = ", ".join(
        f"{part} {bits:.3f}" for part, bits in info["bits_per_arc"].items() if bits and part != "total"
    )
    rows = [
        ("name", info["name"]),
        ("nodes", f"{info['nodes']:,} ({info['node_type']} ids)"),
        ("arcs", f"{info['arcs']:,}"),
        *([("log position", f"{info['position']:,}")] if "position" in info else []),
        ("codec", info["codec"] + (f" ({settings})" if settings else "")),
        ("order", info["order"]),
        ("predecessors", "yes" if info["predecessors"] else "no"),
        *attached_rows(info),
        ("bytes", f"{info['bytes']:,}"),
        ("bits per arc", f"{info['bits_per_arc']['total']:.3f}" + (f" ({parts})" if parts else "")),
    ]
    return table(rows, text_columns=2)


@click.command()
@click.argument("graph", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--plot", type=click.Path(path_type=Path), help="Draw the adjacency matrix in this PNG file.")
def command(graph: Path, as_json: bool, plot: Path | None) -> None:
    """Describe a stored graph."""
    from tightgraph.loaders.disk.files import replacing
    from tightgraph.loaders.stored.opening import blaming, log_of, open_stored
    from tightgraph.loaders.writers.picture import matrix_png

    if plot and plot.suffix.lower() != ".png":
        raise click.BadParameter("the picture is a PNG, so name a .png file", param_hint="--plot")
    opened = open_stored(graph, ignores_log=not plot)
    if not plot and log_of(opened):
        from tightgraph.loaders.live.replay import replayed

        with blaming(graph):
            opened = replay.graph if (replay := replayed(opened)) else opened
    if plot:
        with blaming(graph), replacing(plot) as file:
            file.write(matrix_png(opened, _PLOT_SIDE, _PLOT_ARCS))
    click.echo(json.dumps(opened.info(), indent=2) if as_json else describe(opened.info()))
