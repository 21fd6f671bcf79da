"""The values and scores of an open graph, and what its header records of them."""

import json
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.values.arcs import Column, Starts
from tightgraph.codec.values.coding import open_coding
from tightgraph.codec.values.kinds import Kind, ValueType
from tightgraph.codec.values.scores import Score
from tightgraph.codec.values.units import UNIT_SECONDS, TimeUnit

# "latest" picks the row that a repeated arc keeps, and "row" is a value that goes with it.
Merge = Literal["max", "min", "sum", "latest", "row"]
Store = Literal["out", "in", "both"]


class Record(BaseModel):
    """`low` and `high` are the least and the greatest value, as arrays hold them."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    name: str = Field(min_length=1)
    kind: Kind = "integer"
    precision: Literal[8, 16] | TimeUnit | None = None
    error: float = 0.0  # the most by which rounding to bits has changed a value
    low: int | float | None = None
    high: int | float | None = None
    has_nulls: bool = False

    @property
    def unit(self) -> TimeUnit | None:
        """The unit that its times are rounded down to, if there is one."""
        return self.precision if isinstance(self.precision, str) else None

    @property
    def format_version(self) -> int:
        """The oldest version of the file format that can hold it."""
        return 3 if self.unit else 2


class ValueRecord(Record):
    column: str | None = None  # of the input, by name or number. None counts how often an arc is listed.
    merge: Merge = "max"
    store: Store = "both"

    def lies_beside(self, direction: str) -> bool:
        """Say whether it is stored in a direction, provided that the graph has that direction."""
        return self.store in (direction, "both")

    @property
    def format_version(self) -> int:
        return 3 if self.store != "both" else super().format_version


class ScoreRecord(Record):
    is_computed: bool = False

    @property
    def format_version(self) -> int:
        return 3 if self.kind == "label" else super().format_version


def described(record: Record, kind: ValueType, bits: int, count: int, **own: object) -> dict[str, Any]:
    return {
        "type": record.kind,
        "bits": round(bits / count, 4) if count else 0.0,
        "nulls": record.has_nulls,
        "precision": record.precision,
        "error": record.error + (UNIT_SECONDS[record.unit] if record.unit else 0),
        **own,
    } | ({"labels": list(kind.labels)} if kind.labels else {})


def _type_in(record: Record, arrays: Arrays) -> ValueType:
    if record.kind != "label":
        return ValueType(record.kind)
    try:
        labels = json.loads(arrays["labels"].tobytes())
    except (ValueError, RecursionError):
        labels = None
    if not isinstance(labels, list) or not all(isinstance(label, str) for label in labels):
        raise DamagedData("the labels of a value or a score are malformed")
    return ValueType("label", tuple(labels))


class ArcValue:
    """`value["out"]` and `value["in"]` are its columns, for each direction that it is stored in."""

    def __init__(self, record: ValueRecord, arrays: Arrays, starts: dict[str, Starts], arcs: int) -> None:
        self.name, self.record, self.arrays = record.name, record, arrays
        self.type = _type_in(record, arrays)
        self.coding = open_coding(arrays)
        self.columns = {
            direction: Column(self.type, index, self.coding, arrays.under(direction), arcs)
            for direction, index in starts.items()
            if record.lies_beside(direction)
        }

    def __getitem__(self, direction: str) -> Column:
        return self.columns[direction]


class NodeScore(Score):
    def __init__(self, record: ScoreRecord, arrays: Arrays, nodes: int) -> None:
        super().__init__(_type_in(record, arrays), arrays, nodes)
        self.name, self.record, self.arrays = record.name, record, arrays


def open_scores(records: list[ScoreRecord], arrays: Arrays, nodes: int) -> dict[str, NodeScore]:
    return {one.name: NodeScore(one, arrays.under(f"scores/{i}"), nodes) for i, one in enumerate(records)}


def open_values(
    records: list[ValueRecord], arrays: Arrays, nodes: int, arcs: int, reverse: Literal["own", "same"] | None
) -> dict[str, ArcValue]:
    """`reverse` is whether the direction "in" has columns of its own, those of "out", or none."""
    if reverse != "own" and any(record.store == "in" for record in records):
        raise DamagedData("a value lies beside predecessors that the graph does not store")
    starts = {
        direction: Starts(arrays.under(f"starts/{direction}"), nodes)
        for direction in (["out", "in"] if reverse == "own" else ["out"])
        if any(record.lies_beside(direction) for record in records)
    }
    values = [ArcValue(record, arrays.under(f"values/{i}"), starts, arcs) for i, record in enumerate(records)]
    for value in values if reverse == "same" else ():
        value.columns["in"] = value["out"]
    return {value.name: value for value in values}


def describe_value(value: ArcValue) -> dict[str, Any]:
    """`bits` is for an arc in one direction, with the index that all values share."""
    columns = set(value.columns.values())
    bits = value.arrays.bits + sum(column.starts.bits for column in columns)
    count = sum(column.arcs for column in columns)
    store = value.record.model_dump(include={"store"}, exclude_defaults=True)
    return described(value.record, value.type, bits, count, merge=value.record.merge, **store)


def describe_score(score: NodeScore) -> dict[str, Any]:
    """`bits` is for a node."""
    return described(
        score.record, score.type, score.arrays.bits, score.nodes, computed=score.record.is_computed
    )
