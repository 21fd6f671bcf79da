"""Graphs that are used where they lie: `.tg` and WebGraph files, and the `Graph` that they open as."""
