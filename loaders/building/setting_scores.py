"""Laying the rows of a --set-scores table over a score that a graph has."""

from collections.abc import Iterator

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.common.pieces import Taker
from tightgraph.codec.values.conversion import common_type, converted
from tightgraph.codec.values.encoder import Stream
from tightgraph.codec.values.kinds import ValueType, is_null
from tightgraph.loaders.readers.column_types import type_flag
from tightgraph.loaders.readers.values import FAMILIES, MOST_LABELS
from tightgraph.loaders.stored.attaching import ScoreContents


def _filled(score: ScoreContents) -> Iterator[np.ndarray]:
    return (piece[~is_null(piece)] for piece in (score.values() if score.values else ()))


def _type_for_both(old: ScoreContents, new: ScoreContents) -> ValueType:
    name = old.record.name
    for empty, other in ((new, old), (old, new)):
        if not any(map(len, _filled(empty))):
            return other.type
    if (kind := common_type(old.type, new.type)) is None:
        raise GraphError(
            f"the score {name} is {FAMILIES[new.record.kind]} here, and {FAMILIES[old.record.kind]} in the "
            f"graph. Mend the column, give {type_flag(name, old.record.kind)}, or replace it with --scores"
        )
    if len(kind.labels) > MOST_LABELS:
        raise GraphError(f"the score {name} would have over {MOST_LABELS:,} labels; leave the column out")
    for score in (old, new):
        is_widened = (score.record.kind, kind.kind) == ("integer", "float")
        if is_widened and any((np.abs(piece) > 2**53).any() for piece in _filled(score)):
            raise GraphError(
                f"the score {name} would have both fractions and integers that are too large to be kept "
                "exactly as floats. Mend the column"
            )
    return kind


def with_rows_set(old: ScoreContents, new: ScoreContents, is_listed: Stream) -> ScoreContents:
    """Return a score that has the new value, or null, at each listed node and the old value elsewhere."""
    if old.record.is_computed:
        raise GraphError(f"the score {old.record.name} is computed; pick other columns with --scores-keep")
    assert old.values and new.values
    kind = _type_for_both(old, new)
    olds, news = converted(old.values, old.type, kind), converted(new.values, new.type, kind)

    def pieces() -> Iterator[np.ndarray]:
        taker = Taker(piece.view(np.int64) for piece in olds())
        for flags, piece in zip(is_listed(), news(), strict=True):
            yield np.where(flags, piece, taker.take(len(piece)).view(kind.dtype))

    return ScoreContents(old.record.model_copy(update={"kind": kind.kind}), pieces, kind.labels)
