"""`tightgraph.build`: the command `build` as a function, which also takes what is in memory."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

from pydantic import TypeAdapter, ValidationError

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.lists import MAX_NODES
from tightgraph.loaders.building import build as building
from tightgraph.loaders.building.build import BuildOptions
from tightgraph.loaders.disk.files import check_writable
from tightgraph.loaders.disk.workshop import build_folder
from tightgraph.loaders.readers import READERS
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.stored.opening import open_stored

AnyPath = str | os.PathLike[str]

_RANGES = {
    "memory": (64 << 20, 2**63),
    "seed": (0, 2**63 - 1),
    "nodes": (0, MAX_NODES),
    "skip_lines": (0, 2**63),
}


class Options(TypedDict, total=False):
    """The flags of the command, under the same names. `settings` stands for `--set`."""

    codec: str
    settings: Mapping[str, object]
    order: str
    seed: int
    relabel: AnyPath
    predecessors: bool
    undirected: bool
    memory: int  # in bytes
    scheduler: str
    names: AnyPath
    nodes: int
    format: str
    header: bool
    columns: tuple[str | int, str | int]
    delimiter: str
    encoding: str
    comments: bool
    quotes: bool
    skip_lines: int


def _checked(given: Mapping[str, Any]) -> BuildOptions:
    if unknown := given.keys() - Options.__annotations__.keys():
        raise TypeError(f"build has no option {min(unknown)!r}; it has {', '.join(Options.__annotations__)}")
    if isinstance(given.get("columns"), list | tuple):
        given = {**given, "columns": tuple(map(str, given["columns"]))}
    try:
        options = TypeAdapter(BuildOptions).validate_python(given)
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


def _paths_in(source: Any) -> list[Path]:
    items = source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    return list(map(Path, items)) if all(isinstance(item, str | os.PathLike) for item in items) else []


def _build_from_memory(source: Any, output: Path, options: BuildOptions) -> None:
    from tightgraph.loaders.tables.in_memory import is_table, save_table, table_of_arcs

    # A list of two pairs could as well be two arcs, so only a tuple stands for the two arrays.
    if isinstance(source, tuple) and len(source) == 2:
        source = table_of_arcs(*source)
    elif not is_table(source):
        raise TypeError(
            "build takes a path, a list of paths, a tuple (sources, targets), a data frame or an Arrow table"
        )
    check_writable(output)
    with build_folder(output.parent) as folder:
        save_table(source, saved := folder / "the table", BuildContext(options.memory))
        try:
            building.build([saved], output, options)
        except GraphError as error:
            raise GraphError(str(error).replace(str(saved), saved.name)) from None


def build(source: Any, output: AnyPath, **options: Unpack[Options]) -> Graph:
    """Compress a graph into the `.tg` file `output`, and open it.

    `source` is a path or a list of paths, a tuple of two arrays (sources, targets), or a data frame or
    Arrow table with a row for each arc. Doubts about it go to the logger "tightgraph" as warnings.
    """
    checked, output = _checked(options), Path(output)
    if paths := _paths_in(source):
        building.build(paths, output, checked)
    else:
        _build_from_memory(source, output, checked)
    return open_stored(output)
