"""Where tightgraph keeps what it can make again: indexes, built graphs and compiled kernels."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("TIGHTGRAPH_CACHE_DIR") or platformdirs.user_cache_dir("tightgraph"))
