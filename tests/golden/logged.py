"""A compacted file with a change log, whose last two changes have every kind of column."""

import shutil

import tightgraph
from tests.support.overlays import Written
from tightgraph.loaders.disk.change_log import folder_of
from tightgraph.loaders.updating.compaction import compact

ARCS = {
    ("ann", 7): "2026-03-01 12:00:00 4.5 b 2",
    ("dé", 8): "None 2.0 None 1",
    ("ann", 9): "2026-01-05 00:00:00 nan a 1",
}
SCORES = {
    "in_stock": ["None", "true", "false"],
    "since": ["None", "2026-02-01", "None"],
    "blank": ["None"] * 3,
}


def write_logged(path, scratch):
    rows = "ann,7,2026-01-01,3,a\nann,8,2026-01-02,4,a\neve,8,2026-01-03,5,a\n"
    (scratch / "arcs.csv").write_text("source,target,at,stars,rel\n" + rows)
    own = scratch / path.name
    tightgraph.build(scratch / "arcs.csv", own, values=["at", "stars", "rel"], count="n", bipartite=True)
    Written(own).change(
        add={"sources": ["ann"], "targets": [9], "values": {"at": ["2026-01-05"], "rel": ["a"]}}
    )
    compact(own)
    written = Written(own)
    values = {"at": ["2026-03-01T12:00:00Z", None], "stars": [4.5, 2], "rel": ["b", None]}
    first = {
        "remove_nodes": ["eve"],
        "side": "source",
        "remove": {"sources": ["ann"], "targets": [8]},
        "add": {"sources": ["ann", "dé"], "targets": [7, 8], "values": values},
        "key": "first",
    }
    scores = {"in_stock": [True, False], "since": ["2026-02-01", None], "blank": [None, None]}
    second = {"scores": {"nodes": [8, 9], "values": scores}, "side": "target"}
    written.append(written.encoded(first), written.encoded(second))
    shutil.copy(own, path)
    shutil.copytree(folder_of(own), folder_of(path))
