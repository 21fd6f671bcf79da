"""What would be committed now, as a repository and as a wheel."""

import shutil
import subprocess
import sys

import pytest

from tests.deploy.dockerfile import run
from tests.support.shared import ROOT


def succeeds(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


needs_git = pytest.mark.skipif(
    not succeeds("git", "-C", ROOT, "rev-parse"), reason="this is not a git checkout"
)


def snapshot(folder):
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0")
    for name in filter(lambda name: name and (ROOT / name).exists(), names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    git = ("git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Snapshot"]):
        run(*git, *step)
    return folder


def wheel_of(checkout, folder):
    """By way of a source archive, as `python -m build` makes one."""
    run(sys.executable, "-m", "build", "--outdir", folder, checkout)
    (wheel,) = folder.glob("*.whl")
    return wheel


def lend_kernels(cache):
    """Compiled kernels are named after their source, so an installed copy can use the checkout's."""
    (cache / "kernels").mkdir(parents=True, exist_ok=True)
    for package in ("app", "codec", "loaders", "query"):
        for kernel in (ROOT / package).rglob("*.kernel"):
            shutil.copy(kernel, cache / "kernels")
