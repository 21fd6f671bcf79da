"""From `serve links.csv` to its first answer with every cache empty, beside the last release."""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.last_release import COMMIT, ROOT, command_in, last_release
from benchmarks.processes import running
from benchmarks.report import captioned, ratio, table
from tightgraph.app.tools.timing import medians

_ROUNDS = 3


def _this_version(folder: Path) -> list[str]:
    shutil.copytree(
        ROOT / "src/tightgraph", folder / "tightgraph", ignore=shutil.ignore_patterns("__pycache__")
    )
    return command_in(folder)


def _seconds(unpack: Callable[[Path], list[str]], parent: Path) -> float:
    folder = Path(tempfile.mkdtemp(dir=parent))
    (folder / "links.csv").write_text("source,target\nada,bob\nada,cy\nbob,cy\n")
    command, env = (
        [*unpack(folder), "serve", folder / "links.csv"],
        {"TIGHTGRAPH_CACHE_DIR": str(folder / "cache")},
    )
    with running(command, "/v1/graphs/links/successors?node=ada", env) as server:
        return server.seconds_to_ready


def run(path: Path, folder: Path) -> str:
    copies = {f"Commit {COMMIT}, the last release": last_release, "This version": _this_version}
    times = medians({name: partial(_seconds, copy, folder) for name, copy in copies.items()}, _ROUNDS)
    first, _ = times.values()
    rows = [(name, f"{seconds:.1f}", ratio(seconds, first)) for name, seconds in times.items()]
    return captioned("The first answer, with empty caches.", table(("Version", "Seconds", "Ratio"), rows))
