"""The code of the last release, from git, to measure this version against."""

import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT = "c277565"
ROOT = Path(__file__).parents[1]


def last_release(folder: Path) -> list[str]:
    """Unpack it into `folder`. Returns its command, which uses this environment's libraries."""
    subprocess.run(["git", "-C", ROOT, "archive", "-o", folder / "code.tar", COMMIT], check=True)
    with tarfile.open(folder / "code.tar") as archive:
        archive.extractall(folder, filter="data")
    return command_in(folder / "src")


def command_in(folder: Path) -> list[str]:
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "tightgraph"]
