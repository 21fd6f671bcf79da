"""From the paths that an operator gives to the graphs that they stand for."""

import logging
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from tightgraph.app.server.compilers import python_running
from tightgraph.app.server.warming import warm_up_beside_a_build
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.cache import cached
from tightgraph.loaders.disk.files import Stamp
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import is_stored_graph, open_stored
from tightgraph.loaders.stored.tg import graph_in
from tightgraph.loaders.stored.webgraph.paths import basename_of, files_of

_log = logging.getLogger("tightgraph")
_DEMO: tuple[str, ...] = ("--nodes", "100000", "--kind", "web", "--seed", "1", "--predecessors")
_DEMO += ("--weights", "--score", "pagerank")
_INPUT_SUFFIXES = {".csv", ".tsv", ".txt", ".edges", ".mtx", ".graph", ".konect", ".parquet", ".npz"}
# These often lie beside an edge list and hold something else, such as features.
_RARER_SUFFIXES = {".adjlist", ".jsonl", ".ndjson", ".arrow", ".feather", ".npy"}
_READING_RULES = 3  # in the cache's key, so that a graph that other rules read is built again
_PART_NUMBER = re.compile(r"^(part|data|chunk|shard)[-_.]?\d.*|\d+")


def _visible(folder: Path) -> list[Path]:
    """Hidden files are passed over, so that a graph can be copied in under such a name, then renamed."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "_")))


def _run_command(doing: str, *arguments: str | Path) -> None:
    """In a process of its own, so that a worker never holds a build's memory or threads."""
    _log.info("%s, which is kept for the next start", doing)
    warm_up_beside_a_build()
    command = [*python_running("tightgraph.app.cli", "main"), *arguments]
    on_terminal = sys.stderr.isatty()
    done = subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=None if on_terminal else subprocess.PIPE,
    )
    messages = re.split(r"(?m)^(?=Warning: |Error: )", (done.stderr or b"").decode(errors="replace"))
    for message in messages:
        if message.startswith("Warning: "):
            _log.warning("%s", message.removeprefix("Warning: ").strip())
    if done.returncode:
        reason = "".join(message for message in messages if not message.startswith("Warning: "))
        raise GraphError(reason.strip().removeprefix("Error: ") or f"'tightgraph {arguments[0]}' failed")


def _all_in(path: Path) -> list[Path]:
    """With folders, whose stamps change as files come and go, and a Delta table's log."""
    if not path.is_dir():
        return [path]
    log = [path / "_delta_log"] if (path / "_delta_log").exists() else []
    return [path, *log, *(inner for child in _visible(path) for inner in _all_in(child))]


class Source(NamedTuple):
    """Where one graph comes from."""

    name: str
    path: Path | None  # None for the demo
    flags: tuple[str, ...] = ()  # for `tightgraph build`, if it is not stored

    def files(self) -> list[Path]:
        if self.path is None:
            return []
        if basename := basename_of(self.path):
            return files_of(basename)
        words = [word for flag in self.flags for word in flag.split("=", flag.startswith("--"))]
        names = [Path(value) for flag, value in pairwise(words) if flag == "--names"]
        return [file for path in (self.path, *names) for file in _all_in(path)]

    def signature(self) -> tuple[object, ...] | None:
        """Changes when any of the files does. None while one is missing."""
        with suppress(OSError):
            return tuple((path, Stamp.of(path)) for path in self.files())
        return None

    def open(self) -> StoredGraph:
        path = self.path
        if path is None:
            doing = "generating the demo graph"
            container = cached(
                "demo", [], lambda out: _run_command(doing, "generate", "-o", out, *_DEMO), _DEMO
            )
        elif is_stored_graph(path) or not path.exists():
            graph = open_stored(path, ignores_log=True)
            graph.name = self.name
            return graph
        else:
            doing = f"building the graph {self.name}"
            container = cached(
                "built",
                self.files(),
                lambda out: _run_command(doing, "build", "-o", out, *self.flags, "--", path),
                (_READING_RULES, self.flags),
            )
        return graph_in(container, self.name)


DEMO = Source("demo", None)


def _source(path: Path, flags: tuple[str, ...]) -> Source:
    if basename := basename_of(path):
        name, flags = basename.name, ()
    elif is_stored_graph(path):
        name, flags = path.stem, ()
    else:
        from tightgraph.loaders.readers import input_name

        name = input_name(path)
    return Source(os.fsencode(name).decode(errors="replace"), basename or path, flags)


def _stored_in(folder: Path) -> list[Path]:
    files = _visible(folder)
    bases = [path.with_suffix("") for path in files if path.suffix == ".properties"]
    graphs = [base.with_name(base.name + ".graph") for base in bases]
    return [path for path in graphs if path.exists()] + [path for path in files if path.suffix == ".tg"]


def _inputs_in(folder: Path) -> list[Path]:
    files = [path for path in _visible(folder) if path.is_file()]
    usual, rarer = (
        [path for path in files if suffixes & set(path.suffixes)]
        for suffixes in (_INPUT_SUFFIXES, _RARER_SUFFIXES)
    )
    return usual or rarer


def _holds_parts(folder: Path) -> bool:
    """Whether it is one table: numbered parts, perhaps with a header, or Hive's, Delta's or Iceberg's."""
    names = [path.name for path in _visible(folder) if "header" not in path.name.lower()]
    is_partitioned = bool(names) and all("=" in name and (folder / name).is_dir() for name in names)
    if is_partitioned or (folder / "_delta_log").exists() or any(folder.glob("metadata/*.metadata.json")):
        return True
    patterns = {_PART_NUMBER.sub("#", name) for name in names}
    return patterns == {"#"} or (len(patterns) == 1 and len(names) > 1)


class Sources:
    """Graphs that were named one by one, and folders whose graphs come and go."""

    def __init__(self, paths: Sequence[Path], demo: bool, flags: Sequence[str] = ()) -> None:
        self._flags = tuple(flags)
        self._with_demo = demo or not paths
        self.named: dict[str, Source] = {}
        self._folders: dict[Path, bool] = {}  # whether its edge lists are served too
        for path in paths:
            is_folder = path.is_dir() and not basename_of(path)
            if is_folder and (_stored_in(path) or not _holds_parts(path)):
                # Beside stored graphs, edge lists are most likely what those were built from.
                self._folders[path] = not _stored_in(path)
                continue
            source = _source(path.resolve() if is_folder else path, self._flags)
            if self.named.setdefault(source.name, source) != source:
                other = self.named[source.name].path
                raise GraphError(f"{other} and {path} would both be served as {source.name}; rename one")
        if flags and not any(self._folders.values()) and not any(one.flags for one in self.named.values()):
            raise GraphError(
                f"{flags[0].partition('=')[0]} says how to read an input, and only stored graphs are to be "
                "served. Give it to 'tightgraph build'"
            )

    def current(self) -> dict[str, Source]:
        """Of several with one name, a named path wins, then a .tg file, then a WebGraph graph."""
        found: dict[str, Source] = {}
        for folder, with_inputs in self._folders.items():
            paths = [*(_inputs_in(folder) if with_inputs else []), *_stored_in(folder)]
            found |= {source.name: source for source in (_source(path, self._flags) for path in paths)}
        found |= self.named
        return found if found or not self._with_demo else {DEMO.name: DEMO}
