import random
import tempfile
from pathlib import Path

import pandas as pd

import tightgraph
from tests.golden import FOLDER, GOLDEN, PAGES
from tests.golden.logged import write_logged
from tests.golden.valued import LABELLED, VALUED, VALUED_3, digest_of
from tests.support.graphs import page_name, store, web_like
from tests.support.rows import write_rows
from tests.support.tight import with_every_record


def write_plain(path, scratch):
    golden = GOLDEN[path.stem]
    rows = [(*arc, {}) for arc in golden.arcs()]
    tightgraph.build(write_rows(scratch / "arcs.tsv", rows), path, **golden.options)


def write_valued(path, scratch):
    golden, scores = (VALUED | VALUED_3)[path.stem], None
    if golden.has_scores:
        scores = scratch / "scores.tsv"
        pd.DataFrame(golden.scores(), dtype=object).to_csv(scores, sep="\t", index_label="target")
    arcs = write_rows(scratch / "arcs.tsv", golden.rows())
    tightgraph.build(arcs, path, values=golden.names, scores=scores, **golden.options)


def write_labels(path, scratch):
    pd.DataFrame(LABELLED, dtype=object).to_csv(scratch / "scores.csv", index_label="node")
    tightgraph.build(([1, 2, 3], [2, 3, 4]), path, scores=scratch / "scores.csv")


def write_definitions(path, scratch):
    (scratch / "seeds.txt").write_text("1\n")
    score = [
        f"trust=pagerank:seeds={scratch / 'seeds.txt'}:weight=n:damping=0.5",
        "harmonic:registers=64:seed=1",
    ]
    tightgraph.build(([1, 1, 1, 1], [2, 3, 3, 3]), path, count="n", score=score)


def write_tight_records(path, scratch):
    rows = with_every_record(random.Random(1), web_like(6200))
    rows[2048:4096] = [[]] * 2048
    store(path, rows, "tight", predecessors=False)
    print("digest", digest_of(rows))


def write_tokenised(path, scratch):
    if path.stem == "names":
        rows = [(page_name(node), page_name(node + 1), {}) for node in range(PAGES - 1)]
        tightgraph.build(write_rows(scratch / "arcs.tsv", rows), path)
    else:
        (scratch / "names.txt").write_text("\n".join(map(page_name, range(PAGES))), encoding="utf-8")
        tightgraph.build((range(PAGES - 1), range(1, PAGES)), path, names=scratch / "names.txt")


WRITERS = {f"v1/{name}": write_plain for name in GOLDEN} | {f"v2/{name}": write_valued for name in VALUED}
WRITERS |= {"v3/names": write_tokenised, "v3/names-unsorted": write_tokenised}
WRITERS |= {"log1/logged": write_logged}
WRITERS |= {"v3/definitions": write_definitions}
WRITERS |= {f"v3/{name}": write_valued for name in VALUED_3}
for name, write in (WRITERS | {"v2/tight-records": write_tight_records, "v3/labels": write_labels}).items():
    if not (path := FOLDER / f"{name}.tg").exists():
        path.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            write(path, Path(scratch))
        print(name, path.stat().st_size)
