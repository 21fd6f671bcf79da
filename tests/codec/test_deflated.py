"""What lm and ssl share: hubs apart from their blocks, and batches in block order."""

import numpy as np
import pytest

from tests.support.graphs import decoder_for, encode, to_rows, web_like
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr import chunks
from tightgraph.codec.formats.deflated import HUB_DEGREE
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.querying.effort import OutOfWork, work_limited

pytestmark = pytest.mark.parametrize("codec", ["lm", "ssl"])


def opened(arrays, rows, codec, settings):
    chosen = find_codec(codec)
    return chosen.decoder(arrays, len(rows), sum(map(len, rows)), chosen.parameters(settings))


def test_a_hubs_neighbours_and_its_degree_need_only_the_usual_scratch(codec):
    rows = [[1, 2]] * 200_000
    rows[5] = list(range(200_000))
    decoder = decoder_for(rows, codec)
    for load in (decoder.degree, decoder.neighbours, lambda node: decoder.lists(np.array([node]))):
        load(0)  # A work-limited thread waits for no kernel.
    assert to_rows(work_limited(decoder.lists, np.array([6, 4, 15]))) == [[1, 2]] * 3
    assert work_limited(decoder.degree, 5) == 200_000
    with pytest.raises(OutOfWork):
        work_limited(decoder.neighbours, 5)


def test_hubs_in_several_chunks(codec, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_WEIGHT", 3000)
    rows = [[node] if node % 3 else [] for node in range(9000)]
    rows[7] = list(range(HUB_DEGREE))
    for hub in (0, 8, 4000, 8999):
        rows[hub] = list(range(hub % 100, hub % 100 + HUB_DEGREE + 1))
    arrays = encode(rows, codec)
    assert arrays["hubs/nodes"].tolist() == [0, 8, 4000, 8999]
    assert to_rows(opened(arrays, rows, codec, {}).scan(0, 9000)) == rows


@pytest.mark.parametrize("change", [-1, 1, 2**31])
def test_a_hub_with_the_wrong_degree_is_damage(codec, change):
    rows = [list(range(HUB_DEGREE + 2))] + [[]] * 9000
    arrays = encode(rows, codec)
    arrays["hubs/degrees"][0] = HUB_DEGREE + 2 + change
    with pytest.raises(DamagedData, match="outdegree"):
        opened(arrays, rows, codec, {}).neighbours(0)


@pytest.mark.parametrize("query", ["lists", "degrees", "has_arcs"])
def test_a_batch_inflates_a_block_once_in_whatever_order_it_comes(codec, query):
    """The first block is wiped once it is held, so coming back to it from another would fail."""
    rows, settings = web_like(600), {"block_bytes": 512} if codec == "ssl" else {}
    arrays = encode(rows, codec, settings)
    decoder, nodes = opened(arrays, rows, codec, settings), [599, 3, 598, 1, 400, 2, 3]
    decoder.degree(0)
    arrays["stream"][:8] = 0xFF
    if query == "lists":
        assert to_rows(decoder.lists(np.array(nodes))) == [rows[node] for node in nodes]
    elif query == "degrees":
        assert decoder.degrees(np.array(nodes)).tolist() == [len(rows[node]) for node in nodes]
    else:
        targets = [(rows[node] or [0])[0] for node in nodes]
        expected = [bool(rows[node]) for node in nodes]
        assert decoder.has_arcs(np.array(nodes), np.array(targets)).tolist() == expected
    with pytest.raises(DamagedData):
        decoder.degree(0)
