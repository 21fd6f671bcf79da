"""What a value can be. In arrays, floats are float64 with NaN for a null, and the rest int64 with NULL."""

from typing import Literal, NamedTuple

import numpy as np

NULL = -(2**63)  # which is also numpy's NaT

Kind = Literal["integer", "float", "date", "time", "label"]


class ValueType(NamedTuple):
    """A date counts days, and a time microseconds, from 1970 in UTC. A label is a place in `labels`."""

    kind: Kind
    labels: tuple[str, ...] = ()  # in ascending order

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float64 if self.kind == "float" else np.int64)

    @property
    def null(self) -> float:
        return np.nan if self.kind == "float" else NULL


INTEGER = ValueType("integer")
FLOAT = ValueType("float")


def is_null(values: np.ndarray) -> np.ndarray:
    return np.isnan(values) if values.dtype.kind == "f" else values == NULL
