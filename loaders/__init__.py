"""Files in, files out. Internal, but for the names below, which `from loaders import ...` also finds."""

from importlib import import_module
from typing import Any

__all__ = ["DamagedData", "Graph", "GraphError", "UnknownNode", "open_graph"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("tightgraph"), name)
