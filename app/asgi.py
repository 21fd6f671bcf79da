"""The entry point for other ASGI servers. It also answers to `app.asgi` (see `tightgraph.aliases`)."""

from tightgraph.app.server.assembly import create_app

__all__ = ["create_app"]
