"""What a query function is given, and what it gives back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

JSON = b"application/json"
ARROW = b"application/vnd.apache.arrow.stream"

Text = bytes | memoryview


class Limits(NamedTuple):
    arcs: int
    name_bytes: int
    is_hurried: bool = False  # on the event loop: raise TooLarge rather than take long, and be run again


class Answer(NamedTuple):
    parts: Sequence[Text]  # the body; a large one is sent piece by piece and never joined
    arcs: int = 0
    decode_ns: int = 0
    media_type: bytes = JSON


# Called as query(graph, limits, *arguments). It may raise a Problem or a GraphError.
Query = Callable[..., Answer]
