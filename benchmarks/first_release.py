"""The code of the first release, from git, to measure this version against."""

import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT = "b1c31cc"
ROOT = Path(__file__).parents[1]


def first_release(folder: Path) -> list[str]:
    """Unpack it into `folder`. Returns its command, which uses this environment's libraries."""
    subprocess.run(["git", "-C", ROOT, "archive", "-o", folder / "code.tar", COMMIT], check=True)
    with tarfile.open(folder / "code.tar") as archive:
        archive.extractall(folder, filter="data")
    return command_in(folder, "app")


def command_in(folder: Path, package: str) -> list[str]:
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", package]
