"""The HTTP server: its processes, routes, queries, metrics and page."""
