"""The graphs that are measured besides the main one."""

from pathlib import Path


def social_graphs(path: Path) -> list[Path]:
    """Those that lie in ../text, as they do beside the reference crawl."""
    folder = path.absolute().parent.parent / "text"
    return [file for name in ("astro-ph.graph", "FacebookSites.csv") if (file := folder / name).exists()]
