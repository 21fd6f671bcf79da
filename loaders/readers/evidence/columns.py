"""Which columns of a table hold the sources and the targets, going by their names."""

import itertools
import re
from collections.abc import Sequence

from tightgraph.loaders.readers.evidence.words import is_row_key, plain
from tightgraph.loaders.readers.text_input import shown

_SOURCES = ("source", "src", "from", "origin")
_TARGETS = ("target", "dst", "to", "dest", "destination", "tgt", "trg")
# Source and target, the surest first.
_PAIRS = [
    *itertools.product(_SOURCES, _TARGETS),
    ("start", "end"),
    ("follower", "followee"),
    ("follower", "followed"),
    ("citing", "cited"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("caller", "callee"),
    ("1", "2"),  # node1, id_2, user 1
]
_NOUNS = r"(?:id|node|vertex|name|url|uri|page|user|host|domain|index|idx|address|account)"
_COLUMN_WORD = re.compile(
    rf"(?i:.+[_ ](id|name|url)|{_NOUNS}|parent|child|friend|link|neighbou?r|item)|.*[a-z](Id|ID|Name|Url)"
)
_ATTRIBUTE = re.compile(r"(edge)?(weight|value|count|score|rating|time|timestamp|date|datetime|type|label)s?")


def _role(name: str) -> str:
    """ "FromNodeId" and "node_from" both give "from"."""
    return re.sub(f"^{_NOUNS}{{1,2}}|{_NOUNS}{{1,2}}s?$", "", plain(name)[:40])


def named_pair(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns, if their names say plainly which they are."""
    for key in (plain, lambda name: plain(name).removesuffix("id"), _role):
        keys = [key(name) if re.search("[A-Za-z]", name) else "" for name in names]
        for source, target in _PAIRS:
            if keys.count(source) == keys.count(target) == 1:
                return keys.index(source), keys.index(target)
    return None


def is_plain_pair(names: Sequence[str]) -> bool:
    """Whether it has a word such as "source", and not just ones that nodes often have, such as "node1"."""
    return any(_role(name) in _SOURCES for name in names)


def is_column_word(name: str) -> bool:
    return bool(_COLUMN_WORD.fullmatch(name))


def find_column(wanted: str, names: Sequence[str]) -> int | None:
    """By its number from 1, or by its name."""
    if wanted.isascii() and wanted.isdigit() and 0 < int(wanted[:10]) < 1 << 29:
        return int(wanted) - 1
    for key in (str, str.casefold, lambda name: name.casefold().partition(":")[0]):  # Neo4j's "weight:int"
        if (found := wanted if key is str else wanted.casefold()) in (keys := list(map(key, names))):
            return keys.index(found)
    return None


def requested_pair(wanted: tuple[str, str], names: Sequence[str]) -> tuple[int, int] | None:
    """The columns that --columns asks for, if they are there."""
    source, target = (find_column(column, names) for column in wanted)
    return None if source is None or target is None else (source, target)


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:40]) + ", ..." * (len(names) > 40)


def usual_pair(names: Sequence[str]) -> tuple[int, int] | None:
    """The named columns, or else the first two that are neither an index nor an attribute."""
    if pair := named_pair(names):
        return pair
    kept = [i for i, name in enumerate(names) if not _ATTRIBUTE.fullmatch(plain(name))]
    while len(kept) > 2 and is_row_key(names[kept[0]]):
        del kept[0]
    if len(names) == 2 and not {*_SOURCES, *_TARGETS} & set(map(_role, names)):
        kept = [0, 1]
    roles = [_role(names[i]) for i in kept]
    if len(kept) == 2 and plain(names[kept[0]]):
        return (kept[1], kept[0]) if roles[0] in _TARGETS or roles[1] in _SOURCES else (kept[0], kept[1])
    if len(kept) > 2 and not {*_SOURCES, *_TARGETS} & set(roles):
        return kept[0], kept[1]
    return None


def described(columns: tuple[int, int], names: Sequence[str], separators: Sequence[str | None]) -> str:
    return " to ".join(
        "the lists in " * bool(separator) + (f"{i + 1} ({shown(names[i])})" if i < len(names) else str(i + 1))
        for i, separator in zip(columns, separators, strict=True)
    )
