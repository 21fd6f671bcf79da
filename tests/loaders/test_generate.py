from collections import Counter

import numpy as np
import pytest

from tests.support.graphs import to_rows
from tightgraph import open_graph
from tightgraph.loaders.building.build import BuildOptions
from tightgraph.loaders.building.generate import STRIPE, Generator, generate
from tightgraph.loaders.stored.verify import verify

NODES = 2 * STRIPE + 5


def made(path, kind="web", nodes=NODES, seed=1):
    generate(path, kind, nodes, True, BuildOptions(seed=seed))
    verify(graph := open_graph(path))
    return graph


@pytest.mark.parametrize("kind", ["web", "social"])
def test_the_seed_decides_the_bytes_and_any_stripe_can_be_made_again(tmp_path, kind):
    graph, again, other = (made(tmp_path / f"{i}.tg", kind, seed=seed) for i, seed in enumerate((1, 1, 2)))
    assert graph.version == again.version != other.version
    assert to_rows(Generator(kind, NODES, 1).lists_of(2)) == to_rows(graph.forward.scan(2 * STRIPE, NODES))


@pytest.mark.parametrize("kind", ["web", "social"])
@pytest.mark.parametrize("nodes", [0, 1, 2])
def test_tiny_graphs(tmp_path, kind, nodes):
    assert made(tmp_path / "g.tg", kind, nodes).nodes == nodes


def test_a_web_graph_has_hosts_locality_and_copied_lists(tmp_path):
    graph = made(tmp_path / "g.tg")
    urls = graph.dictionary.ids_of(np.arange(NODES)).to_numpy().tolist()
    assert urls == sorted(set(urls))
    hosts, rows = [url.split("/")[2] for url in urls], to_rows(graph.forward.scan(0, NODES))
    assert len(set(hosts)) > 100
    assert sum(hosts[s] == hosts[t] for s, row in enumerate(rows) for t in row) > 0.7 * graph.arcs
    shared = (max(len(set(rows[s]) & set(rows[s - back])) for back in (1, 2, 3)) for s in range(NODES))
    assert sum(shared) > 0.5 * graph.arcs


def test_a_social_graph_has_communities_and_heavy_tails(tmp_path):
    graph = made(tmp_path / "g.tg", "social")
    rows, mean = to_rows(graph.forward.scan(0, NODES)), graph.arcs / NODES
    assert sum(abs(s - t) < 1000 for s, row in enumerate(rows) for t in row) > 0.5 * graph.arcs
    assert max(map(len, rows)) > 30 * mean
    assert max(Counter(t for row in rows for t in row).values()) > 100 * mean
