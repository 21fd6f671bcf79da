"""Compressed, memory-mapped graphs. The names exported here are the whole public Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from tightgraph.codec.common.errors import DamagedData, GraphError, UnknownNode

if TYPE_CHECKING:
    from tightgraph.loaders.building.python import build
    from tightgraph.loaders.stored.graph import Graph
    from tightgraph.loaders.stored.opening import open_graph
    from tightgraph.loaders.updating.python import update

__all__ = ["DamagedData", "Graph", "GraphError", "UnknownNode", "build", "open_graph", "update"]

# Imported on first use, so that `import tightgraph` does not load numba.
_HOMES = {
    "Graph": "loaders.stored.graph",
    "build": "loaders.building.python",
    "open_graph": "loaders.stored.opening",
    "update": "loaders.updating.python",
}

if not TYPE_CHECKING:  # Otherwise a type checker would accept any name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'tightgraph' has no attribute {name!r}")
        return getattr(import_module(f"tightgraph.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
