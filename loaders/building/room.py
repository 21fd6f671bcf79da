"""Refusing a build that clearly cannot fit its disk, before it fills it.

Every estimate is a lower bound, or well under the truth, so that no build that would fit is refused.
"""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.parameters import Parameters
from tightgraph.codec.formats.registry import Codec
from tightgraph.loaders.readers.base import Batch

_SAMPLES, _SAMPLE_BYTES = 8, 1 << 14
_MANY_NODES, _TRIAL_NODES = 1 << 24, 1 << 17
_PAIR_BYTES = 8  # the two ids of a row as they are read, and the key of an arc as it is sorted


def _check(needed: int, folder: Path, purpose: str) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise GraphError(
            f"{purpose} needs at least {needed / 1e6:,.0f} MB of disk, and there is no room: "
            f"{folder.parent} has {free / 1e6:,.0f} MB free. Free some, or write to another disk: "
            "temporary files go beside the output"
        )


def _rows_in(path: Path, size: int) -> int:
    """Of plain text, by samples: half of the lines that start and end as rows do. Of other files, 0."""
    rows = 0
    with path.open("rb") as file:
        for sample in range(_SAMPLES):
            file.seek(size * sample // _SAMPLES)
            if b"\0" in (text := file.read(_SAMPLE_BYTES)):
                return 0
            rows += sum(line[:1].isalnum() and len(line) > 2 for line in text.splitlines())
    return rows * size // (2 * _SAMPLES * _SAMPLE_BYTES)


def check_room_to_read(parts: Sequence[Path], folder: Path) -> None:
    sizes = {part: part.stat().st_size for part in parts if part.is_file()}
    if _PAIR_BYTES * sum(sizes.values()) > shutil.disk_usage(folder).free:
        rows = sum(_rows_in(part, size) for part, size in sizes.items() if size > _SAMPLES * _SAMPLE_BYTES)
        _check(_PAIR_BYTES * rows, folder, f"reading over {rows:,} rows")


def check_room_to_sort(batches: Sequence[Batch], both_ways: bool, folder: Path) -> None:
    """Repeats are merged before they are written, so the distinct pairs of a few batches set the rate."""
    arcs = sum(batch.arcs for batch in batches)
    if _PAIR_BYTES * arcs * (1 + both_ways) > shutil.disk_usage(folder).free:
        tried = [
            batch.read_integers() for batch in batches[:: len(batches) // _SAMPLES + 1] if batch.integers
        ]
        pairs = np.concatenate([np.empty(0, np.int64), *tried]).reshape(-1, 2)
        hashes = pairs[:, 0] * 0x2545F4914F6CDD1D + pairs[:, 1]
        if len(pairs) and len(np.unique(hashes)) == len(pairs):
            _check(_PAIR_BYTES * arcs // 2, folder, f"sorting {arcs:,} arcs")


def _bits_of_empty(nodes: int, codec: Codec, parameters: Parameters) -> int:
    empty = in_memory(Lists(np.zeros(nodes + 1, np.int64), np.empty(0, np.uint32)))
    return collect(codec.encoder(nodes, parameters).encode(empty, BuildContext())).bits


def check_room_to_encode(
    nodes: int, directions: int, codec: Codec, parameters: Parameters, folder: Path
) -> None:
    """In most codecs a node takes some bits even if it has no arcs, which two trials measure."""
    if nodes >= _MANY_NODES:
        few, more = (_bits_of_empty(times * _TRIAL_NODES, codec, parameters) for times in (1, 2))
        needed = directions * nodes * (more - few) // (8 * _TRIAL_NODES)
        _check(needed, folder, f"storing {nodes:,} nodes as {codec.name}")
