"""Compressed, memory-mapped graphs. The names exported here are the whole public Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from tightgraph.codec.common.errors import DamagedData, GraphError, UnknownNode

if TYPE_CHECKING:
    from tightgraph.query.building import build, update
    from tightgraph.query.graph import Graph, open_graph

__all__ = ["DamagedData", "Graph", "GraphError", "UnknownNode", "build", "open_graph", "update"]

# Imported on first use, so that `import tightgraph` does not load numba.
_HOMES = {
    "Graph": "query.graph",
    "build": "query.building",
    "open_graph": "query.graph",
    "update": "query.building",
}

if not TYPE_CHECKING:  # Otherwise a type checker would accept any name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'tightgraph' has no attribute {name!r}")
        return getattr(import_module(f"tightgraph.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
