"""The graphs that are measured besides the main one."""

from pathlib import Path

import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.loaders.building.build import BuildOptions
from tightgraph.loaders.building.generate import STRIPE, Generator, generate, weights_of
from tightgraph.loaders.dictionary.printing import table_lines

_STEP = 1 << 20


def social_graphs(path: Path) -> list[Path]:
    """Those that lie in ../text, as they do beside the reference crawl."""
    folder = path.absolute().parent.parent / "text"
    return [file for name in ("astro-ph.graph", "FacebookSites.csv") if (file := folder / name).exists()]


def nodes_for(arcs: int) -> int:
    """Enough nodes for a generated web graph to have about that many arcs, and no fewer."""
    sample = Generator("web", 1 << 24, 1)
    per_stripe = np.mean([len(sample.lists_of(stripe).targets) for stripe in range(64)])
    return int(1.03 * arcs / per_stripe * STRIPE)


def web_graph(folder: Path, arcs: int) -> Path:
    """Return a generated web graph with predecessors, which is built unless the folder has it."""
    if not (path := folder / f"web-{arcs // 1_000_000}M.tg").exists():
        folder.mkdir(parents=True, exist_ok=True)
        generate(path, "web", nodes_for(arcs), False, BuildOptions(seed=1, predecessors=True))
    return path


def shuffled_arcs(arcs: int) -> np.ndarray:
    """The first so many of a generated web graph, in random order, as rows of a source and a target."""
    ends, first, done = np.empty((arcs, 2), np.uint32), 0, 0
    for run in Generator("web", nodes_for(arcs) + 4 * STRIPE, 1).source(BuildContext()).runs():
        rows = ends[done : done + len(run.targets)]
        rows[:, 0] = np.arange(first, first + run.size, dtype=np.uint32).repeat(run.degrees)[: len(rows)]
        rows[:, 1] = run.targets[: len(rows)]
        first, done = first + run.size, done + len(rows)
    assert done == arcs
    np.random.default_rng(1).shuffle(ends.view(np.uint64).ravel())
    return ends


def write_arcs(path: Path, ends: np.ndarray, with_weights: bool = False) -> None:
    with path.open("wb") as file:
        for start in range(0, len(ends), _STEP):
            columns = list(ends[start : start + _STEP].T)
            file.write(table_lines([*columns, weights_of(*columns)] if with_weights else columns))
