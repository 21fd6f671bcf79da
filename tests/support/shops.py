"""Tables of arcs and of the nodes' attributes, stored as graphs and, for the right answers, in DuckDB."""

from datetime import date, timedelta

import duckdb
import numpy as np
import pyarrow as pa

import tightgraph
from tests.support.shared import DATA

HUB_ARCS = 9000  # past the length from which lists are read in part


def _bitcoin():
    return duckdb.read_csv(
        DATA / "valued/bitcoin-otc.csv", names=["s", "t", "rating", "stamp"]
    ).to_arrow_table()


def _filmtrust():
    rows = f"read_csv('{DATA}/valued/filmtrust.txt', delim=' ', names=['s', 't', 'rating'])"
    stamp = "(1300000000 + (s * 7919 + t * 104729) % 1000)::bigint"
    return duckdb.sql(
        f"select s, t, max(rating) rating, {stamp} stamp from {rows} group by all"
    ).to_arrow_table()


def _random(source_id, target_id):
    """Node 0 is a hub in both directions, and a tenth of the values are null."""
    rng, nodes = np.random.default_rng(3), HUB_ARCS + 500
    others = np.arange(1, HUB_ARCS + 1)
    sources = np.concatenate((rng.integers(400, size=4000), others, 0 * others))
    targets = np.concatenate((rng.integers(400, size=4000) ** 2 % nodes, 0 * others, others))
    sources, targets = np.unique(np.stack((sources, targets)), axis=1).tolist()

    def values(low, high):
        return pa.array(rng.integers(low, high, len(sources)), mask=rng.random(len(sources)) < 0.1)

    ends = {"s": list(map(source_id, sources)), "t": list(map(target_id, targets))}
    return pa.table(ends | {"rating": values(1, 6), "stamp": values(1_300_000_000, 1_300_000_900)})


# By name: the arcs, and the options of the build.
SHOPS = {
    "bitcoin": (_bitcoin, {}),
    "filmtrust": (_filmtrust, {"bipartite": True, "codec": "tight"}),
    "named": (lambda: _random("é{}".format, "é{}".format), {"codec": "tight", "order": "random"}),
    "sparse": (lambda: _random(lambda i: 7 * i - 99, lambda i: 7 * i - 99), {"codec": "lm"}),
    "sides": (lambda: _random("user {}".format, int), {"bipartite": True}),
}
REAL = ("bitcoin", "filmtrust")


class Shop:
    """The tables `arcs(s, t, rating, stamp)` and `items(id, stock, category, fresh, added)`.

    On two sides the items are the targets, and otherwise they are all the nodes.
    """

    def __init__(self, name, folder):
        make, options = SHOPS[name]
        self.name, self.is_sided, self._database = name, "bipartite" in options, duckdb.connect()
        self._database.register("arcs", arcs := make())
        ids = self.column(
            "select t from arcs" + " union select s from arcs" * (not self.is_sided) + " order by 1"
        )
        ids, rng = list(dict.fromkeys(ids)), np.random.default_rng(4)

        def attribute(choices):
            return [None if i < 0 else choices[i] for i in rng.integers(-1, len(choices), len(ids))]

        days = [date(2026, 1, 1) + timedelta(day) for day in range(9)]
        kinds = {"stock": range(4), "category": ["toys", "books", "é"], "fresh": [True, False], "added": days}
        items = pa.table({"id": ids} | {name: attribute(choices) for name, choices in kinds.items()})
        self._database.register("items", items)
        self.graph = tightgraph.build(
            arcs,
            folder / f"{name}.tg",
            columns=("s", "t"),
            values=["rating", "stamp"],
            scores={"target": items} if self.is_sided else items,
            predecessors=True,
            **options,
        )

    def rows(self, query, *parameters):
        return self._database.execute(query, parameters).fetchall()

    def column(self, query, *parameters):
        return [row[0] for row in self.rows(query, *parameters)]

    def columns(self, query, *parameters):
        return self._database.sql(query, params=parameters).to_arrow_table().to_pydict()

    def busy(self, end, count):
        """Return the node with the most arcs at the end `s` or `t`, and others of all degrees."""
        nodes = self.column(f"select {end} from arcs group by all having count(*) > 1 order by -count(*), 1")
        return nodes[:: max(len(nodes) // count, 1)][:count]
