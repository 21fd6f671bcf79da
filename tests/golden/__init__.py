"""Files as releases wrote them, a folder for each format version, and the graphs that they hold.

Neither a file nor its graph may ever change. `python -m tests.golden` writes those that are missing.
"""

from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent
PAGES = 600  # in the files of tokenised names, where each `page_name` links to the next


class Golden(NamedTuple):
    options: dict
    id_of: object = int
    nodes: int = 150

    def arcs(self):
        """Runs, copies, far links and a hub that reaches every node, in the graph's own ids."""
        pairs = {(7, target) for target in range(self.nodes)}
        for node in range(min(self.nodes, 150)):
            if node % 9:
                home = node // 12 * 12
                targets = [*range(home, home + 6), home * 7 + 3, home * 11 + 5, node * node, node + 2]
                pairs |= {(node, target % self.nodes) for target in targets}
        if self.options.get("undirected"):
            pairs |= {(target, source) for source, target in pairs}
        return {(self.id_of(source), self.id_of(target)) for source, target in pairs}


def _codec(name, nodes=150, **settings):
    return Golden({"codec": name, "settings": settings, "predecessors": True}, nodes=nodes)


GOLDEN = {
    **{name: _codec(name) for name in ("bv", "lm", "ssl", "repair", "k2", "k2-repair", "grouped")},
    "bv-zeta2": _codec("bv", window=2, min_interval=0, zeta_k=2),
    "lm-diff-hub": _codec("lm", 8200, flags="diff", lists=128),
    "ssl-2a": _codec("ssl", flags=2, code="a", block_bytes=64),
    "repair-no-gaps": _codec("repair", gaps=False),
    "from-one": Golden({}, lambda node: node + 1),
    "runs": Golden({}, lambda node: node + 1000 * (node > 70)),
    "sparse": Golden({}, lambda node: node**8 - 2**62),
    "names": Golden({}, "http://é.example/{}".format),
    "undirected": Golden({"undirected": True}),
    "order-random": Golden({"order": "random", "predecessors": True}),
    "order-bfs": Golden({"order": "bfs"}, nodes=2000),
}
