"""The real graphs in ../shared, and their independently made answers."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text()) if DATA.is_dir() else {}

needs_shared = pytest.mark.skipif(not EXPECTED, reason="the test data in ../shared is absent")


def entries(*prefixes):
    """Parameters for each expected.json entry under the prefixes."""
    names = [name for name in EXPECTED if name.startswith(prefixes)]
    return names or [pytest.param(None, marks=needs_shared)]


def digest(sources, targets):
    """expected.json's digest of arcs that are already in numeric order."""
    text = "".join(map("{}\t{}\n".format, sources.tolist(), targets.tolist()))
    return hashlib.sha256(text.encode()).hexdigest()


def digest_of_lists(offsets, targets):
    return digest(np.repeat(np.arange(len(offsets) - 1), np.diff(offsets)), targets)
