"""The options and inputs of `tightgraph.build` and `tightgraph.update`, which also take what is in memory."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

from pydantic import TypeAdapter, ValidationError

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.lists import MAX_NODES
from tightgraph.loaders.building.build import BuildOptions
from tightgraph.loaders.disk.files import check_writable
from tightgraph.loaders.disk.workshop import build_folder
from tightgraph.loaders.readers import READERS

AnyPath = str | os.PathLike[str]

_log = logging.getLogger("tightgraph")
_RANGES = {
    "memory": (64 << 20, 2**63),
    "seed": (0, 2**63 - 1),
    "nodes": (0, MAX_NODES),
    "skip_lines": (0, 2**63),
    "log_position": (0, 2**62 - 1),
}


class UpdateOptions(TypedDict, total=False):
    """The flags of the command, under the same names. `values` is `--value`, and `types` is `--type`."""

    values: str | Sequence[str] | Mapping[str, str | int]  # names, or {name: column}
    types: Mapping[str, str]  # such as {"day": "date:%d.%m.%Y"}
    score: str | Sequence[str]
    scores: Any  # a path or a table, or a list of them. Of two sides, also {"source" or "target": either}.
    scores_id: str | Sequence[str]
    scores_keep: str | Sequence[str]
    new_nodes: bool  # whether the ids of a table of scores that are no nodes become nodes
    memory: int  # in bytes
    format: str
    header: bool
    columns: tuple[str | int, str | int]
    delimiter: str
    encoding: str
    comments: bool
    quotes: bool
    skip_lines: int
    ragged: bool
    names: AnyPath


class Options(UpdateOptions, total=False):
    """`settings` stands for `--set`."""

    codec: str
    settings: Mapping[str, object]
    order: str
    seed: int
    relabel: AnyPath
    predecessors: bool
    undirected: bool
    bipartite: bool
    count: str
    merge: Mapping[str, str]
    latest: str
    precision: Mapping[str, int | str]  # bits, or "second", "minute", "hour" or "day"
    store: Mapping[str, str]  # "out", "in" or "both"
    scheduler: str
    nodes: int
    log_position: int


def listed(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


def _as_flags(given: Mapping[str, Any]) -> dict[str, Any]:
    """But for `scores`, which may have to be saved first."""
    flags = {name: option for name, option in given.items() if name != "scores"}
    if isinstance(flags.get("columns"), list | tuple):
        flags["columns"] = tuple(map(str, flags["columns"]))
    if isinstance(values := listed(flags.get("values")), Mapping):
        flags["values"] = [(name, str(column)) for name, column in values.items()]
    elif isinstance(values, list | tuple):
        flags["values"] = [(name, name) for name in values]
    if isinstance(flags.get("types"), Mapping):
        flags["types"] = list(flags["types"].items())
    return flags | {name: listed(flags.get(name, ())) for name in ("score", "scores_id", "scores_keep")}


def checked(given: Mapping[str, Any], function: str, known: type) -> BuildOptions:
    if unknown := given.keys() - known.__annotations__.keys():
        raise TypeError(
            f"{function} has no option {min(unknown)!r}; it has {', '.join(known.__annotations__)}"
        )
    try:
        options = TypeAdapter(BuildOptions).validate_python(_as_flags(given))
    except ValidationError as error:
        name, message = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"]
        raise GraphError(f"{name}={given[name]!r} is not allowed. {message}") from None
    for name, (low, high) in _RANGES.items():
        if (value := getattr(options, name)) is not None and not low <= value <= high:
            raise GraphError(f"{name}={value} is not allowed; give {low:,} to {high:,}")
    if options.format not in (None, *READERS):
        raise GraphError(f"there is no format {options.format!r}; choose from {', '.join(READERS)}")
    if options.columns and options.columns[0] == options.columns[1]:
        raise GraphError("the sources and the targets cannot be one column")
    return options


class Inputs:
    """Gives every source a path. What is in memory is saved in a temporary folder beside the output."""

    def __init__(self, output: Path, memory: int, stack: ExitStack) -> None:
        self._output, self._memory, self._stack = output, memory, stack

    @cached_property
    def _folder(self) -> Path:
        check_writable(self._output)
        folder = self._stack.enter_context(build_folder(self._output.parent))
        self._stack.enter_context(_without_mention_of(folder))
        return folder

    def paths(self, source: Any, called: str = "the table") -> list[Path]:
        items = source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
        if len(items) and all(isinstance(item, str | os.PathLike) for item in items):
            return list(map(Path, items))
        from tightgraph.loaders.tables.in_memory import is_table, save_table, table_of_arcs

        # A list of two pairs could as well be two arcs, so only a tuple stands for the two arrays.
        if isinstance(source, tuple) and len(source) == 2:
            source = table_of_arcs(*source)
        elif not is_table(source):
            raise TypeError(
                "an input is a path, a list of paths, a tuple (sources, targets), a data frame or "
                "an Arrow table"
            )
        save_table(source, self._folder / called, BuildContext(self._memory))
        return [self._folder / called]

    def score_files(self, given: Any, called: str = "scores") -> tuple[Path, ...]:
        if isinstance(given, Mapping) and given.keys() <= {"source", "target"}:
            return tuple(
                Path(f"{side}={path}")
                for side, table in given.items()
                for path in self.paths(table, f"the table of {side} {called}")
            )
        tables = given if isinstance(given, list | tuple) else [] if given is None else [given]
        return tuple(
            path for i, table in enumerate(tables, 1) for path in self.paths(table, f"table {i} of {called}")
        )

    def node_files(self, given: Any, called: str = "the nodes to remove") -> list[Path]:
        """A string is a path, and the strings in a list are ids."""
        if isinstance(given, Mapping) and given.keys() <= {"source", "target"}:
            return [
                Path(f"{side}={path}")
                for side, nodes in given.items()
                for path in self.node_files(nodes, f"the {side}s to remove")
            ]
        if given is None:
            return []
        from tightgraph.loaders.tables.in_memory import table_of_nodes

        if isinstance(given, list | tuple | Set):
            are_paths = bool(given) and all(isinstance(one, os.PathLike) for one in given)
            given = list(given) if are_paths else table_of_nodes(list(given))
        elif len(getattr(given, "shape", ())) == 1:
            given = table_of_nodes(given)
        return self.paths(given, called)


@contextmanager
def _without_mention_of(folder: Path) -> Iterator[None]:
    def shorten(record: logging.LogRecord) -> bool:
        record.msg, record.args = record.getMessage().replace(f"{folder}/", ""), ()
        return True

    _log.addFilter(shorten)
    try:
        yield
    except GraphError as error:
        if f"{folder}/" not in str(error):
            raise
        raise GraphError(str(error).replace(f"{folder}/", "")) from None
    finally:
        _log.removeFilter(shorten)
