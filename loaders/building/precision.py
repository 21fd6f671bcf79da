"""Which columns --precision may round. The rounding itself is done as a column is encoded."""

import logging
from collections.abc import Mapping, Sequence
from typing import TypeVar

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.encoder import Stream
from tightgraph.codec.values.survey import Survey
from tightgraph.codec.values.units import UNIT_SECONDS, TimeUnit
from tightgraph.loaders.stored.attached import Record, ScoreRecord, ValueRecord
from tightgraph.loaders.stored.attaching import Kept, ScoreContents, ValueContents
from tightgraph.loaders.stored.conditions import UNIX_SECONDS

R = TypeVar("R", bound=Record)
Precisions = Mapping[str, TimeUnit | int]

_log = logging.getLogger("tightgraph")


def _refusal(record: Record, fault: str) -> GraphError:
    return GraphError(f"--precision rounds {record.name} down to the {record.unit}, but {fault}")


def check_times(record: Record, values: Stream | None, is_new: bool = False) -> None:
    """Refuse a column that has a unit of time and does not hold times. Its numbers are checked if given.

    Once a stored column has held seconds since 1970, further ones may lie near 1970. `is_new` says that
    the stored column had no unit.
    """
    if not record.unit:
        return
    if record.kind == "label":
        raise _refusal(record, "it holds labels or booleans. If they are times, give their --type")
    if isinstance(record, ScoreRecord) and record.is_computed:
        raise _refusal(record, "it is a computed score, and no time")
    if isinstance(record, ValueRecord) and record.merge == "sum":
        raise _refusal(record, "it is a sum or a count, and no time")
    if record.kind in ("date", "time") or values is None:
        return
    survey = Survey(values(), record.kind == "float")
    found = f"its numbers from {survey.low} to {survey.high} do not look like seconds since 1970"
    if survey.magnitude >= UNIX_SECONDS[1]:
        raise _refusal(record, f"{found}. If they count milliseconds or less, divide them first")
    if survey.low is not None and survey.magnitude < UNIX_SECONDS[0] and (is_new or record.low is None):
        raise _refusal(record, f"{found}. If they are, give --type {record.name}=time:%s")


def _with_precision(record: R, given: Precisions) -> R:
    """Record a precision. Integers and dates are exact, but an update may bring fractions and times."""
    if (precision := given.get(record.name)) is None:
        return record
    if record.unit and (isinstance(precision, int) or UNIT_SECONDS[precision] < UNIT_SECONDS[record.unit]):
        raise GraphError(
            f"{record.name} is already rounded down to the {record.unit}, so --precision "
            f"{record.name}={precision} needs the input that the graph was built from"
        )
    if isinstance(precision, int) and record.kind not in ("integer", "float"):
        units = f"; times take {', '.join(UNIT_SECONDS)}" * (record.kind != "label")
        raise GraphError(f"--precision rounds floats to bits, and {record.name} is a {record.kind}{units}")
    return record.model_copy(update={"precision": precision})


def _warn_of_ties(kept: Sequence[Kept], given: Precisions) -> None:
    for record, *_ in kept if any(one.record.merge == "row" for one in kept) else ():
        if record.merge == "latest" and record.unit and record.kind != "date" and record.name in given:
            _log.warning(
                "%s picks the latest row and is rounded down, so in an update an added row replaces a stored "
                "one of the same %s even if it is the earlier of the two",
                record.name,
                record.unit,
            )


def values_with_precision(values: ValueContents, given: Precisions) -> ValueContents:
    """Give the values their precisions. Only a column that gains a unit is read, to check it."""
    kept = [one._replace(record=_with_precision(one.record, given)) for one in values.kept]
    for old, new, column in zip(values.kept, kept, values.out.columns, strict=True):
        check_times(new.record, None if old.record.unit else column, is_new=True)
    _warn_of_ties(kept, given)
    return values._replace(kept=kept)


def score_with_precision(score: ScoreContents, given: Precisions, old: Record | None) -> ScoreContents:
    """Give a score its precision. It keeps the unit of the `old` score of its name, which it may replace."""
    record = score.record
    if old and old.unit:
        record = record.model_copy(update={"precision": old.unit})
    check_times(rounded := _with_precision(record, given), score.values, is_new=not record.unit)
    return score._replace(record=rounded)
