"""Writing a graph in other tools' formats."""

from pathlib import Path

FORMATS = ("edges", "webgraph", "mtx", "parquet", "npz")
_BY_SUFFIX = {".graph": "webgraph", ".mtx": "mtx", ".parquet": "parquet", ".npz": "npz"}


def format_for(output: Path) -> str:
    return next((_BY_SUFFIX[suffix] for suffix in reversed(output.suffixes) if suffix in _BY_SUFFIX), "edges")
