"""Files in, files out. The names exported here are tightgraph's whole public Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from codec.errors import DamagedData, GraphError

if TYPE_CHECKING:
    from loaders.graph import Graph, UnknownNode
    from loaders.opening import open_graph

__all__ = ["DamagedData", "Graph", "GraphError", "UnknownNode", "open_graph"]

# Imported on first use, so that importing a light submodule does not load numba.
_HOMES = {"Graph": "graph", "UnknownNode": "graph", "open_graph": "opening"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'loaders' has no attribute {name!r}")
    return getattr(import_module(f"loaders.{_HOMES[name]}"), name)
