import random

import numpy as np
import pytest

from tests.codec.test_conformance import check_direction
from tests.support.graphs import decoder_for, encode, store, to_rows, web_like
from tests.support.processes import tightgraph
from tests.support.shared import needs_shared
from tests.support.sizes import bits_per_arc
from tightgraph import open_graph
from tightgraph.codec.bits.context_codes import MAX_LENGTH, make_codebook
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.grouped import Settings
from tightgraph.codec.formats.grouped.decoder import open_decoder


def groups_of(rows, size):
    return [sorted({target // size for target in row}) for row in rows]


def test_the_example_in_the_package_docstring():
    arrays = encode([[9, 11, 13, 16]] + [[]] * 16, "grouped", {"group": 8})
    bits = "".join(map(str, np.unpackbits(arrays["stream"])))
    assert bits.startswith("011 1 1011 100 0 010 1".replace(" ", "") + "1" * 16)
    assert arrays["code/symbols"].tolist() == [1 + 1 + 2**7 * 4, 1 + 2**14]


@pytest.mark.parametrize("size", [2, 49, 64, 65, 128])
def test_masks_of_every_density(size):
    """Each list is the last one with some members changed, in its own group and in others."""
    rng, rows, members = random.Random(size), [], set()
    for _ in range(400):
        if rng.random() < 0.2:
            members = set(rng.sample(range(400), rng.choice([3, 40, 200, 398])))
        start = rng.randrange(400)
        members ^= {*rng.sample(range(400), rng.randrange(4)), *range(start, rng.choice([0, 0, 400]))}
        rows.append(sorted(members))
    check_direction(decoder_for(rows, "grouped", {"group": size}), rows)


@pytest.mark.parametrize("size", [1, 40])
def test_the_group_graph_answers_like_any_decoder(size):
    rows = web_like(1000)
    groups, expected = decoder_for(rows, "grouped", {"group": size}).group_graph(), groups_of(rows, size)
    assert (groups.nodes, groups.arcs) == (1000, sum(map(len, expected)))
    check_direction(groups, expected)


def test_the_group_graph_reads_no_indicator():
    rows = web_like(300)
    decoder = decoder_for(rows, "grouped", {"group": 7})
    for table in decoder.graph.code:
        table[:] = 0
    assert to_rows(decoder.group_graph().scan(0, 300)) == groups_of(rows, 7)
    with pytest.raises(DamagedData):
        decoder.scan(0, 300)


def test_the_group_graph_is_exported(tmp_path):
    rows = web_like(500)
    stored = store(tmp_path / "g.tg", rows, "grouped", {"group": 7})
    tightgraph("export", stored, "--groups", "--format", "webgraph", "-o", tmp_path / "groups")
    assert to_rows(open_graph(tmp_path / "groups").forward.scan(0, 500)) == groups_of(rows, 7)


def test_a_member_past_the_last_node_is_damage():
    arrays = encode([[9]] + [[]] * 9, "grouped", {"group": 8})
    arrays["code/symbols"] += 1
    with pytest.raises(DamagedData, match="does not have"):
        open_decoder(arrays, 10, 1, Settings(group=8)).neighbours(0)


def test_codewords_stay_short_and_distinct_under_the_worst_frequencies():
    fibonacci = [1, 1]
    while len(fibonacci) < 80:
        fibonacci.append(sum(fibonacci[-2:]))
    code = make_codebook(np.array([fibonacci]))
    words = [f"{word:0{length}b}" for word, length in zip(code.codewords[0], code.lengths[0], strict=True)]
    assert list(map(len, words)) == code.lengths[0].tolist()
    assert len(words[-1]) <= 2 and max(map(len, words)) <= MAX_LENGTH
    assert all(sum(other.startswith(word) for other in words) == 1 for word in words)


@needs_shared
def test_size_on_cnr_2000_in_url_order():
    assert bits_per_arc("cnr-2000-url", "grouped", {"group": 40}) <= 4.15
