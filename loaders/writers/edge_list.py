"""Edge lists, Matrix Market and lists of node ids."""

import bz2
import gzip
import lzma
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import zstandard

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.dictionary.printing import joined_lines, lines, table_lines
from tightgraph.loaders.disk.files import replacing
from tightgraph.loaders.readers.evidence.columns import named_pair
from tightgraph.loaders.readers.evidence.contents import IN_ORDER
from tightgraph.loaders.writers.tables import Column, Table, as_text

_STEP = 1 << 17  # ids turned to text at a time
_COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb"),  # noqa: SIM115
    ".zst": lambda file: zstandard.ZstdCompressor().stream_writer(file, closefd=False),
}


@contextmanager
def text_output(path: Path) -> Iterator[IO[bytes]]:
    """Standard output for "-"; else a file that is replaced whole, compressed if its name says so."""
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.is_char_device() or path.is_fifo():
        with path.open("wb") as device:
            yield device
    elif path.suffix in _COMPRESSORS:
        with replacing(path) as file, _COMPRESSORS[path.suffix](file) as compressed:
            yield compressed
    else:
        with replacing(path) as file:
            yield file


def separator_for(path: Path) -> str:
    plain = path.with_suffix("") if path.suffix in _COMPRESSORS else path
    return "," if plain.suffix.lower() == ".csv" else "\t"


def _first_names(ids: Column) -> list[str]:
    return list(ids.part(0, min(ids.size, IN_ORDER)).to_numpy()) if isinstance(ids, Names) else []


def needs_header(ends: list[Column], separator: str) -> bool:
    """Tell whether a build would misread these arcs, the first of a file, without a header above them.

    The first may pass for a header or seem to have another delimiter, and all may pass for "node: list".
    """
    sources, targets = map(_first_names, ends)
    first, delimiters = sources[:1] + targets[:1], r"[\x01-\x08\x1c-\x1f]" + r"|[\t;|]" * (separator == ",")
    are_lists = bool(sources) and all(re.search(":( |$)", name) for name in sources)
    return are_lists or named_pair(first) is not None or any(re.search(delimiters, name) for name in first)


def write_table(table: Table, file: IO[bytes], has_header: bool, separator: str) -> None:
    if has_header:
        file.write(table_lines([Names.of([name]) for name in table.names], separator))
    for piece in table.pieces:
        file.write(joined_lines([as_text(column, separator) for column in piece], separator))


def write_ids(dictionary: NodeDictionary, file: IO[bytes]) -> None:
    """Line i names node i."""
    for start in range(0, dictionary.nodes, _STEP):
        ids = dictionary.ids_of(np.arange(start, min(start + _STEP, dictionary.nodes)))
        if isinstance(ids, Names) and np.isin(ids.data, tuple(b"\r\n")).any():
            raise GraphError(
                "a node's name holds a line end, which a file of names cannot; export edges or parquet"
            )
        file.write(lines(ids))
