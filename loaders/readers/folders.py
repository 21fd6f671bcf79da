"""What a folder holds: its parts, the columns in its name, and the files that a table's log has deleted."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from tightgraph.codec.common.errors import GraphError

_NOT_PARTS = re.compile(r"[._].*|(README|LICEN[CS]E)(\..*)?|(meta|ent|rel)\..*|.*\.(crc|md)", re.IGNORECASE)
_HIVE = re.compile(r"([^=]+)=(.*)", re.DOTALL)
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_DELTA_LOG = "_delta_log"


def _natural(path: Path) -> list[str | int]:
    """So that part-2 comes before part-10."""
    return [int(piece) if i % 2 else piece for i, piece in enumerate(re.split(r"([0-9]+)", path.name))]


def folder_columns(part: Path) -> dict[str, str]:
    """Hive keeps a column in the names of folders, as in "year=2026/part-0.parquet"."""
    columns: dict[str, str] = {}
    for folder in part.absolute().parents:
        if not (match := _HIVE.fullmatch(folder.name)):
            break
        columns = {unquote(match[1]): "" if match[2] == _HIVE_NULL else unquote(match[2])} | columns
    return columns


def _not_readable(table: Path, kind: str, scan: str, why: str = "") -> GraphError:
    return GraphError(
        f"{table} is {kind} table{why}, whose folder holds deleted rows too. Export the current rows, as "
        f"DuckDB does with COPY (FROM {scan}(FOLDER)) TO 'g.parquet'"
    )


def _live_in_delta(table: Path) -> set[Path]:
    """By replaying the log, where all of it is there and it only adds and removes whole files."""
    commits = sorted(
        path for path in (table / _DELTA_LOG).iterdir() if re.fullmatch(r"\d{20}\.json", path.name)
    )
    if not commits or [int(path.stem) for path in commits] != list(range(len(commits))):
        raise _not_readable(table, "a Delta", "delta_scan", " with a shortened log")
    live: set[Path] = set()
    try:
        for commit in commits:
            for action in map(json.loads, filter(bytes.strip, commit.read_bytes().splitlines())):
                mapping = action.get("metaData", {}).get("configuration", {}).get("delta.columnMapping.mode")
                if action.get("add", {}).get("deletionVector") or mapping not in (None, "none"):
                    raise _not_readable(
                        table, "a Delta", "delta_scan", " with deletion vectors or mapped columns"
                    )
                if "add" in action:
                    live.add(table / unquote(action["add"]["path"]))
                elif "remove" in action:
                    live.discard(table / unquote(action["remove"]["path"]))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise _not_readable(table, "a Delta", "delta_scan", " with a damaged log") from None
    if not all(path.is_relative_to(table) and ".." not in path.parts and path.is_file() for path in live):
        raise _not_readable(table, "a Delta", "delta_scan", " with files that are missing or lie elsewhere")
    return live


def _live_files(folder: Path) -> set[Path] | None:
    """If the folder is a table with a log, or a partition of one."""
    table = folder.resolve()
    while _HIVE.fullmatch(table.name):
        table = table.parent
    for root in (table, table.parent) if table.name == "data" else (table,):
        if any((root / "metadata").glob("*.metadata.json*")):
            raise _not_readable(root, "an Iceberg", "iceberg_scan")
    if (table / ".hoodie").is_dir():
        raise GraphError(f"{table} is a Hudi table, whose folder holds old rows too. Export the current rows")
    return _live_in_delta(table) if (table / _DELTA_LOG).is_dir() else None


def inside(folder: Path) -> list[Path]:
    """Its files and folders, less markers such as _SUCCESS. For a Delta table, all its current files."""
    if (live := _live_files(folder)) is None:
        return sorted(
            (path for path in folder.iterdir() if not _NOT_PARTS.fullmatch(path.name)), key=_natural
        )
    root = folder.resolve()
    return sorted(folder / path.relative_to(root) for path in live if path.is_relative_to(root))


def check_not_deleted(files: Sequence[Path]) -> None:
    """A pattern such as table/*.parquet names a table's deleted files too."""
    live = {folder: _live_files(folder) for folder in {path.parent for path in files}}
    for path in files:
        if (current := live[path.parent]) is not None and path.resolve() not in current:
            raise GraphError(f"{path} is no longer part of its Delta table; give the table's folder instead")
