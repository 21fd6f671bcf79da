"""The description of an operation's answer, from which its JSON, its Arrow and its OpenAPI schema follow.

An answer has a row for each node or pair that was asked about. The single form has one row, written flat.
"""

from enum import IntEnum
from typing import Any, NamedTuple

from tightgraph.query.engine.requests import BATCH, SINGLE, Direction, Form, Side


class Entry(IntEnum):
    """What an output is made of. Kernels hold every entry in 64 bits, and a negative one is null."""

    COUNT = 0
    SMALL_COUNT = 1  # which Arrow holds in 32 bits
    FLAG = 2
    FLOAT = 3  # NaN is null.
    NUMBER = 4  # a float, which JSON writes without a point if all in its column are whole
    NODE = 5  # an index, written as the `Ids` in the fact of the output's name say
    SIDE = 6  # an index, written as its side; left out unless the graph has two
    VALUES = (
        7  # one output for each column of a `Projection`; left out if that has none, unless `may_be_empty`
    )


class Extent(IntEnum):
    CONSTANT = 0  # the fact of its name, and left out if that is None
    FIELD = 1  # one value for the whole answer
    FIELD_LIST = 2  # one list for the whole answer
    COLUMN = 3  # an entry for each row of an answer whose rows are its own, such as a ranking's
    LIST = 4  # a list of an answer whose lists differ in length, so that Arrow has them all in one row
    PER_ROW = 5
    LIST_PER_ROW = 6


class Output(NamedTuple):
    """A field or a column. Sources name fields of the operation's result, or of "request"."""

    name: str
    extent: Extent
    entry: Any  # an Entry, or a constant's type
    source: str = ""
    description: str | None = None
    form: Form | None = None  # the only one that has it
    when: str = ""  # facts, joined by " and ", that must hold for it to be there, or with "not " must not
    if_result: str | None = None  # the same for a field of the result
    may_be_null: bool = False
    may_be_empty: bool = False
    offsets: str = "offsets"  # of the rows' lists
    presence: str = "counts"  # negative for each row whose list is null
    is_in_arrow: bool = True


def terms_of(when: str) -> dict[str, bool]:
    """Return the truth that a condition asks of each fact that it names."""
    return {term.removeprefix("not "): not term.startswith("not ") for term in when.split(" and ") if term}


def only_when(fact: str, *outputs: Output) -> tuple[Output, ...]:
    return tuple(one._replace(when=f"{fact} and {one.when}") for one in outputs)


def constant(name: str, kind: Any, description: str | None = None, **more: Any) -> Output:
    return Output(name, Extent.CONSTANT, kind, "", description, **more)


def field(name: str, entry: Entry, source: str, description: str | None = None, **more: Any) -> Output:
    return Output(name, Extent.FIELD, entry, source, description, **more)


def column(name: str, entry: Entry, source: str, description: str | None = None, **more: Any) -> Output:
    return Output(name, Extent.COLUMN, entry, source, description, **more)


def one_list(name: str, entry: Entry, source: str, description: str | None = None, **more: Any) -> Output:
    return Output(name, Extent.LIST, entry, source, description, **more)


def per_row(name: str, entry: Entry, source: str, description: str | None = None, **more: Any) -> Output:
    return Output(name, Extent.PER_ROW, entry, source, description, **more)


def lists(name: str, entry: Entry, source: str, description: str | None = None, **more: Any) -> Output:
    return Output(name, Extent.LIST_PER_ROW, entry, source, description, **more)


def echo(name: str, parameter: str) -> Output:
    """Describe the node that a request of the single form asked about."""
    return per_row(name, Entry.NODE, f"request.{parameter}", form=SINGLE)


NEXT_OFFSET = field(
    "next_offset",
    Entry.COUNT,
    "next_offset",
    "The offset of the next page; null after the last",
    form=SINGLE,
    may_be_null=True,
)
HEADING = (constant("direction", Direction), constant("side", Side, "On two sides, that of the ids given"))
SPENT = (
    field("complete", Entry.FLAG, "budget.is_complete", "False if the query stopped at its budget"),
    field("arcs_visited", Entry.COUNT, "budget.visited"),
    field("budget", Entry.COUNT, "budget.arcs", "The budget that was granted"),
)
INCOMPLETE_ROWS = Output(
    "incomplete_rows",
    Extent.FIELD_LIST,
    Entry.COUNT,
    "incomplete_rows",
    "Only if not `complete`: the rows that may lack something",
    form=BATCH,
    if_result="not budget.is_complete",
)
SEEDS = (
    echo("node", "seeds"),
    column(
        "seeds",
        Entry.NODE,
        "request.seeds",
        "As given, with null for those unknown and left out",
        form=BATCH,
        when="not each",
        may_be_null=True,
        is_in_arrow=False,  # A table has a row for each ranked node, and no place for the seeds.
    ),
    field("unknown_seeds", Entry.COUNT, "unknown_seeds", form=BATCH),
)


def rankings(*columns: Output) -> tuple[Output, ...]:
    """Describe the columns of one ranking and, for `each`, the same as a list for each entry."""
    columns += (column("values", Entry.VALUES, "values", "The scores asked for, of each of `nodes`"),)
    by_row = (one._replace(extent=Extent.LIST_PER_ROW, form=BATCH, presence="known") for one in columns)
    return *only_when("not each", *columns), *only_when("each", INCOMPLETE_ROWS, *by_row)
