"""A seeded few hundred damaged files for each kind of stored data. `make fuzz` is the long run."""

import json
import os
import subprocess
import sys

import pytest

from tests.support.processes import environment
from tightgraph.codec.formats.registry import CODECS

CASES = int(os.environ.get("FUZZ_CASES", "300"))


@pytest.mark.parametrize(
    "target", [*CODECS, "valued-bv", "valued-tight", "webgraph", "names", "tokens", "sparse", "ordered"]
)
def test_damage_gives_an_error_and_never_a_crash_or_a_hang(target):
    command = [sys.executable, "-m", "tests.support.fuzz", target, str(CASES)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment())
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout.splitlines()[-1])
    print(target, outcomes)
    assert sum(outcomes.values()) == CASES
    assert outcomes["refused"] < CASES, "no damaged file got as far as the kernels"
