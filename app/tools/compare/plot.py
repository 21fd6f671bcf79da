"""Size against time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tightgraph.app.tools.plots import figure_to

_MARKERS = "osD^vP<>X*"


def draw(results: Sequence[Mapping[str, Any]], title: str, path: Path, levels: Mapping[str, float]) -> None:
    """A colour for each codec and a shape for each order. `levels` are times to draw as lines."""
    codecs, orders = (list(dict.fromkeys(row[key] for row in results)) for key in ("codec", "order"))
    with figure_to(path) as axes:
        unbeaten = sorted(
            (row["bits_per_arc"]["total"], row["list_ns"]) for row in results if row["unbeaten"]
        )
        axes.step(*zip(*unbeaten, strict=True), where="post", color="0.7", label="unbeaten")
        last = None
        for row in results:
            point = row["bits_per_arc"]["total"], row["list_ns"]
            marker = _MARKERS[orders.index(row["order"]) % len(_MARKERS)]
            axes.scatter(*point, color=f"C{codecs.index(row['codec'])}", marker=marker, zorder=3)
            # A label goes below its point where it would cover the one before.
            is_crowded = last is not None and np.allclose(point, last, rtol=0.1)
            offset, last = (5, -11) if is_crowded else (5, 4), point
            label = row["label"] + (f", {row['order']}" if len(orders) > 1 else "")
            axes.annotate(
                label + " ⇄" * row["predecessors"], point, offset, textcoords="offset points", size=8
            )
        for name, nanoseconds in levels.items():
            axes.axhline(nanoseconds, color="0.4", linestyle=":")
            axes.annotate(name, (0.01, nanoseconds), xycoords=("axes fraction", "data"), va="bottom")
        axes.margins(x=0.15)
        axes.set(
            title=title,
            xlabel="bits per arc, in all (⇄ with predecessors)",
            ylabel="nanoseconds a random list",
            yscale="log",
        )
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.legend(frameon=False)
