"""The HTTP interface. A request passes `gateway`, then `fast_path` or FastAPI's routes, then `responder`."""
