"""Readers of the files that people have. This module is light: each reader is imported when it is needed.

A reader is a module with `read(source, job) -> Reading` and a line in READERS. The source is a `Text`, or
an `Input` for a binary format.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tightgraph.codec.common.errors import GraphError

READERS = {
    "edges": "edges",
    "mtx": "matrix_market",
    "metis": "metis",
    "graph-txt": "webgraph_text",
    "parquet": "parquet",
    "npz": "npz",
}
STANDARD_INPUT = Path("-")
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zstd")
_NOT_PARTS = re.compile(r"[._].*|(README|LICEN[CS]E)(\..*)?|(meta|ent|rel)\..*|.*\.(crc|md)", re.IGNORECASE)


@dataclass(frozen=True)
class ReadOptions:
    """How to read an input. What is None is worked out from the file."""

    format: str | None = None
    header: bool | None = None
    columns: tuple[str, str] | None = None  # names, or numbers from 1
    delimiter: str | None = None  # one ASCII character; a space stands for any run of spaces and tabs
    encoding: str | None = None
    comments: bool | None = None
    quotes: bool = True
    skip_lines: int = 0
    undirected: bool = False
    names: Path | None = None
    nodes: int | None = None
    values: tuple[tuple[str, str], ...] = ()  # for each value its name and its column, as in `columns`
    bipartite: bool = False


def _natural(path: Path) -> list[str | int]:
    """So that part-2 comes before part-10."""
    return [int(piece) if i % 2 else piece for i, piece in enumerate(re.split(r"([0-9]+)", path.name))]


def parts_of(paths: Sequence[Path]) -> list[Path]:
    """The files, with each folder replaced by those in it, less markers such as _SUCCESS."""
    parts = []
    for path in paths:
        if path != STANDARD_INPUT and path.is_dir():
            inside = sorted(
                (part for part in path.iterdir() if not _NOT_PARTS.fullmatch(part.name)), key=_natural
            )
            if not inside:
                raise GraphError(f"the folder {path} holds no file to read")
            parts += parts_of(inside)
        elif path == STANDARD_INPUT or path.exists():
            parts.append(path)
        else:
            raise GraphError(f"{path} does not exist")
    return parts


def uncompressed(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSED else path


def input_name(path: Path) -> str:
    """What the graph in a file or folder is called: "links.csv.gz" gives "links"."""
    if path == STANDARD_INPUT:
        return "stdin"
    if path.is_dir() and path.suffix.lower() not in (".parquet", ".csv", ".tsv"):
        return path.resolve().name
    return uncompressed(path).stem
