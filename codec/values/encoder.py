"""Choosing a column's coding, and encoding it for arcs or for nodes."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from tightgraph.codec.common.arrays import Pieces, reblock
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.values.blocks import encode_blocks, pack
from tightgraph.codec.values.coding import FRACTIONS, TABLE, Coding, numbers_of
from tightgraph.codec.values.kinds import ValueType
from tightgraph.codec.values.scores import encode_scores
from tightgraph.codec.values.survey import Survey
from tightgraph.codec.values.units import UNIT_SECONDS, TimeUnit, rounded_down

Stream = Callable[[], Iterable[np.ndarray]]  # each call starts the values afresh
_TRIAL = 1 << 16  # the first values, on which two codings are compared


class ColumnEncoder:
    """`precision` is a unit that times are rounded down to, or the bits that floats are rounded to.

    `error` is the most by which rounding to bits has changed a value.
    """

    def __init__(self, kind: ValueType, values: Stream, precision: TimeUnit | int | None = None) -> None:
        self._kind, self._unit = kind, precision if isinstance(precision, str) else None
        self._values: Stream = lambda: rounded_down(values(), kind.kind, self._unit)
        self._survey = Survey(self._values(), kind.kind == "float")
        self._rounding = self._survey.rounding(precision) if isinstance(precision, int) else None
        self.coding, self.error = self._rounding or self._survey.exact(), 0.0
        if self._unit and self.coding.form == FRACTIONS:  # The survey finds the step of integers alone.
            self.coding = self.coding._replace(step=UNIT_SECONDS[self._unit])
        self._numbers_of: Callable[[np.ndarray], np.ndarray] = partial(numbers_of, self.coding)
        if self._rounding:
            errors = (np.abs(self._rounded(piece) - piece) for piece in values())
            self.error = max(float(np.fmax.reduce(some, initial=0.0)) for some in errors)

    @property
    def ends(self) -> np.ndarray:
        """The least and the greatest value as they are stored, or nothing if all are null."""
        if self._survey.low is None:
            return np.empty(0, self._kind.dtype)
        return self._rounded(np.array([self._survey.low, self._survey.high], self._kind.dtype))

    @property
    def has_nulls(self) -> bool:
        return self._survey.has_nulls

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        if not self._rounding:
            return values
        divisor = np.int64(self._rounding.divisor_bits).view(np.float64)
        return np.rint(values * divisor) / divisor

    def prefer_table(self) -> None:
        """Take a table of the distinct values if that is smaller. It suits arcs, but not scores."""
        table = None if self._rounding else self._survey.table()
        if table is None or not self._survey.size:
            return
        trial = next(reblock(self._values(), _TRIAL))[:_TRIAL]
        saved = len(pack(self._numbers_of(trial)).data) - len(pack(table.numbers_of(trial)).data)
        if saved * self._survey.size > table.values.nbytes * len(trial):
            self.coding, self._numbers_of = Coding(TABLE, table=table.values), table.numbers_of

    def on_arcs(self, values: Stream, context: BuildContext) -> Pieces:
        """The same values in any order, so that both directions share a coding."""
        return encode_blocks(rounded_down(values(), self._kind.kind, self._unit), self._numbers_of, context)

    def on_nodes(self) -> Pieces:
        return encode_scores(self._values(), self.coding, self.ends)
