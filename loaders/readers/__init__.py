"""Readers of the files that people have. This module is light: each reader is imported when it is needed.

A reader is a module with `read(source, job) -> Reading` and a line in READERS. The source is a `Text`, or
an `Input` for a binary format.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers.folders import check_not_deleted, folder_columns, inside

READERS = {
    "edges": "edges",
    "adjacency": "lists",
    "mtx": "matrix_market",
    "metis": "metis",
    "graph-txt": "webgraph_text",
    "parquet": "parquet",
    "arrow": "arrow",
    "jsonl": "json_lines",
    "npy": "npy",
    "npz": "npz",
}
STANDARD_INPUT = Path("-")
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zstd")
DELIMITER_WORDS = {"tab": "\t", "comma": ",", "semicolon": ";", "bar": "|", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """How to read an input. What is None is worked out from the file."""

    format: str | None = None
    header: bool | None = None
    columns: tuple[str, str] | None = None  # names, or numbers from 1
    delimiter: str | None = None  # a space stands for any run of spaces and tabs
    encoding: str | None = None
    comments: bool | None = None
    quotes: bool = True
    skip_lines: int = 0
    ragged: bool = False  # whether rows may have further fields at their end
    undirected: bool = False
    names: Path | None = None
    nodes: int | None = None
    values: tuple[tuple[str, str], ...] = ()  # for each value its name and its column, as in `columns`
    bipartite: bool = False
    types: tuple[
        tuple[str, str], ...
    ] = ()  # for a value or score its name and its type, such as "date:%d.%m.%Y"


def flags_of(options: ReadOptions) -> list[str]:
    """As they would be given to `tightgraph build`."""
    flags = [f"--value={name}={column}" for name, column in options.values]
    flags += [f"--type={name}={written}" for name, written in options.types]
    for field in fields(ReadOptions):
        value, flag = getattr(options, field.name), field.name.replace("_", "-")
        if isinstance(value, bool) and value is not field.default:
            flags.append(f"--{flag}" if value else f"--no-{flag}")
        elif value != field.default and field.name not in ("values", "types"):
            flags.append(f"--{flag}={','.join(value) if isinstance(value, tuple) else value}")
    return flags


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (found := inside(path)) and not folder_columns(path / "part"):
        raise GraphError(f"the folder {path} holds no file to read")
    return [part for one in found for part in _files_in(one)]


def parts_of(paths: Sequence[Path]) -> list[Path]:
    """The files, with each folder replaced by those in it, less markers such as _SUCCESS."""
    parts = []
    for path in paths:
        if path != STANDARD_INPUT and not path.exists():
            raise GraphError(f"{path} does not exist")
        if not (found := [path] if path == STANDARD_INPUT else _files_in(path)):
            raise GraphError(f"the folder {path} holds no file to read")
        parts += found
    if len(paths) > 1:
        check_not_deleted([path for path in paths if path.suffix == ".parquet" and path.is_file()])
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
