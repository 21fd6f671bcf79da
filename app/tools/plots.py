"""Plots as files, with matplotlib, which is the extra `plot`."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tightgraph.codec.common.errors import GraphError, MissingExtra
from tightgraph.loaders.disk.files import check_writable, replacing

_FORMATS = (".png", ".svg", ".pdf")


def check_plottable(path: Path) -> None:
    """Fail now, and not after the measuring is done."""
    if not find_spec("matplotlib"):
        raise MissingExtra("--plot", "plot")
    if path.suffix.lower() not in _FORMATS:
        raise GraphError(f"cannot plot into {path}; end its name in {', '.join(_FORMATS)}")
    check_writable(path)


@contextmanager
def figure_to(path: Path) -> Iterator[Any]:
    """Axes to draw on, which are saved when the block ends."""
    check_plottable(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # A name with dollar signs stays text, and an SVG's ids are the same at every run.
    with rc_context({"text.parse_math": False, "svg.hashsalt": "tightgraph", "svg.fonttype": "none"}):
        figure = Figure(figsize=(8, 5), dpi=120, layout="constrained")
        axes = figure.subplots()
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        yield axes
        with replacing(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower())
