"""A known graph written as a table, among extra columns of every sort."""

import csv
import datetime as dt
import io
import uuid
from typing import NamedTuple

_WORDS = [
    "alder",
    "birch",
    "cedar",
    "elm",
    "fir",
    "gum",
    "hazel",
    "ivy",
    "larch",
    "maple",
    "oak",
    "pine",
    "rowan",
    "spruce",
    "teak",
    "willow",
    "yew",
]


def _uuid(chance):
    return str(uuid.UUID(int=chance.getrandbits(128)))


def _moment(chance):
    return dt.datetime(2020, 1, 1) + dt.timedelta(seconds=chance.randrange(10**8))


IDS = {
    "small": lambda chance, i: str(i),
    "offset": lambda chance, i: str(4000 + 3 * i),
    "long": lambda chance, i: str(chance.randrange(10**17, 10**18)),
    "numbered": lambda chance, i: f"u{i}",
    "names": lambda chance, i: f"{_WORDS[i % 17].title()} {_WORDS[i // 17 % 17].title()}{'s' * (i // 289)}",
    "urls": lambda chance, i: f"https://{chance.choice(_WORDS)}.example/{i}",
    "uuids": lambda chance, i: _uuid(chance),
}
# For each sort, the names it goes by and its cell in row i.
EXTRAS = {
    "counter": (["id", "row", "edge_id"], lambda chance, i: i + 1),
    "serial": (["id", "record"], lambda chance, i: 70_000 + 5 * i + chance.randrange(5)),
    "key": (["id", "event"], lambda chance, i: _uuid(chance)),
    "constant": (["namespace", "version"], lambda chance, i: 0),
    "word": (["type", "origin", "source_system"], lambda chance, i: "Hyperlink"),
    "labels": (["rel", "Target", "kind"], lambda chance, i: chance.choice(["_blank", "_self", "_top"])),
    "date": (["date", "start", "seen"], lambda chance, i: _moment(chance).date()),
    "time": (["created_at", "end"], lambda chance, i: _moment(chance)),
    "seconds": (["timestamp", "ts"], lambda chance, i: chance.randrange(16 * 10**8, 17 * 10**8)),
    "year": (["year", "since"], lambda chance, i: chance.randrange(1990, 2026)),
    "rating": (["rating", "stars"], lambda chance, i: chance.randint(1, 5)),
    "status": (["status_code", "code"], lambda chance, i: chance.choice([200, 200, 301, 404])),
    "size": (["bytes", "payload"], lambda chance, i: chance.randrange(10**7)),
    "fraction": (["weight", "score", "p"], lambda chance, i: round(chance.random(), 3)),
    "truth": (["follow", "active"], lambda chance, i: chance.choice(["true", "false"])),
    "prose": (["anchor", "note"], lambda chance, i: " ".join(chance.sample(_WORDS, 5)) + ', "so"'),
    "sparse": (["alt", "remark"], lambda chance, i: chance.choice(["", "", "", "", chance.choice(_WORDS)])),
}
KNOWN = [
    ("source", "target"),
    ("Source", "Destination"),
    ("from_id", "to_id"),
    ("follower_id", "following_id"),
    ("subject", "object"),
    ("user_id", "friend_id"),
    ("Person1Id", "Person2Id"),
    (":START_ID", ":END_ID"),
]


class Export(NamedTuple):
    text: str
    arcs: set[tuple[str, str]]
    columns: tuple[str, str]  # as --columns gives them
    header: str  # known, unknown or missing
    sorts: list[str]  # of the columns


def export(chance, ends_first=False):
    """Unless the header says which end is which, the sources stand left of the targets."""
    nodes, rows = chance.choice([(8, 14), (30, 60), (60, 300), (400, 150), (2000, 1200)])
    style = chance.choice(list(IDS))
    ids = [IDS[style](chance, i) for i in range(nodes)]
    pairs = [chance.sample(range(nodes), 2) for _ in range(rows)]
    arcs = [(ids[s], ids[t]) for s, t in (sorted(pairs) if chance.random() < 0.5 else pairs)]
    extras = chance.sample(list(EXTRAS), chance.randint(1, 6))
    header, ends = chance.choice(["known", "unknown", "missing"]), chance.choice(KNOWN)
    sorts = ["source", "target", *extras]
    if not ends_first:
        chance.shuffle(sorts)
    source, target = sorts.index("source"), sorts.index("target")
    if source > target and (header != "known" or ends[0] in ("user_id", "Person1Id")):
        sorts[source], sorts[target] = "target", "source"
        source, target = target, source
    names = dict(zip(("source", "target"), ends, strict=True))
    for sort in extras:
        unused = [name for name in EXTRAS[sort][0] if name.lower() not in map(str.lower, names.values())]
        names[sort] = chance.choice(unused)
    writer = csv.writer(file := io.StringIO(), delimiter=chance.choice(",,\t;"), lineterminator="\n")
    if header != "missing":
        writer.writerow(
            names[sort] if header == "known" else f"veld_{'qwrzpkmg'[i]}" for i, sort in enumerate(sorts)
        )
    for i, arc in enumerate(arcs):
        cells = dict(zip(("source", "target"), arc, strict=True))
        writer.writerow(cells[sort] if sort in cells else EXTRAS[sort][1](chance, i) for sort in sorts)
    return Export(file.getvalue(), set(arcs), (str(source + 1), str(target + 1)), header, [style, *sorts])
