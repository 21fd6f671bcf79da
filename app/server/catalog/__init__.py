"""The graphs that a server serves, kept in step with their files and the same in every worker.

One worker, the keeper, watches the files and writes the roster. Every worker's `Catalog` follows it.
"""

from tightgraph.app.server.catalog.follower import Catalog
from tightgraph.app.server.served import Served

__all__ = ["Catalog", "Served"]
