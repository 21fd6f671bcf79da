"""A library call over Python objects holds the GIL throughout, so a large batch is given to it in slices."""

from collections.abc import Callable, Iterator
from typing import Any

from tightgraph.codec.querying.effort import charge

GIL_SLICE = 1024  # entries; about a tenth of a millisecond of most such calls


def in_slices(entries: Any) -> Iterator[Any]:
    for start in range(0, len(entries), GIL_SLICE):
        charge()
        yield entries[start : start + GIL_SLICE]


def json_in_slices(write: Callable[[Any], bytes], entries: Any) -> bytes:
    """`write` gives the JSON array of any slice."""
    if len(entries) <= GIL_SLICE:
        return write(entries)
    return b"[%b]" % b",".join([write(part)[1:-1] for part in in_slices(entries)])
