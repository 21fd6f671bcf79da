"""From shuffled text to a `.tg` file, as the command does it: here, on Dask, and in the last release."""

import filecmp
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.graphs import shuffled_arcs, write_arcs
from benchmarks.last_release import COMMIT, last_release
from benchmarks.processes import TIGHTGRAPH, Usage, measure_command
from benchmarks.report import captioned, table
from tightgraph.codec.common.context import usable_cores
from tightgraph.codec.common.errors import GraphError

_SIZES = (10_000_000, 100_000_000)
_PARTS = 16
_ROUNDS = 3
HEADER = ("Build", "Arcs", "Seconds", "Million arcs a second", "Peak GB")


def write_parts(folder: Path, arcs: int) -> Path:
    (parts := folder / f"{arcs}-arcs").mkdir()
    for number, ends in enumerate(np.array_split(shuffled_arcs(arcs), _PARTS)):
        write_arcs(parts / f"part-{number}.tsv", ends)
    return parts


def build_parts(parts: Path, output: Path, *flags: object, program: Sequence[str] = TIGHTGRAPH) -> Usage:
    os.sync()  # Otherwise a build pays for writing out what the step before it left in the page cache.
    return measure_command("build", parts, "-o", output, "--memory", "2G", *flags, program=program)


def row_of(name: str, arcs: int, usage: Usage) -> tuple[str, ...]:
    rate = arcs / usage.seconds / 1e6
    return name, f"{arcs:,}", f"{usage.seconds:.1f}", f"{rate:.1f}", f"{usage.peak_bytes / 1e9:.2f}"


def run(path: Path, folder: Path) -> str:
    from distributed import LocalCluster

    (folder / "release").mkdir()
    with LocalCluster(
        n_workers=usable_cores(), threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        ways: dict[str, tuple[Sequence[str], Sequence[str]]] = {
            "On all cores": (TIGHTGRAPH, ()),
            f"The same with commit {COMMIT}": (last_release(folder / "release"), ()),
            "On Dask, with a worker for each core": (TIGHTGRAPH, ("--scheduler", cluster.scheduler_address)),
        }
        outputs, rows = {name: folder / f"{number}.tg" for number, name in enumerate(ways)}, []
        for arcs in _SIZES:
            parts = write_parts(folder, arcs)
            rounds = [  # The very first compiles kernels, and the median passes over it.
                {
                    name: build_parts(parts, outputs[name], *flags, program=run)
                    for name, (run, flags) in ways.items()
                }
                for _ in range(_ROUNDS)
            ]
            if not all(filecmp.cmp(folder / "0.tg", output, shallow=False) for output in outputs.values()):
                raise GraphError("the builds wrote different files")
            rows += [row_of(name, arcs, sorted(used[name] for used in rounds)[_ROUNDS // 2]) for name in ways]
    caption = "All three write the same bytes. On Dask, the peak is that of the `build` process alone."
    return captioned(caption, table(HEADER, rows))
