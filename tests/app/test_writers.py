"""The kernel that writes floats, against orjson and Python."""

import json
import struct

import numpy as np
import orjson

from tests.support.engine import body_of
from tests.support.valued import store_valued
from tightgraph import open_graph


def test_a_float_has_the_fewest_digits_that_read_back_as_it(tmp_path):
    rng = np.random.default_rng(0)
    anything = rng.integers(-(2**63), 2**63, 20_000).view(np.float64)
    near_powers = [
        np.nextafter(base**power, way)
        for base in (2.0, 10.0)
        for power in range(-300, 300)
        for way in (0, base**power, np.inf)
    ]
    decimals = rng.integers(10**6, size=3000) * 10.0 ** rng.integers(-12, 18, 3000)
    short = [
        rng.integers(10 ** rng.integers(1, 17), size=400) / 10**places for places in (0, 1, 2, 3, 4, 5) * 9
    ]
    decimals = np.concatenate([decimals, *short, [1e11, 1e11 - 1e-4, 1e11 + 1e-4, 1e-4, -1e-4, -2.5]])
    edges = [0.0, 5e-324, 2.2250738585072014e-308, 1.7976931348623157e308, 2.0**53, 1e23, 9007199254740993.0]
    floats = [float(one) for one in (*anything[np.isfinite(anything)], *near_powers, *decimals, *edges)]
    graph = open_graph(
        store_valued(
            tmp_path / "g.tg", {(0, i): {"w": one} for i, one in enumerate(floats)}, predecessors=False
        )
    )
    written = body_of(graph, "successors", {"nodes": [0], "values": ["w"]}).partition(b'"w":[')[2][:-3]
    assert [struct.pack("d", one) for one in json.loads(written)] == [struct.pack("d", one) for one in floats]
    assert written.replace(b"+", b"") == orjson.dumps(floats).replace(b"+", b"")  # Older ones write 1e16.
