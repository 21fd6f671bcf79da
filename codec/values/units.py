"""Rounding times, and numbers that count seconds since 1970, down to a unit."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from tightgraph.codec.values.kinds import NULL, Kind

TimeUnit = Literal["second", "minute", "hour", "day"]
UNIT_SECONDS: dict[TimeUnit, int] = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400}


def rounded_down(pieces: Iterable[np.ndarray], kind: Kind, unit: TimeUnit | None) -> Iterator[np.ndarray]:
    """Yield each value as the start of its unit in UTC. Dates and nulls stay, as all do without a unit."""
    if unit is None or kind == "date":
        yield from pieces
        return
    step = UNIT_SECONDS[unit] * (10**6 if kind == "time" else 1)
    for piece in pieces:
        floors = piece // step * step
        yield floors if kind == "float" else np.where(piece == NULL, NULL, floors)
