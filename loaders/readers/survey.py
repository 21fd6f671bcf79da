"""Which of several files are parts of the graph, and whether they look alike."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.detection import first_rows
from tightgraph.loaders.readers.evidence.columns import listed, named_pair
from tightgraph.loaders.readers.evidence.contents import Contents
from tightgraph.loaders.readers.evidence.words import Name, pairing

_MOST_FAMILIES = 50
_MOST_POOLED = 30  # parts, and rows of each
_SHORT_PART = 1 << 15  # bytes
_NUMBERING = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{16,}|\d+")
_OF_ARCS = re.compile(
    r"(?<![a-z])(edges?|arcs?|links?|rels?|relationships?|pairs|edgelist|adj\w*|e)(?![a-z])"
)
_OF_NODES = re.compile(
    r"(?<![a-z])(nodes?|vertex|vertices|verts|labels?|feat|feats|features?|attributes?|names|content|entities)(?![a-z])"
    r"|\.v(\.|$)|nodelist|2id"
)
_ABOUT_ARCS = re.compile(r"num.edge|edge.(feat|attr|label|year|weight|reltype)")  # as OGB keeps them
_NODE_ID = re.compile(r"(?i)(node|vertex)?[_ ~]?id|.*:id(\(.*\))?")


def _family(part: Path) -> str:
    """The same for the parts that one program wrote. Hive's folders do not count."""
    folder = next((one.name for one in part.absolute().parents if "=" not in one.name), "")
    return _NUMBERING.sub("#", f"{folder}/{part.name}".lower())


def _rows_of(part: Path, job: Job) -> list[list[str]]:
    try:
        return first_rows(job._replace(options=replace(job.options, columns=None)), part)
    except GraphError:  # which the reading will report
        return []


def rows_of_other_parts(parts: Sequence[Path], job: Job) -> list[list[list[str]]]:
    """Where the first part may be too short to show what its columns are."""
    filled = [part for part in parts[: 4 * _MOST_POOLED] if part.is_file() and part.stat().st_size]
    if len(filled) < 2 or job.options.columns or filled[0].stat().st_size > _SHORT_PART:
        return []
    if len(first := _rows_of(filled[0], job)) > _MOST_POOLED or (first and named_pair(first[0])):
        return []
    others = (part for part in filled[1:] if _family(part) == _family(filled[0]))
    pooled = [_rows_of(part, job)[:_MOST_POOLED] for part in islice(others, _MOST_POOLED)]
    return [rows for rows in pooled if rows and first and len(rows[-1]) == len(first[-1])]


def _describes_nodes(part: Path, job: Job) -> bool:
    """By its name or its header, together with having a row for each node and no second column of nodes."""
    name = part.name.lower()
    folder = _family(part).partition("/")[0]
    if not _OF_ARCS.search(name) and (_OF_NODES.fullmatch(folder) or _OF_ARCS.fullmatch(folder)):
        name = folder  # as in vertices/part-0.parquet
    is_named = bool(_ABOUT_ARCS.search(name) or (_OF_NODES.search(name) and not _OF_ARCS.search(name)))
    rows = _rows_of(part, job)
    if not rows or named_pair(rows[0]):
        return False
    header = list(map(Name.of, rows[0][:40]))
    if any(pairing(left, right) >= 2 for i, left in enumerate(header) for right in header[:i]):
        return False
    key = next((i for i, cell in enumerate(rows[0][:3]) if _NODE_ID.fullmatch(cell)), None)
    columns = [Contents([row[i] for row in rows[1:] if i < len(row)]) for i in range(len(header))]
    if key is None:
        is_feature = len(columns) == 1 or columns[0].kind == "fraction" or "feat" in name
        has_ends = len(columns) > 1 and columns[0].is_like(columns[1]) and not columns[1].objection
        has_ends = (
            has_ends and columns[1].share_in(columns[0]) >= 0.5 and columns[0].sharing(columns[1]) >= 0.5
        )
        return is_named and (is_feature or (len(rows) > 2 and columns[0].is_unique and not has_ends))
    others = [column for i, column in enumerate(columns) if i != key and not column.objection]
    has_ends = any(left.sharing(right) >= 0.5 for i, left in enumerate(others) for right in others[:i])
    return columns[key].is_unique and (is_named or not (has_ends or _OF_ARCS.search(name)))


def surveyed(parts: Sequence[Path], job: Job) -> tuple[list[Path], list[str]]:
    """The parts to read, with a file that is only a header first, and a warning for any left out."""
    families = {_family(part): part for part in reversed(parts) if part.is_file() and part.stat().st_size}
    if not 1 < len(families) <= _MOST_FAMILIES:
        return list(parts), []
    of_nodes = {family for family, part in families.items() if _describes_nodes(part, job)}
    if len(of_nodes) == len(families):
        of_nodes = set()
    kept = sorted(
        (part for part in parts if _family(part) not in of_nodes),
        key=lambda part: "header" not in part.name.lower(),
    )
    left_out = [str(families[family]) for family in sorted(of_nodes)]
    warning = (
        f"{', '.join(left_out)} {'were' if len(left_out) > 1 else 'was'} passed over, as a table of nodes or "
        "attributes and not of arcs. Nodes without arcs are kept only by --nodes or --names"
    )
    return kept, [warning] * bool(left_out)


def _difference(first: Reading, other: Reading, is_same_family: bool) -> str | None:
    if (first.ids, first.target_ids, first.undirected) != (other.ids, other.target_ids, other.undirected):
        return "they differ in their nodes or in being directed"
    ours, theirs = first.ends, other.ends
    if not ours or not theirs or (ours.is_named and theirs.is_named):
        return None
    has_node_rows = ours.has_unique_sources != theirs.has_unique_sources
    if ours.kinds and theirs.kinds and (has_node_rows or not is_same_family):
        is_mixed = len(set(ours.kinds)) != len(set(theirs.kinds))
        if is_mixed or "fraction" in set(ours.kinds) ^ set(theirs.kinds):
            return "their ids are of different kinds"
        if has_node_rows and ours.width != theirs.width and not is_same_family:
            return f"one has {ours.width} columns and the other {theirs.width}"
    if ours.names and theirs.names and first.id_columns and other.id_columns:
        names = [[Name.of(name) for name in reading.id_columns] for reading in (first, other)]
        is_renamed = [name.words for name in names[0]] != [name.words for name in names[1]]
        if is_renamed and (has_node_rows or any(name.is_attribute for name in names[0] + names[1])):
            return f"one has the columns {listed(ours.names)} and the other {listed(theirs.names)}"
    return None


def check_alike(parts: Sequence[Path], readings: Sequence[Reading]) -> Reading:
    """Returns the first reading that is not of an empty file."""
    filled = [
        (part, one) for part, one in zip(parts, readings, strict=True) if one.arcs or one.ids is not None
    ]
    for part, reading in filled[1:]:
        first_part, first = filled[0]
        if difference := _difference(first, reading, _family(part) == _family(first_part)):
            raise GraphError(
                f"{first_part} ({first.format}) and {part} ({reading.format}) are not parts of one graph: "
                f"{difference}. Give only the files of arcs, or build them one at a time"
            )
    return filled[0][1] if filled else readings[0]
