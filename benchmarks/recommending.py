"""`tightgraph recommend` on 100 million arcs, beside scipy and sparse_dot_topn doing the same job."""

import shutil
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.processes import measure_command
from benchmarks.report import captioned, ratio, table
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.common.machine import usable_cores

ARCS = 100_000_000
_K, _ROUNDS = 10, 3
_BLOCK = 1 << 17  # rows. Each of scipy's products first clears arrays as long as a row.
_OURS = "`tightgraph recommend`"
_PEERS = {
    "scipy, one product": "whole",
    "scipy, blocks of rows on all cores": "blocks",
    "`sparse_dot_topn` on all cores": "topn",
}


def _keep_top(offsets: Any, columns: Any, scores: Any, first: int, top: Any, top_scores: Any) -> None:
    """Fill each row's top k by insertion, without its own node. Compiled, it beats any way through numpy."""
    for row in range(len(offsets) - 1):
        for entry in range(offsets[row], offsets[row + 1]):
            score, place = scores[entry], _K - 1
            if score > top_scores[row, place] and columns[entry] != first + row:
                while place and score > top_scores[row, place - 1]:
                    top[row, place], top_scores[row, place] = top[row, place - 1], top_scores[row, place - 1]
                    place -= 1
                top[row, place], top_scores[row, place] = columns[entry], score


def _peer_tops(peer: str, matrix: Any) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield the first row of each block, and its rows' top nodes and scores, which are padded with zeros."""
    import numba
    from sparse_dot_topn import sp_matmul_topn

    keep_top, nodes, whole = numba.njit(nogil=True, cache=True)(_keep_top), matrix.shape[0], None
    if peer == "whole":
        whole = matrix @ matrix
    elif peer == "topn":  # One more is asked for, since a node may reach itself.
        whole = sp_matmul_topn(matrix, matrix, _K + 1, sort=True, n_threads=usable_cores())

    def block(first: int) -> tuple[int, np.ndarray, np.ndarray]:
        product = matrix[first : first + _BLOCK] @ matrix if whole is None else whole
        offsets = product.indptr if whole is None else product.indptr[first : first + _BLOCK + 1]
        top, scores = np.zeros((len(offsets) - 1, _K), np.int32), np.zeros((len(offsets) - 1, _K), np.float32)
        keep_top(offsets, product.indices, product.data, first, top, scores)
        return first, top, scores

    with ThreadPoolExecutor(usable_cores()) as threads:
        yield from threads.map(block, range(0, nodes, _BLOCK))


def _run_peer(peer: str, folder: Path) -> None:
    """Load the uncompressed matrix and write the table. The time until the last top k goes in a file."""
    import pyarrow as pa
    import pyarrow.parquet as pq
    from scipy.sparse import csr_matrix

    offsets, columns = np.load(folder / "offsets.npy"), np.load(folder / "columns.npy")
    matrix = csr_matrix((np.ones(len(columns), np.float32), columns, offsets), (len(offsets) - 1,) * 2)
    schema = pa.schema({"node": "int32", "rank": "int32", "recommended": "int32", "score": "float32"})
    if peer.endswith("-alone"):
        started = time.perf_counter()
        for _ in _peer_tops(peer.removesuffix("-alone"), matrix):
            pass
        (folder / "seconds").write_text(str(time.perf_counter() - started))
        return
    with pq.ParquetWriter(folder / "peer.parquet", schema, use_dictionary=["rank", "score"]) as file:
        for first, top, scores in _peer_tops(peer, matrix):
            rows, ranks = np.nonzero(is_used := scores > 0)
            file.write_table(
                pa.table([first + rows, ranks + 1, top[is_used], scores[is_used]], schema=schema)
            )


def _check_same_scores(folder: Path) -> None:
    """The peers break ties in other ways, so all is compared but which node has each score."""
    import duckdb

    sums = "SELECT count(*), sum(hash(node::BIGINT, rank::BIGINT, score::DOUBLE)) FROM read_parquet(?)"
    ours, theirs = (
        duckdb.execute(sums, [str(folder / f"{one}.parquet")]).fetchall() for one in ("top", "peer")
    )
    if ours != theirs:
        raise GraphError("a peer's scores differ from those of 'tightgraph recommend'")


def _round(path: Path, folder: Path) -> dict[str, tuple[float, float, float]]:
    """Return each contender's seconds, its peak memory, and its seconds without loading and writing."""
    program = [sys.executable, "-m", __spec__.name]
    ours = measure_command("recommend", path, "-o", folder / "top.parquet", "-k", _K)
    used: dict[str, tuple[float, float, float]] = {_OURS: (*ours, ours.seconds)}
    for name, peer in _PEERS.items():
        usage = measure_command(peer, folder, program=program)
        _check_same_scores(folder)
        measure_command(f"{peer}-alone", folder, program=program)
        used[name] = (*usage, float((folder / "seconds").read_text()))
    return used


def run(path: Path, folder: Path, arcs: int = ARCS) -> str:
    from benchmarks.graphs import web_graph
    from tightgraph import open_graph

    (work := folder / "recommending").mkdir(parents=True, exist_ok=True)
    for size, count in ((arcs // 100, 1), (arcs, _ROUNDS)):  # The first round compiles the kernels.
        graph = open_graph(stored := web_graph(folder, size))
        matrix = graph.to_scipy(np.int8)
        np.save(work / "offsets.npy", matrix.indptr)
        np.save(work / "columns.npy", matrix.indices)
        del matrix
        rounds = [_round(stored, work) for _ in range(count)]
    shutil.rmtree(work)
    used = {name: [*map(median, zip(*(one[name] for one in rounds), strict=True))] for name in rounds[0]}
    own_seconds, own_peak, _ = used[_OURS]
    rows = [(_OURS, f"{own_seconds:.1f}", "–", f"{own_peak / 1e9:.2f}", "–", "–", "–")]
    for name in _PEERS:
        seconds, peak, alone = used[name]
        shares = ratio(own_seconds, seconds), ratio(own_seconds, alone), ratio(own_peak, peak)
        rows.append((name, f"{seconds:.1f}", f"{alone:.1f}", f"{peak / 1e9:.2f}", *shares))
    header = (
        "Job",
        "Seconds",
        "The top k alone",
        "Peak GB",
        "Our time ÷ its",
        "÷ its top k alone",
        "Our memory ÷ its",
    )
    caption = f"The top {_K} by two steps out, for all {graph.nodes:,} nodes of {graph.arcs:,} arcs in `bv`."
    return captioned(caption, table(header, rows))


if __name__ == "__main__":
    _run_peer(sys.argv[1], Path(sys.argv[2]))
