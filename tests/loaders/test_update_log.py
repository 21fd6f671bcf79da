"""A change log is applied in order with --op, and refused without it."""

import random

import pytest

import tightgraph
from tests.support import processes
from tests.support.reading import saved
from tests.support.rows import ids_in, merged, random_rows, stored_rows, write_rows
from tightgraph import GraphError
from tightgraph.loaders.building.build import BuildOptions
from tightgraph.loaders.updating.reading import ChangeOptions
from tightgraph.loaders.updating.update import update


@pytest.fixture
def path(tmp_path):
    tightgraph.build(saved(tmp_path / "old.csv", "source,target\n1,2\n2,3\n"), tmp_path / "g.tg")
    return tmp_path / "g.tg"


@pytest.mark.parametrize("shape", [{"order": "random"}, {"undirected": True}, {"bipartite": True}], ids=str)
def test_a_log_in_many_runs_equals_its_rows_one_by_one(tmp_path, shape):
    rng, ids, path = random.Random(1), list(range(60)), tmp_path / "g.tg"
    options = {"merge": {"clicks": "sum"}, "latest": "time", "count": "times", **shape}
    rows = random_rows(rng, ids[::2], ids[::2], 300, names := ["clicks", "time", "rel"])
    tightgraph.build(write_rows(tmp_path / "old.tsv", rows), path, values=names, **options)

    def edge(row):
        return frozenset(row[:2]) if "undirected" in shape else row[:2]

    edges, parts, firsts = {}, [], {}
    for row in rows:
        edges.setdefault(edge(row), []).append(row)
    old = set(edges)
    for i in range(6):
        log = [
            (s, t, cells | {"op": rng.choice("cccdu")})
            for s, t, cells in random_rows(rng, ids, ids, 900, names)
        ]
        parts.append(write_rows(tmp_path / f"log{i}.tsv", log))
        for source, target, cells in log:
            op, key = cells.pop("op"), edge((source, target))
            firsts.setdefault(key, op)
            edges[key] = edges.get(key, []) * (op == "c") + [(source, target, cells)] * (op != "d")
    done = update(path, parts, [], path, BuildOptions(memory=1 << 20), ChangeOptions("op"))
    assert stored_rows(path) == merged([row for kept in edges.values() for row in kept], **options)
    assert done.unmatched == sum(op == "d" and key not in old for key, op in firsts.items())


def test_deletes_make_no_nodes(path, caplog):
    log = saved(path.with_name("log.txt"), "+ 7 8\n- 7 8\n- 1 2\n+ 1 2\n+ 3 4\n- 2 3\n")
    graph = tightgraph.update(path, path, add=log, op=1)
    assert (set(stored_rows(path)), ids_in(graph), caplog.messages) == ({(1, 2), (3, 4)}, [1, 2, 3, 4], [])


@pytest.mark.parametrize("flag", ["add", "remove"])
@pytest.mark.parametrize(
    "text",
    [
        "source,target,_change_type\n1,2,update_preimage\n1,3,update_postimage\n",
        "source,target,action\n1,2,DELETE\n1,3,UPSERT\n",
        "D,1,2\n",
        "1 2 -\n1 3 +\n",
        '{"source": 1, "target": 2, "__op": "d"}\n{"source": 1, "target": 3, "__op": "c"}\n',
    ],
)
def test_a_log_without_the_flag_is_refused(path, flag, text):
    with pytest.raises(GraphError, match=r"--op .* --no-op"):
        tightgraph.update(path, path, **{flag: saved(path.with_name("log.txt"), text)})


def test_images_in_the_wrong_order_get_a_warning(path, caplog):
    for first, second in (("pre", "post"), ("post", "pre")):
        text = f"source,target,type\n1,2,update_{first}image\n1,2,update_{second}image\n"
        tightgraph.update(path, path, add=saved(path.with_name("log.csv"), text), op="type")
        assert ((1, 2) in stored_rows(path)) == (first == "pre") == ("comes before" not in caplog.text)


@pytest.mark.parametrize("text", ["", "op,source,target\n"])
def test_an_empty_log(path, text):
    assert tightgraph.update(path, path, add=saved(path.with_name("log.csv"), text), op="op").arcs == 2


def test_signs_that_are_data(path):
    signed = saved(path.with_name("signed.csv"), "source,target,sign\n5,6,-\n")
    assert tightgraph.update(path, path, add=signed, op=False).successors(5).tolist() == [6]
    tightgraph.build(signed, path, values="sign", types={"sign": "label"})
    tightgraph.update(path, path, remove=signed, add=saved(path.with_name("new.csv"), "5,7,+\n"))
    assert stored_rows(path) == {(5, 7): {"sign": "+"}}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("op,source,target\nc,5,6\nt,1,2\n", "--op has 't'"),
        ("op,source,target\nc,5,6\n,1,2\n", "--op is empty"),
        ("kind,source,target\nc,5,6\n", "no column 'op' for --op"),
    ],
)
def test_a_broken_log_changes_nothing(path, text, words):
    before = path.read_bytes()
    with pytest.raises(GraphError, match=words):
        tightgraph.update(path, path, add=saved(path.with_name("log.csv"), text), op="op")
    assert path.read_bytes() == before


def test_the_command_takes_a_log_on_standard_input(path):
    done = processes.tightgraph("update", path, "--add", "-", "--op", 1, "-o", path, input="I,3,1\nD,1,2\n")
    assert (set(stored_rows(path)), done.stderr) == ({(2, 3), (3, 1)}, "")
