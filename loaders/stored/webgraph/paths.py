"""Which files belong to a WebGraph graph."""

from pathlib import Path

SUFFIXES = (".graph", ".properties", ".offsets", ".ef", ".obl", ".dcf")
_TRANSPOSE_MARKS = ("-t", "-transposed")


def sibling(basename: Path, ending: str) -> Path:
    return basename.parent / (basename.name + ending)


def basename_of(path: Path) -> Path | None:
    """The basename, if `path` is that or one of a graph's files."""
    candidates = [path.with_suffix("")] if path.suffix in SUFFIXES else []
    if not path.is_file():
        candidates.append(path)
    return next((base for base in candidates if sibling(base, ".properties").is_file()), None)


def transpose_of(basename: Path) -> Path | None:
    candidates = [sibling(basename, mark) for mark in _TRANSPOSE_MARKS]
    candidates += [basename.parent / basename.name.removesuffix(mark) for mark in _TRANSPOSE_MARKS]
    return next((base for base in candidates if base != basename and _is_whole(base)), None)


def _beside(basename: Path, *endings: str) -> Path | None:
    """A transpose shares its graph's files."""
    bases = dict.fromkeys([basename.name, *(basename.name.removesuffix(mark) for mark in _TRANSPOSE_MARKS)])
    candidates = (basename.parent / (base + ending) for base in bases for ending in endings)
    return next((path for path in candidates if path.exists()), None)


def names_of(basename: Path) -> Path | None:
    """The file, or folder of parts, that names the nodes."""
    endings = (".urls.gz", ".ids.gz", "-vertices.txt.gz", ".urls", ".ids", "-vertices.txt", "-vertices")
    # Common Crawl's script puts a host graph's names in a folder that is not named after the graph.
    is_of_hosts = any(basename.name.endswith(f"-host{mark}") for mark in ("", *_TRANSPOSE_MARKS))
    parts = basename.parent / "vertices"
    return _beside(basename, *endings) or (parts if is_of_hosts and parts.is_dir() else None)


def ranks_of(basename: Path) -> Path | None:
    """Common Crawl's table of ranks."""
    return _beside(basename, "-ranks.txt.gz", "-ranks.txt")


def files_of(basename: Path) -> list[Path]:
    """Every existing file that opening the graph reads."""
    bases = filter(None, (basename, transpose_of(basename)))
    paths = [sibling(base, ending) for base in bases for ending in (".graph", ".properties", ".offsets")]
    return [path for path in (*paths, names_of(basename), ranks_of(basename)) if path and path.exists()]


def _is_whole(basename: Path) -> bool:
    return sibling(basename, ".properties").is_file() and sibling(basename, ".graph").is_file()
