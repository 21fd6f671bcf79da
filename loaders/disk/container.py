"""The container behind `.tg` files and cached indexes: metadata and named arrays, used where they lie.

docs/internals/format.md gives the layout.
"""

import json
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from pydantic import BaseModel, NonNegativeInt, ValidationError

from tightgraph.codec.common import progress
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.context import pieces_of
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.loaders.disk.files import FileSpool, MappedFile, replacing

MAGIC = b"\x89TGRAPH\n"
FORMAT_VERSION = 3  # the newest. A file has the oldest version that can hold it.
ALIGNMENT = 64
PREAMBLE = struct.Struct("<8sIII")  # magic, version, then the length and the CRC-32 of the header
_MAX_HEADER = 1 << 20
_CHECK_STEP = 16 << 20

_Type = Literal["u1", "u2", "u4", "i8"]


class _Header(BaseModel):
    version: int = 1  # repeated here, from version 2 on, where a checksum covers it
    metadata: dict[str, Any]
    sections: dict[str, tuple[_Type, NonNegativeInt, NonNegativeInt]]  # type, entries, CRC-32


def _aligned(position: int) -> int:
    return position + -position % ALIGNMENT


def _write(
    file: BinaryIO,
    pieces: Iterable[tuple[str, np.ndarray]],
    metadata: Callable[[], dict[str, Any]],
    folder: Path,
    version: int = 1,
) -> None:
    spools: dict[str, FileSpool] = {}
    checksums: dict[str, int] = {}
    for name, piece in pieces:
        if name not in spools:
            spools[name], checksums[name] = FileSpool(piece.dtype, folder), 0
        if piece.dtype != spools[name].dtype:
            raise TypeError(f"the pieces of '{name}' differ in type")
        spools[name].append(piece)
        checksums[name] = zlib.crc32(np.ascontiguousarray(piece).data, checksums[name])
    sections = {
        name: (spools[name].dtype.str[1:], len(spools[name]), checksums[name]) for name in sorted(spools)
    }
    checked = _Header.model_validate({"version": version, "metadata": metadata(), "sections": sections})
    header = json.dumps(
        checked.model_dump(exclude_defaults=True), separators=(",", ":"), sort_keys=True
    ).encode()
    file.write(bytes(PREAMBLE.size) + header)
    for name in sections:
        file.write(bytes(_aligned(file.tell()) - file.tell()))
        for piece in pieces_of(spools.pop(name)):
            file.write(piece.data)
    # The magic goes last, so that a file cut short can never pass for a graph.
    file.seek(0)
    file.write(PREAMBLE.pack(MAGIC, version, len(header), zlib.crc32(header)))
    file.flush()


def write_container(
    path: Path,
    pieces: Iterable[tuple[str, np.ndarray]],
    metadata: Callable[[], dict[str, Any]] = dict,
    version: int = 1,
) -> None:
    """`metadata` is called after the last piece, so it can hold what was learnt while encoding."""
    with replacing(path) as file:
        _write(file, pieces, metadata, path.parent, version)


def temporary_container(pieces: Iterable[tuple[str, np.ndarray]], folder: Path | None = None) -> "Container":
    """The pieces joined in a nameless mapped file."""
    folder = folder or Path(tempfile.gettempdir())
    with tempfile.TemporaryFile(dir=folder) as file:
        _write(file, pieces, dict, folder)
        return Container(MappedFile(folder / "temporary", file.fileno()))


def is_container(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _steps_in_place(content: np.ndarray) -> Iterable[np.ndarray]:
    return (content[start : start + _CHECK_STEP] for start in range(0, len(content), _CHECK_STEP))


class Container:
    """Opening reads the header only."""

    def __init__(self, file: MappedFile) -> None:
        self.file = file
        header, position = self._read_header()
        self.version, self.metadata = header.version, header.metadata
        self.fingerprint = file.data[:position].tobytes()  # the header, which holds every checksum
        self.arrays = Arrays()
        self._checksums: dict[str, int] = {}
        self._padding: list[np.ndarray] = []
        for name, (kind, entries, self._checksums[name]) in sorted(header.sections.items()):
            dtype, start = np.dtype("<" + kind), _aligned(position)
            self._padding.append(file.data[position:start])
            position = start + entries * dtype.itemsize
            if position > len(file.data):
                raise DamagedData(f"the file is cut short: it ends before the end of '{name}'")
            self.arrays[name] = file.data[start:position].view(dtype)
        if position != len(file.data):
            raise DamagedData("the file goes on after its last section")

    def _read_header(self) -> tuple[_Header, int]:
        data = self.file.data
        if len(data) < PREAMBLE.size or data[: len(MAGIC)].tobytes() != MAGIC:
            raise DamagedData("the file does not start as a .tg file does")
        _, version, length, checksum = PREAMBLE.unpack(data[: PREAMBLE.size].tobytes())
        if not 1 <= version <= FORMAT_VERSION:
            raise GraphError(
                f"{self.file.path} has format version {version} and this release reads up to version "
                f"{FORMAT_VERSION}; upgrade tightgraph, or copy the file again if it is damaged"
            )
        header = data[PREAMBLE.size : PREAMBLE.size + min(length, _MAX_HEADER)].tobytes()
        if len(header) != length or zlib.crc32(header) != checksum:
            raise DamagedData("the header fails its checksum")
        try:
            parsed = _Header.model_validate_json(header)
        except ValidationError:
            raise DamagedData("the header is malformed") from None
        if parsed.version != version:
            raise DamagedData("the file gives two different format versions")
        return parsed, PREAMBLE.size + length

    def verify(self, steps_of: Callable[[np.ndarray], Iterable[np.ndarray]] = _steps_in_place) -> None:
        """Check every byte that opening did not. `steps_of` reads a part of `file.data`, piece by piece."""
        if any(padding.any() for padding in self._padding):
            raise DamagedData("the padding between two sections is not blank")
        with progress.task("Checking", len(self.file.data), "B") as advance:
            for name, array in self.arrays.items():
                checksum = 0
                for step in steps_of(array.view(np.uint8)):
                    checksum = zlib.crc32(step.data, checksum)
                    advance(len(step))
                if checksum != self._checksums[name]:
                    raise DamagedData(f"the section '{name}' fails its checksum")
