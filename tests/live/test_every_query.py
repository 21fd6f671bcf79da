"""Random queries of every operation, right and wrong, get one answer before a compaction and after it."""

import json
import os
import random
import shutil

import pytest

from tests.support.asking import asking
from tests.support.overlays import Written
from tests.support.questions import GRAPHS, Questions, store_graphs
from tests.support.rated import VALUES, plain
from tightgraph.loaders.updating.compaction import compact

CASES = int(os.environ.get("FUZZ_CASES", 1500))


def change_of(truth, rng, erases):
    """No node is new, so the indexes are those of the compacted file."""
    arcs, starts = list(truth.given), [truth.id(node) for node in truth.starts("out")]
    erased = rng.sample(starts, 2 * erases)
    kept = [arc for arc in arcs if not {*arc} & {*erased}]
    removed, rows = rng.sample(arcs, 60), [truth.given[arc] for arc in rng.choices(arcs, k=120)]
    added = {"sources": [rng.choice(kept)[0] for _ in rows], "targets": [rng.choice(kept)[1] for _ in rows]}
    scored = sorted({*added["sources"][:9]})
    return {
        "remove_nodes": erased,
        "remove": {"sources": [arc[0] for arc in removed], "targets": [arc[1] for arc in removed]},
        "add": added | {"values": {name: [plain(row[name]) for row in rows] for name in VALUES}},
        "scores": {"nodes": scored, "values": {"rank": [rng.random() for _ in scored]}},
        "side": "source" if truth.bipartite else None,
    }


def rounded(response):
    return response.status_code, json.loads(response.text, parse_float=lambda text: f"{float(text):.9g}")


@pytest.mark.parametrize("erases", [False, True])
def test_the_overlay_changes_no_answer(tmp_path, erases):
    rng, live, metrics = random.Random(erases), tmp_path / "live", tmp_path / "metrics"
    for folder in (live, metrics):
        folder.mkdir()
    store_graphs(live, with_hubs=False)
    for name, (truth, _) in GRAPHS.items():
        Written(live / f"{name}.tg").change(**change_of(truth, rng, erases))
    for path in (compacted := shutil.copytree(live, tmp_path / "compacted")).glob("*.tg"):
        compact(path)
    questions, unlike, answered = Questions(rng, list(GRAPHS)), [], 0
    with asking(live, metrics) as before, asking(compacted, metrics) as after:
        for _ in range(CASES):
            graph, route, is_post, fields = questions.one()
            if erases and "fanout" in fields:  # A draw depends on the indexes, which then have gaps.
                continue
            asked = ("POST" if is_post else "GET", f"{graph}/{route}")
            found, expected = (
                rounded(one.request(*asked, **{"json" if is_post else "params": fields}))
                for one in (before, after)
            )
            answered += expected[0] == 200
            unlike += [(asked, fields, found, expected)] * (found != expected)
    assert not unlike, "\n\n".join(
        str(one)[:1500] for one in sorted(unlike, key=lambda one: len(str(one)))[:12]
    )
    assert answered > CASES / 2
