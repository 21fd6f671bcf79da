"""A billion arcs from shuffled text. It takes 8 GB of memory to write them, and 35 GB of disk in all."""

from pathlib import Path

from benchmarks.building import HEADER, build_parts, row_of, write_parts
from benchmarks.report import captioned, table
from tightgraph import GraphError, open_graph

_ARCS = 1_000_000_000


def run(path: Path, folder: Path) -> str:
    output = folder / "arcs.tg"
    build_parts(write_parts(folder, 1_000_000), output)  # Compiles the kernels.
    parts = write_parts(folder, _ARCS)
    usage = build_parts(parts, output)
    if open_graph(output).arcs != _ARCS:
        raise GraphError("the build lost arcs")
    size = sum(part.stat().st_size for part in parts.iterdir())
    caption = f"One build into `bv` from {size / 1e9:.1f} GB of shuffled text."
    return captioned(caption, table(HEADER, [row_of("On all cores", _ARCS, usage)]))
