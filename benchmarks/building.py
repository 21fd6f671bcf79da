"""From shuffled text to a `.tg` file, at two sizes, as the command does it."""

import os
from pathlib import Path

import numpy as np

from benchmarks.processes import measure_command
from benchmarks.report import table
from tightgraph.codec.common.context import BuildContext
from tightgraph.loaders.building.generate import STRIPE, Generator
from tightgraph.loaders.dictionary.printing import pair_lines

_SIZES = (10_000_000, 100_000_000)
_STEP = 1 << 20


def nodes_for(arcs: int) -> int:
    """Enough nodes for a generated web graph to have about that many arcs, and no fewer."""
    sample = Generator("web", 1 << 24, 1)
    per_stripe = np.mean([len(sample.lists_of(stripe).targets) for stripe in range(64)])
    return int(1.03 * arcs / per_stripe * STRIPE)


def _write_shuffled(path: Path, arcs: int) -> None:
    runs = list(Generator("web", nodes_for(arcs), 1).source(BuildContext()).runs())
    degrees = np.concatenate([run.degrees for run in runs])
    sources = np.arange(len(degrees), dtype=np.uint32).repeat(degrees)
    targets = np.concatenate([run.targets for run in runs])
    del runs
    order = np.arange(len(targets), dtype=np.uint32)
    np.random.default_rng(1).shuffle(order)
    with path.open("wb") as file:
        for start in range(0, arcs, _STEP):
            chosen = order[start : min(start + _STEP, arcs)]
            file.write(pair_lines(sources[chosen], targets[chosen]))


def _children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def run(path: Path, folder: Path) -> str:
    text, rows = folder / "arcs.tsv", []
    build = ("build", text, "-o", folder / "arcs.tg", "--memory", "2G")
    _write_shuffled(text, 1_000_000)
    measure_command(*build)  # Compiles the kernels.
    for arcs in _SIZES:
        _write_shuffled(text, arcs)
        before = _children_cpu_seconds()
        seconds, peak = measure_command(*build)
        times = (f"{seconds:.1f}", f"{_children_cpu_seconds() - before:.1f}")
        rates = (f"{arcs / seconds / 1e6:.1f}", f"{seconds / arcs * 1e9:.0f}")
        rows.append((f"{arcs:,}", *times, *rates, f"{peak / 1e9:.2f}"))
    return table(("Arcs", "seconds", "CPU seconds", "million arcs/s", "ns an arc", "peak GB"), rows)
