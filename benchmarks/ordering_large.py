"""`build --order auto` on half a billion arcs whose ids are shuffled. It takes 35 GB of disk."""

import os
import pty
import re
import resource
import termios
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.graphs import nodes_for
from benchmarks.processes import Usage, measure_command
from benchmarks.report import captioned, table
from tightgraph import Graph, GraphError, open_graph
from tightgraph.loaders.building.generate import STRIPE, Generator
from tightgraph.loaders.dictionary.printing import table_lines

_ARCS = 500_000_000
_MEMORY = "4G"
_PARTS = 16
_CHECKED_STRIPES = 20


def _write_parts(folder: Path, generator: Generator, ids: np.ndarray) -> int:
    """Write the graph as text, with each node x called ids[x], and return the number of arcs."""
    folder.mkdir()
    arcs = 0
    for number, stripes in enumerate(np.array_split(np.arange(generator.stripes), _PARTS)):
        with (folder / f"part-{number}.tsv").open("wb") as file:
            for stripe in stripes.tolist():
                lists = generator.lists_of(stripe)
                sources = ids[stripe * STRIPE :][: lists.size].repeat(lists.degrees)
                file.write(table_lines([sources, ids[lists.targets]]))
                arcs += len(sources)
    return arcs


def _watch(terminal: int) -> tuple[str, float]:
    """Return all that a terminal showed, and the most seconds for which it showed nothing new."""
    shown, times = b"", [time.perf_counter()]
    with open(terminal, "rb", buffering=0) as screen, suppress(OSError):  # Linux ends a terminal with EIO.
        while piece := screen.read(1 << 16):
            shown += piece
            times.append(time.perf_counter())
    return shown.decode(), float(np.diff(times).max(initial=0))


def _build(parts: Path, output: Path) -> tuple[Usage, str, float]:
    """Run the command on a terminal, where it draws its progress."""
    terminal, device = pty.openpty()
    termios.tcsetwinsize(device, (24, 100))
    os.sync()
    with ThreadPoolExecutor(1) as pool, open(device, "wb"):
        watched = pool.submit(_watch, terminal)
        flags = ("--order", "auto", "--memory", _MEMORY)
        usage = measure_command("build", parts, "-o", output, *flags, terminal=device)
    return usage, *watched.result()


def _check(graph: Graph, generator: Generator, ids: np.ndarray) -> int:
    """Compare lists with the generator's, and return how many."""
    checked = 0
    for stripe in np.unique(np.linspace(0, generator.stripes - 1, _CHECKED_STRIPES).astype(int)).tolist():
        lists = generator.lists_of(stripe)
        rows, targets = np.flatnonzero(lists.degrees), ids[lists.targets]
        expected = targets[np.lexsort((targets, rows.repeat(lists.degrees[rows])))]
        offsets, found = graph.successors_many(ids[stripe * STRIPE + rows])
        if not (np.array_equal(np.diff(offsets), lists.degrees[rows]) and np.array_equal(found, expected)):
            raise GraphError(f"the reordered graph answers wrongly in stripe {stripe}")
        checked += len(rows)
    return checked


def _children_cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _measured(folder: Path, wanted: int) -> str:
    generator, parts, output = (
        Generator("web", nodes_for(wanted), 1),
        folder / str(wanted),
        folder / "auto.tg",
    )
    ids = np.random.default_rng(1).permutation(generator.nodes)
    arcs, before = _write_parts(parts, generator, ids), _children_cpu_seconds()
    usage, shown, pause = _build(parts, output)
    cpu_seconds, graph = _children_cpu_seconds() - before, open_graph(output)
    natural = re.search(r"against ([\d,]+) in the natural order", shown)
    if graph.arcs != arcs or not natural:
        raise GraphError(f"the build lost arcs or tried no ordering: {shown[-1000:]}")
    rows = {
        "Nodes": f"{graph.nodes:,}",
        "Arcs": f"{arcs:,}",
        "Order kept": f"`{graph.storage.order}`",
        "Bits per arc in all, in the natural order": f"{8 * int(natural[1].replace(',', '')) / arcs:.2f}",
        "Bits per arc in all, as kept": f"{graph.info()['bits_per_arc']['total']:.2f}",
        "Of which the permutation": f"{graph.info()['bits_per_arc']['permutation']:.2f}",
        "Seconds": f"{usage.seconds:,.0f}",
        "CPU seconds": f"{cpu_seconds:,.0f}",
        "Peak GB": f"{usage.peak_bytes / 1e9:.2f}",
        "Longest wait for a sign of progress, in seconds": f"{pause:.0f}",
    }
    caption = (
        f"One `build --order auto --memory {_MEMORY}` into `bv`, from text. "
        f"{_check(graph, generator, ids):,} sampled lists equalled the generator's."
    )
    return captioned(caption, table(("Measure", "Result"), rows.items()))


def run(path: Path, folder: Path) -> str:
    _measured(folder, 1_000_000)  # Compiles the kernels.
    return _measured(folder, _ARCS)
