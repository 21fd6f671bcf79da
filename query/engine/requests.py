"""Request models, from which every way in derives its validation, and kernels their arguments.

An operation has up to three forms. SINGLE asks about one node, BATCH about many, and LOCAL is a batch from
Python, which takes the parameters of both.

A parameter is an argument or a word. Arguments are nodes, numbers and the bounds of conditions, and a kernel
reads them from the request, with −1 or NaN for None. Words, and which arguments are None, are the request's
shape. `prepare` may depend on the shape alone, because its plan is used again for other arguments.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain
from operator import attrgetter
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo

from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import F64, Struct, struct
from tightgraph.codec.querying.decoder import NO_LIMIT

M = TypeVar("M")
Form = Literal["single", "batch", "local"]
SINGLE: Form = "single"
BATCH: Form = "batch"
LOCAL: Form = "local"

MOST = 2**63 - 1
NOTHING: Any = ()  # the default of a list


class Kind(IntEnum):
    WORD, FLAG, INTEGER, FLOAT, INTEGERS, FLOATS, NODES, CONDITIONS = range(8)


_KERNEL_TYPES = {Kind.FLAG: bool, Kind.INTEGER: int, Kind.FLOAT: float, Kind.INTEGERS: I64, Kind.FLOATS: F64}
_KERNEL_TYPES[Kind.NODES] = I64


@dataclass(frozen=True)
class Nodes:
    """Marks a parameter of node ids, which a kernel gets as indexes, with −1 for those that are unknown."""

    single: str | None = None  # its name in the single form, where it is one node that must be known
    is_one: bool = False  # It is one node in the batch form too.
    are_seeds: bool = False  # If none is known, that may be a mistake about their side.
    may_be_unknown: bool = False  # from Python too
    are_grouped: bool = False  # An entry may be a list. A kernel gets them all flat, and then NAME_offsets.


class Groups(NamedTuple):
    """Entry i of an argument is nodes[offsets[i]:offsets[i + 1]]."""

    nodes: Any
    offsets: np.ndarray


def grouped(entries: Any) -> Groups:
    """Flatten entries, each of which is a node or a collection of them."""
    if isinstance(entries, Groups):
        return entries
    if getattr(entries, "ndim", 0) == 1 and entries.dtype.kind != "O":
        return Groups(entries, np.arange(len(entries) + 1))
    lists = [one if isinstance(one, Collection) and not isinstance(one, str) else (one,) for one in entries]
    return Groups(list(chain.from_iterable(lists)), offsets_of(np.fromiter(map(len, lists), np.int64)))


@dataclass(frozen=True)
class Conditions:
    """Marks a parameter of conditions, whose names are words and whose bounds are arguments."""


@dataclass(frozen=True)
class Only:
    """Marks a parameter that just one of the single and batch forms takes."""

    form: Form
    is_hidden: bool = False  # It is there to be refused.


@dataclass(frozen=True)
class Alias:
    """Marks another name of a parameter. The single form takes it if it overrides the first."""

    name: str
    overrides: bool = False


@dataclass(frozen=True)
class Remote:
    """Marks a narrower type for the requests that do not come from Python, or for those of one form."""

    annotation: Any
    form: Form | None = None


def marker(field: FieldInfo, kind: type[M]) -> M | None:
    return next((one for one in field.metadata if isinstance(one, kind)), None)


def bare_type(annotation: Any) -> Any:
    """Strip None and the constraints from an annotation."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return bare_type(next(one for one in get_args(annotation) if one is not NoneType))
    return annotation


def _kind(field: FieldInfo) -> Kind:
    if marker(field, Nodes):
        return Kind.NODES
    if marker(field, Conditions):
        return Kind.CONDITIONS
    kind = bare_type(field.annotation)
    if get_origin(kind) is list:
        return {int: Kind.INTEGERS, float: Kind.FLOATS}.get(bare_type(get_args(kind)[0]), Kind.WORD)
    return {bool: Kind.FLAG, int: Kind.INTEGER, float: Kind.FLOAT}.get(kind, Kind.WORD)


class Parameter(NamedTuple):
    name: str
    kind: Kind
    nodes: Nodes | None


def _as_list(given: Any) -> Any:
    """Take one word for a list of it, and null, which Go sends for an empty slice, for none."""
    return [given] if isinstance(given, str) else [] if given is None else given


Direction = Literal["out", "in"]
Side = Literal["source", "target"]
Count = Annotated[int, Field(ge=0, le=MOST)]
Words = Annotated[list[str], Field(fail_fast=True)]
WORD_OR_WORDS = BeforeValidator(_as_list)

Values = Annotated[
    Words,
    Field(max_length=256, description="The arc values or node scores to return, by name"),
    WORD_OR_WORDS,
]
_Conditions = Annotated[Words, Field(max_length=16), WORD_OR_WORDS, Conditions()]
Where = Annotated[
    _Conditions,
    Field(description="Keep a closed range or labels, or with ! the rest: rating:3..5, time:-30d.., !rel:ad"),
]
NodeConditions = Annotated[
    _Conditions, Field(description="Conditions, as for `where`, on the scores of the answer's nodes alone")
]
Among = Annotated[Any, Nodes(may_be_unknown=True), Field(description="The only nodes that may be returned")]
Sort = Annotated[
    str | Words | None,
    Remote(str | None, SINGLE),
    Field(description="One or two names, each descending after `-`: -rating,time. Nulls last, ties by index"),
]
Offset = Annotated[Count, Field(description="How many entries to skip")]
Limit = Annotated[Count | None, Field(description="Most entries to return of each list")]
AnyDirection = Annotated[
    Direction | None, Field(description="Follow arcs out of a node (unless `side` is target), or into it")
]
Weight = Annotated[
    str | None, Field(description="An arc value, or a score of the neighbour, that weights each step")
]
Seed = Annotated[
    Count | None, Field(description="Fixes the sample. Without it one is drawn, and given in the answer")
]


class Request(BaseModel):
    """The parameters of every operation."""

    model_config = ConfigDict(extra="forbid", defer_build=True)
    parameters: ClassVar[tuple[Parameter, ...]]
    get_words: ClassVar[Any]  # These take a request, and return in one call its words, or what may be None.
    get_optional: ClassVar[Any]
    conditions: ClassVar[tuple[str, ...]]  # the names of the parameters that hold some
    kernel_view: ClassVar[type[Struct]]  # what a kernel gets for a parameter of this class

    by: Literal["id", "index"] | None = Field(
        None, description="Whether nodes are ids, the default, or dense indexes, in the answer too"
    )
    ids: Literal["native", "string"] | None = Field(
        None, description="`string` puts the answer's integer ids in quotes, so that none is rounded"
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        fields = cls.model_fields.items()
        cls.parameters = tuple(Parameter(name, _kind(one), marker(one, Nodes)) for name, one in fields)
        annotations: dict[str, Any] = {}
        for name, kind, nodes in cls.parameters:
            annotations |= {name: _KERNEL_TYPES[kind]} if kind in _KERNEL_TYPES else {}
            annotations |= {f"{name}_offsets": I64} if nodes and nodes.are_grouped else {}
        optional = [name for name, one in fields if name in annotations and one.default is None]
        cls.get_words = attrgetter(*(name for name, kind, _ in cls.parameters if kind <= Kind.FLAG))
        cls.get_optional = attrgetter("by", "ids", *optional)
        cls.conditions = tuple(name for name, kind, _ in cls.parameters if kind is Kind.CONDITIONS)
        members = {"__module__": cls.__module__, "__annotations__": annotations}
        cls.kernel_view = struct(type(f"{cls.__name__}Arguments", (Struct,), members))


class SidedRequest(Request):
    side: Side | None = Field(
        None, description="On a graph with two sides, the one that the given ids are on"
    )


class BudgetedRequest(SidedRequest):
    budget: Count | None = Field(
        None, description="Most arcs to visit: 1,000,000, and never over --max-budget"
    )


class RankingRequest(BudgetedRequest):
    """The parameters of a ranking by walks from seeds."""

    seeds: Annotated[Any, Nodes("node", are_seeds=True), Alias("nodes")] = Field(
        None, description="Where walks start"
    )
    each: Annotated[Any, Nodes(are_seeds=True, are_grouped=True), Only(BATCH)] = Field(
        None, description="In place of `seeds`: a ranking for each entry, which is a node or a list of seeds"
    )
    seed_weights: Annotated[list[float] | None, Only(BATCH)] = Field(
        None, fail_fast=True, description="One for each seed"
    )
    exclude: Annotated[Any, Nodes(may_be_unknown=True)] = Field(
        None, description="Nodes to leave out of the ranking"
    )
    exclude_neighbors: bool = Field(False, description="Leave out the seeds' own neighbours too")
    k: int = Field(10, ge=1, le=MOST, description="How many nodes to rank")
    weight: Weight = None
    where: Where = NOTHING
    filter: NodeConditions = NOTHING
    among: Among = None
    values: Values = Field(NOTHING, description="The scores to return of each ranked node, by name")


ABSENT: dict[Kind, Any] = {Kind.INTEGER: -1, Kind.FLOAT: math.nan, Kind.FLAG: False}


@inline
def or_unlimited(count: int | None) -> int:
    """Give an argument that is a bound, or NO_LIMIT if it was None."""
    return NO_LIMIT if count < 0 else min(count, NO_LIMIT)  # type: ignore[operator,type-var,return-value]
