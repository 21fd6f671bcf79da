"""Graphs that are used where they lie: `.tg` and WebGraph files, and the `StoredGraph` that they open as."""
