import random

import numpy as np
import pytest

from tests.support.graphs import decoder_for, encode, to_rows, transposed, web_like
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.lists import MAX_NODES
from tightgraph.codec.formats import k2
from tightgraph.codec.formats.k2.decoder import open_decoder as open_plain_tree
from tightgraph.codec.formats.k2.encoder import encode_tree
from tightgraph.codec.formats.k2_repair import Settings
from tightgraph.codec.formats.k2_repair.decoder import open_decoder

RUN = [7, 9, 11, 13, 15]
EXAMPLE = [RUN] * 6 + [[2, *RUN]] + [[]] * 13


def reduced_rows(rows, settings=None):
    arrays = encode(rows, "k2-repair", settings)
    side = len(rows) + int(arrays["virtual_nodes"][0])
    return to_rows(open_plain_tree(arrays, side, side, k2.Settings()).scan(0, side))


def decoder_of_reduced(arcs, nodes, virtual_nodes):
    cells = [tuple(np.array(column) for column in zip(*arcs, strict=True))]
    arrays = collect(encode_tree(cells, nodes + virtual_nodes, 4, BuildContext()))
    arrays["virtual_nodes"] = np.array([virtual_nodes])
    return open_decoder(arrays, nodes, 100, Settings())


def test_the_example_in_the_package_docstring():
    assert reduced_rows(EXAMPLE) == [[20]] * 6 + [[2, 20]] + [[]] * 13 + [RUN]


def test_a_run_that_saves_too_little_is_put_back():
    assert len(reduced_rows(EXAMPLE, {"min_saving": 24})) == 21
    assert reduced_rows(EXAMPLE, {"min_saving": 25}) == EXAMPLE


def test_virtual_nodes_are_shared_and_come_after_those_within_them():
    rows = reduced_rows(web_like(2000), {"min_saving": 1})
    assert any(row[-1] >= 2000 for row in rows[2000:])
    for node, users in list(enumerate(transposed(rows)))[2000:]:
        assert len(users) >= 2 <= len(rows[node])
        assert rows[node][-1] < node


def test_lists_of_more_virtual_nodes_than_the_usual_scratch():
    """Node 0 reaches 1,500 of them forwards, and node 1 as many backwards."""
    rng = random.Random(0)
    triples = [[1, 2 * i + 2, 2 * i + 3] for i in range(1500)]
    rows = [list(range(3002, 6002))] + [*triples, *([3002 + 2 * i, 3003 + 2 * i] for i in range(1500))] * 3
    rows[1:] = rng.sample(rows[1:], 9000)
    assert len(reduced_rows(rows, {"min_saving": 1})) >= len(rows) + 2500
    decoder = decoder_for(rows, "k2-repair", {"min_saving": 1})
    assert to_rows(decoder.scan(0, len(rows))) == rows
    assert to_rows(decoder.transposed().scan(0, len(rows))) == transposed(rows)


def test_virtual_nodes_may_pass_32_bits():
    last, inner, outer = MAX_NODES - 1, MAX_NODES + 5, MAX_NODES + 6
    arcs = [(3, outer), (last, inner), (last, 9), (outer, inner), (outer, 2**31), (inner, 0), (inner, last)]
    decoder = decoder_of_reduced(arcs, MAX_NODES, 7)
    assert to_rows(decoder.lists(np.array([3, last]))) == [[0, 2**31, last], [0, 9, last]]
    assert to_rows(decoder.transposed().lists(np.array([last, 2**31, 4]))) == [[3, last], [3], []]


def test_a_cycle_of_virtual_nodes_is_damage():
    decoder = decoder_of_reduced([(0, 10), (10, 11), (11, 10), (11, 5)], 10, 2)
    for query in (decoder.neighbours, decoder.degree, lambda node: decoder.has_arc(node, 1)):
        with pytest.raises(DamagedData):
            query(0)
