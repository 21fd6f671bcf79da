"""Each computed score on a billion arcs, once. It takes 6 GB of memory, and 10 GB of disk to make them."""

from pathlib import Path

from benchmarks.scores import measured


def run(path: Path, folder: Path) -> str:
    return measured(folder, 1_000_000_000, rounds=1)
