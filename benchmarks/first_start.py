"""From `serve links.csv` to its first answer with every cache empty, beside the first release."""

import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.processes import running
from benchmarks.report import ratio, table
from tightgraph.app.tools.timing import medians

_ROOT = Path(__file__).parents[1]
_FIRST_RELEASE = "b1c31cc"
_ROUNDS = 3


def _copy_this_tree(folder: Path) -> str:
    shutil.copytree(
        _ROOT / "src/tightgraph", folder / "tightgraph", ignore=shutil.ignore_patterns("__pycache__")
    )
    return "tightgraph"


def _copy_the_first_release(folder: Path) -> str:
    subprocess.run(["git", "-C", _ROOT, "archive", "-o", folder / "code.tar", _FIRST_RELEASE], check=True)
    with tarfile.open(folder / "code.tar") as archive:
        archive.extractall(folder, filter="data")
    return "app"


def _seconds(copy_code: Callable[[Path], str], parent: Path) -> float:
    folder = Path(tempfile.mkdtemp(dir=parent))
    (folder / "links.csv").write_text("source,target\nada,bob\nada,cy\nbob,cy\n")
    command = [sys.executable, "-P", "-m", copy_code(folder), "serve", folder / "links.csv"]
    env = {"PYTHONPATH": str(folder), "TIGHTGRAPH_CACHE_DIR": str(folder / "cache")}
    with running(command, "/v1/graphs/links/successors?node=ada", env) as server:
        return server.seconds_to_ready


def run(path: Path, folder: Path) -> str:
    copies = {f"commit {_FIRST_RELEASE}": _copy_the_first_release, "this version": _copy_this_tree}
    times = medians({name: partial(_seconds, copy, folder) for name, copy in copies.items()}, _ROUNDS)
    first, _ = times.values()
    rows = [(name, f"{seconds:.1f}", ratio(seconds, first)) for name, seconds in times.items()]
    return table(("Version", "Seconds to the first answer", "Against the first release"), rows)
