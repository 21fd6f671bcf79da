"""Checking the checksums of a file that is in use, and remembering the outcome."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from tightgraph.codec.common.errors import DamagedData
from tightgraph.loaders.disk.cache import family_of, note_source
from tightgraph.loaders.disk.container import Container
from tightgraph.loaders.disk.files import MappedFile

WORTH_REMEMBERING = 1 << 20  # A smaller file is as soon checked as looked up.
_STEP = 1 << 20


def _steps(file: MappedFile, descriptor: int, rate: float | None, part: np.ndarray) -> Iterator[np.ndarray]:
    """Read, not mapped: that has read-ahead, adds nothing to the process, and outlives a truncation."""
    start = part.ctypes.data - file.data.ctypes.data
    for position in range(start, start + len(part), _STEP):
        began = time.monotonic()
        step = os.pread(descriptor, min(_STEP, start + len(part) - position), position)
        yield np.frombuffer(step, np.uint8)
        if rate:
            time.sleep(max(len(step) / rate - (time.monotonic() - began), 0))


def _record_of(file: MappedFile) -> Path:
    return family_of("checked", Path(os.fsdecode(file.location)))


def _remember(file: MappedFile, damage: str) -> None:
    if len(file.data) >= WORTH_REMEMBERING and not file.was_overwritten():
        with suppress(OSError):
            (record := _record_of(file)).parent.mkdir(parents=True, exist_ok=True)
            note_source(record, Path(os.fsdecode(file.location)))
            record.write_text(f"{file.stamp}\n{damage}\n", encoding="utf-8")


def is_known_sound(container: Container) -> bool:
    """Whether it has passed a check and not been touched since. Raises DamagedData if it has failed one."""
    with suppress(OSError, ValueError):
        stamp, damage, _ = _record_of(container.file).read_text(encoding="utf-8").split("\n")
        if stamp == str(container.file.stamp):
            if damage:
                raise DamagedData(damage)
            return True
    return False


def check(container: Container, rate: float | None = None) -> None:
    """Raises DamagedData. `rate` is the most bytes to read in a second."""
    file = container.file
    try:
        if (descriptor := file.open_again()) is None:  # It has no name left, so only the map holds it.
            container.verify()
        else:
            with open(descriptor, "rb", 0):
                container.verify(partial(_steps, file, descriptor, rate))
    except DamagedData as error:
        _remember(file, str(error))
        raise
    _remember(file, "")
