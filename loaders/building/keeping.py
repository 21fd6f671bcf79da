"""Which values a build keeps and by which rules, and their way through each rearrangement of the arcs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.units import UNIT_SECONDS, TimeUnit
from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.column_types import column_type
from tightgraph.loaders.readers.values import ValueColumn
from tightgraph.loaders.sorting.arcs import Columns, SortedArcs
from tightgraph.loaders.sorting.rows import Rule
from tightgraph.loaders.stored.attached import ValueRecord
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ValueContents

NAME = re.compile(r"\w[\w.\- ]{0,63}(?<! )")
_CHOICES = {
    "--merge": ("max", "min", "sum"),
    "--precision": (8, 16, *UNIT_SECONDS),
    "--store": ("out", "in", "both"),
    "--score": ("pagerank", "indegree"),
}


@dataclass(frozen=True)
class KeepOptions:
    """What to make of the values that are read, and which scores to add."""

    count: str | None = None
    merge: Mapping[str, str] = field(default_factory=dict)
    latest: str | None = None
    precision: Mapping[str, TimeUnit | int] = field(default_factory=dict)
    score: tuple[str, ...] = ()  # those to compute
    scores: tuple[Path, ...] = ()  # tables of them
    scores_id: tuple[str, ...] = ()  # Each table takes its ids from the first of these columns that it has.
    scores_keep: tuple[str, ...] = ()  # the only columns of those tables to keep
    set_scores: tuple[Path, ...] = ()  # tables that change only the rows which they list
    new_nodes: bool | None = None  # whether tables bring nodes. If None, only those of `set_scores` do.
    store: Mapping[str, str] = field(default_factory=dict)

    @property
    def tables(self) -> tuple[Path, ...]:
        return (*self.scores, *self.set_scores)


def check_distinct(names: Sequence[str]) -> None:
    folded = [name.casefold() for name in names]
    for i, name in enumerate(names):
        if folded[i] in folded[:i]:
            raise GraphError(
                f"two values or scores are called {name}; each needs a name of its own. "
                "--value NAME=COLUMN renames a value, and --scores-keep picks scores"
            )


def check_known(
    flag: str, names: Sequence[str], known: Sequence[str], mend: str = "keep it with --value"
) -> None:
    for name in names:
        if name not in known:
            choices = f"it can name {', '.join(known)}" if known else mend
            raise GraphError(f"{flag} cannot name {name}; {choices}")


def check_keeping(options: KeepOptions, reading: ReadOptions) -> None:
    """All that can be refused before anything is read."""
    names = [name for name, _ in reading.values] + ([] if options.count is None else [options.count])
    for name in names:
        if not NAME.fullmatch(name):
            raise GraphError(
                f"a value cannot be called {name!r}. Give it a name of up to 64 letters, digits and "
                "underscores, as in --value NAME=COLUMN"
            )
    check_distinct([*names, *options.score])
    for name, written in reading.types:
        if column_type(name, written) != column_type(name, dict(reading.types)[name]):
            raise GraphError(f"--type is given twice for {name}, differently")
    given = (options.merge.values(), options.precision.values(), options.store.values(), options.score)
    for (flag, choices), chosen in zip(_CHOICES.items(), given, strict=True):
        for wrong in set(chosen) - set(choices):
            raise GraphError(f"{flag} cannot be {wrong}; choose from {', '.join(map(str, choices))}")
    if (options.scores_id or options.scores_keep) and not options.tables:
        raise GraphError("--scores-id and --scores-keep name columns of a table; give it with --scores")
    if options.new_nodes and not options.tables:
        raise GraphError("--new-nodes takes nodes from a table; give it with --scores")
    if options.latest in options.merge:
        raise GraphError(f"--latest and --merge both say what to keep of {options.latest}; give one of them")
    if reading.bipartite and (reading.undirected or reading.names or reading.nodes is not None):
        raise GraphError(
            "--bipartite takes each side's ids from the input and stores both directions, so leave out "
            "--undirected, --names and --nodes"
        )


def with_rules(kept: Sequence[Kept], options: KeepOptions) -> list[Kept]:
    """Each value's own rule, but for what --merge, --latest and --store say."""
    names = [record.name for record, *_ in kept if record.column is not None]
    check_known("--merge", list(options.merge), names)
    check_known("--latest", [options.latest] if options.latest else [], names)
    check_known("--store", list(options.store), [one.record.name for one in kept])
    ruled = []
    for one in kept:
        name, kind, merge = one.record.name, one.record.kind, str(one.record.merge)
        if options.latest and name in names:
            merge = "latest" if name == options.latest else "row"
        merge = options.merge.get(name, merge)
        if merge == "sum" and kind not in ("integer", "float"):
            raise GraphError(
                f"{name} is a {kind}, which has no sum; give --merge {name}=max or min, or "
                f"--type {name}=float if it holds numbers"
            )
        store = options.store.get(name, one.record.store)
        ruled.append(one._replace(record=one.record.model_copy(update={"merge": merge, "store": store})))
    merges = {one.record.merge for one in ruled}
    if "row" in merges and "latest" not in merges:
        raise GraphError(
            "--merge names the value by which this graph picks the latest row; give another --latest"
        )
    return ruled


def kept_of(columns: Sequence[ValueColumn], reading: ReadOptions, options: KeepOptions) -> list[Kept]:
    if not options.scores:
        check_known("--type", [name for name, _ in reading.types], [name for name, _ in reading.values])
    kept = [
        Kept(ValueRecord(name=name, column=column, kind=read.kind), read.labels)
        for (name, column), read in zip(reading.values, columns, strict=True)
    ]
    counted = [Kept(ValueRecord(name=options.count, merge="sum"))] if options.count else []
    return with_rules(kept + counted, options)


def check_no_store_in(stores: Mapping[str, str]) -> None:
    """Refuse to store a value beside the predecessors of a graph that will have none."""
    for name in (name for name, store in stores.items() if store == "in"):
        raise GraphError(
            f"{name} is to be stored beside the predecessors only, and the graph will have none. "
            f"Give --predecessors, or --store {name}=out"
        )


def with_directions(values: ValueContents, has_reverse: bool, is_symmetric: bool) -> ValueContents:
    """Fit each value's `store` to the graph. A symmetric graph's one copy serves both directions."""
    if is_symmetric:
        kept = [one._replace(record=one.record.model_copy(update={"store": "both"})) for one in values.kept]
        return values._replace(kept=kept)
    if not has_reverse:
        check_no_store_in({one.record.name: one.record.store for one in values.kept})
    return values


def rules_of(kept: Sequence[Kept]) -> list[Rule]:
    return [Rule(one.record.name, one.record.merge, one.record.kind == "float") for one in kept]


def carried(values: ValueContents | None) -> tuple[Columns, list[Rule]]:
    """What a sort of the successors takes along."""
    return (values.out.columns, rules_of(values.kept)) if values else ((), [])


def columns_of(arcs: SortedArcs) -> ArcColumns:
    columns = [partial(arcs.column, i) for i in range(len(arcs.rules))]
    return ArcColumns(lambda: (run.degrees for run in arcs()), columns)


def values_in(arcs: SortedArcs, kept: Sequence[Kept]) -> ValueContents | None:
    return ValueContents(kept, columns_of(arcs)) if kept else None
