"""The whole size of real tables with names or values, beside Parquet and Redis."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from benchmarks.name_sets import SHARED
from benchmarks.processes import require_programs
from benchmarks.report import captioned, table
from benchmarks.yardstick_servers import redis_bytes
from tightgraph import Graph, build

_BITCOIN = SHARED.parent / "valued" / "bitcoin-otc.csv"
_COMPRESSIONS = (("zstd", 22), ("brotli", 11))
_RATED = {"values": {"rating": "Weight", "time": "Timestamp"}}
_TABLES: dict[str, tuple[Path, dict[str, Any]]] = {
    "Wikispeedia, by title": (SHARED / "wikispeedia.tsv.gz", {}),
    "Bitcoin OTC, with its rating and time": (_BITCOIN, _RATED),
    "The same, with `--precision time=day`": (_BITCOIN, _RATED | {"precision": {"time": "day"}}),
}


def _columns(graph: Graph, direction: str) -> dict[str, np.ndarray]:
    """Give each arc's ends as indexes, and its values, sorted by the end that the direction starts from."""
    lists = graph.decoder(direction).scan(0, graph.nodes)
    values = {name: value[direction].between(0, graph.arcs) for name, value in graph.arc_values.items()}
    return {"source": np.arange(graph.nodes).repeat(lists.degrees), "target": lists.targets, **values}


def _parquet_bytes(graph: Graph, path: Path) -> int:
    columns, ids = _columns(graph, "out"), pa.array(graph.ids_of().tolist())
    rows = pa.table(columns | {end: ids.take(columns[end]) for end in ("source", "target")})
    deltas = {
        one.name: "DELTA_BYTE_ARRAY" if one.type == pa.string() else "DELTA_BINARY_PACKED"
        for one in rows.schema
    }
    sizes = []
    for (codec, level), as_deltas in product(_COMPRESSIONS, product((False, True), repeat=len(deltas))):
        chosen = {name: deltas[name] for name, is_chosen in zip(deltas, as_deltas, strict=True) if is_chosen}
        pyarrow.parquet.write_table(
            rows,
            path,
            compression=codec,
            compression_level=level,
            use_dictionary=[name for name in deltas if name not in chosen],
            column_encoding=chosen,
        )
        sizes.append(path.stat().st_size)
    return min(sizes)


def _narrowest(column: np.ndarray) -> np.ndarray:
    steps = (column - column.min()) // np.gcd.reduce(column - column.min())
    return steps.astype(np.min_scalar_type(steps.max()))


def _redis_commands(graph: Graph, directions: list[str]) -> Iterator[tuple[bytes, ...]]:
    keys = [str(node).encode() for node in graph.ids_of().tolist()]
    is_named = graph.dictionary.node_type == "string"
    if is_named:
        yield b"RPUSH", b"names", *keys
    for direction in directions:
        sources, targets, *values = _columns(graph, direction).values()
        records = np.rec.fromarrays(
            list(map(_narrowest, [targets if is_named else graph.ids_of(targets), *values]))
        )
        for key, row in zip(
            keys, np.split(records, sources.searchsorted(range(1, graph.nodes))), strict=True
        ):
            if len(row):
                yield b"SET", direction[0].encode() + key, row.tobytes()


def _row(title: str, folder: Path) -> tuple[str, ...]:
    source, options = _TABLES[title]
    build(source, folder / "out.tg", codec="tight", **options)
    graph = build(source, folder / "both.tg", codec="tight", predecessors=True, **options)
    sizes = (
        (folder / "out.tg").stat().st_size,
        _parquet_bytes(graph, folder / "rows.parquet"),
        redis_bytes(_redis_commands(graph, ["out"]), folder),
        (folder / "both.tg").stat().st_size,
        redis_bytes(_redis_commands(graph, ["out", "in"]), folder),
    )
    return title, f"{graph.arcs:,}", *(f"{8 * size / graph.arcs:.1f}" for size in sizes)


def run(path: Path, folder: Path) -> str:
    if not SHARED.is_dir():
        return "The tables in `../shared/data` were absent, so this was not measured."
    require_programs("redis-server", "redis-cli")
    header = ("Table", "Arcs", "tightgraph", "Parquet", "Redis", "tightgraph ⇄", "Redis ⇄")
    rows = [_row(title, folder) for title in _TABLES]
    return captioned("Bits per arc. ⇄ marks a size that includes the predecessors.", table(header, rows))
