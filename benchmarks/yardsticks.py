"""What lists cost without tightgraph: from plain arrays (CSR), and from the format authors' library (P)."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from tightgraph.app.tools.timing import nanoseconds_each
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.loaders.stored.webgraph.paths import basename_of, sibling

BATCH = 1000


def random_batches(nodes: int, count: int) -> list[np.ndarray]:
    return list(np.random.default_rng(1).integers(0, nodes, (count // BATCH, BATCH)))


def batch_time(query: Callable[[np.ndarray], object], batches: list[np.ndarray]) -> Callable[[], float]:
    def work() -> None:
        for batch in batches:
            query(batch)

    return nanoseconds_each(work, len(batches) * BATCH)


@kernel
def _copy_lists(starts: I64, targets: U32, nodes: I64, offsets: I64, out: U32) -> None:
    end = 0
    for i in range(len(nodes)):
        start = get(starts, get(nodes, i))
        degree = get(starts, get(nodes, i) + 1) - start
        for j in range(degree):
            put(out, end + j, get(targets, start + j))
        end += degree
        put(offsets, i + 1, end)


def csr_time(lists: Lists, batches: list[np.ndarray]) -> Callable[[], float]:
    """With no checks and into a ready buffer, since this is to be the limit."""
    longest = max(int((lists.offsets[batch + 1] - lists.offsets[batch]).sum()) for batch in batches)
    offsets, out = np.zeros(BATCH + 1, np.int64), np.empty(longest, np.uint32)
    return batch_time(lambda batch: _copy_lists(lists.offsets, lists.targets, batch, offsets, out), batches)


def peer_time(path: Path, batches: list[np.ndarray]) -> dict[str, Callable[[], float]]:
    """P, under that name, if the graph has the `.ef` index that the library needs."""
    basename = basename_of(path)
    if basename is None or not sibling(basename, ".ef").exists():
        return {}
    import webgraph

    successors, nodes = webgraph.BvGraph(str(basename)).successors, np.concatenate(batches).tolist()

    def work() -> None:
        for node in nodes:
            list(successors(node))

    return {"P": nanoseconds_each(work, len(nodes))}
