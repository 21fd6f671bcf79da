"""Standard input as blocks of whole lines, each of which is handed over soon after it has come."""

import os
import re
import select
from time import monotonic

from tightgraph.codec.common.errors import GraphError

_FLUSH_SECONDS = 0.1
_BLOCK_BYTES = 1 << 22
_MOST_HELD = 1 << 25


class Lines:
    """`held` is what has been read and not yet taken."""

    def __init__(self) -> None:
        self.held, self.has_ended = bytearray(), False

    def _read(self, timeout: float | None) -> bytes:
        if self.has_ended or not select.select([0], [], [], timeout)[0]:
            return b""
        self.held += (data := os.read(0, 1 << 20))
        self.has_ended = not data
        return data

    def peek(self) -> bytes:
        """Wait for another line end, and a short time more. Return the whole lines that are held then."""
        while True:
            if len(self.held) > _MOST_HELD:
                raise GraphError(f"standard input has {_MOST_HELD >> 20} MiB without a whole row")
            # Binary data need have no line end.
            if re.search(rb"[\r\n\0]", self._read(None)) or self.has_ended:
                break
        deadline = monotonic() + _FLUSH_SECONDS
        while len(self.held) < _BLOCK_BYTES and (left := deadline - monotonic()) > 0 and self._read(left):
            pass
        # A CR at the very end may have its LF yet to come.
        end = self.held.rfind(b"\n") + 1 or self.held.rstrip(b"\r").rfind(b"\r") + 1
        return bytes(self.held if self.has_ended else self.held[:end])

    def take(self, size: int) -> bytes:
        taken = bytes(self.held[:size])
        del self.held[:size]
        return taken

    def read(self, size: int) -> bytes:
        """Read on as from a file, for an input that is no stream of lines."""
        while len(self.held) < size and self._read(None):
            pass
        return self.take(size)

    def seekable(self) -> bool:
        return False
