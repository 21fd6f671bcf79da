"""The forms that a list of nodes can have."""

import pandas as pd
import pytest

import tightgraph
from tests.support.reading import saved
from tests.support.rows import ids_in
from tightgraph import GraphError

NUMBERS = [1, 2, 3, 4]
NAMES = ["#tag", "Paris", "Paris, Texas", "ann", "bob", "user"]


@pytest.fixture
def erased(tmp_path):
    def erased(ids, name, content, **options):
        arcs = pd.DataFrame({"member": ids, "friend": ids[::-1]})
        tightgraph.build(arcs, path := tmp_path / "g.tg")
        given = saved(tmp_path / name, content) if name else content
        left = ids_in(tightgraph.update(path, path, remove_nodes=given, **options))
        return [node for node in ids if node not in left]

    return erased


@pytest.mark.parametrize(
    ("ids", "name", "content", "wanted"),
    [
        (NUMBERS, "a.txt", b"\xef\xbb\xbf2\r\n\r\n 4 \r\n2\r\n", [2, 4]),
        (NUMBERS, "a.txt", b"", []),
        (NUMBERS, "a.txt", 'User ID\n"3"\n', [3]),
        (NUMBERS, "a.csv", "reason,member\n1,9\n2,3\n", [3]),
        (NUMBERS, "a.csv", "day;who\n2026-01-01;2\n", [2]),
        (NUMBERS, "a.jsonl", '{"why": 1, "member": 4}\n', [4]),
        (NUMBERS, None, pd.Series([2.0, 3.0]), [2, 3]),
        (NUMBERS, None, {4}, [4]),
        (NAMES, "a.txt", "#tag\nParis, Texas\n", ["#tag", "Paris, Texas"]),
        (NAMES, "a.txt", "Paris, Ohio\n", []),
        (NAMES, "a.csv", 'id\n"Paris, Texas"\n', ["Paris, Texas"]),
        (NAMES, "a.csv", "ann,spam\nbob,\n", ["ann", "bob"]),
        (NAMES, "a.txt", "by,member\nann,bob\n", ["bob"]),
        (NAMES, "a.txt", "ann\n".encode("utf-16"), ["ann"]),
        (NAMES, None, pd.DataFrame({"by": ["ann"], "member": ["bob"]}), ["bob"]),
    ],
)
def test_a_list_is_read(erased, ids, name, content, wanted):
    assert erased(ids, name, content) == wanted


@pytest.mark.parametrize("content", ["ann\n", "1\n#2\n"])
def test_an_odd_id_is_taken_for_neither_a_header_nor_a_comment(erased, content):
    with pytest.raises(GraphError, match="is not an integer"):
        erased(NUMBERS, "a.txt", content)


@pytest.mark.parametrize(
    ("ids", "content", "column", "wanted"),
    [
        (NUMBERS, "uid,reason\n9,1\n3,1\n", "uid", [3]),
        (NUMBERS, "1,2\n", "2", [2]),
        (NAMES, "email,by\nzoe,ann\n", "email", []),
        (NAMES, "user\nann\n", "user", ["ann"]),
        (NAMES, "user\nann\n", "1", ["ann", "user"]),
    ],
)
def test_a_doubt_is_settled_by_a_flag_and_never_by_a_guess(erased, ids, content, column, wanted):
    with pytest.raises(GraphError, match="--remove-nodes-id"):
        erased(ids, "a.csv", content)
    assert erased(ids, "a.csv", content, remove_nodes_id=column) == wanted
