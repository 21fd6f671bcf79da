"""`tightgraph compare`: codecs and orderings built, checked and timed on one graph."""

from typing import NamedTuple

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.formats.registry import CODECS, find_codec

# Beside every codec with its defaults, the settings that trade size for time the most.
_ALSO = {
    "lm": ("lm:flags=diff:lists=32", "lm:flags=diff:lists=128"),
    "repair": ("repair:gaps=false",),
    "tight": ("tight:favour=speed", "tight:favour=size"),
}
USUAL_CANDIDATES = tuple(label for name in CODECS for label in (name, *_ALSO.get(name, ())))


class Candidate(NamedTuple):
    label: str
    codec: str
    settings: dict[str, str]

    @classmethod
    def parse(cls, label: str) -> "Candidate":
        codec, *pairs = label.split(":")
        if not all("=" in pair for pair in pairs):
            raise GraphError(f"{label!r} is not of the form CODEC or CODEC:KEY=VALUE:KEY=VALUE")
        settings = dict(pair.split("=", 1) for pair in pairs)
        find_codec(codec).parameters(settings)
        return cls(label, codec, settings)
