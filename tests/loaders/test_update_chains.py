"""A chain of updates from tables of any layout gives the graph of all the rows, or there is a message."""

import csv
import json
import logging
import random
from datetime import date

import pyarrow as pa
import pyarrow.parquet
import pytest

import tightgraph
from tests.support.arcs import IDS
from tests.support.rows import CELLS, merged, stored_rows
from tightgraph import GraphError

ENDS = [("source", "target"), ("user_id", "item_id"), ("reader", "author"), ("b", "a")]
VALUES = {name: CELLS[name] for name in ("clicks", "rating", "day", "time", "rel")}
VALUES["code"] = lambda rng: rng.choice(["007", "7", "1.50", *"vwxyz" * 3])
EXTRAS = {
    "order_id": lambda rng: rng.randrange(10**6),
    "shop_id": lambda rng: rng.randrange(30),
    "note": lambda rng: rng.choice(["gift", "two words", "a, b", None]),
    "price": lambda rng: rng.randrange(10**4) / 100,
}
WORDS = [
    {"insert": "insert", "delete": "delete", "replace": "update"},
    {"insert": "I", "delete": "D", "replace": "U"},
    {"insert": "c", "delete": "d", "replace": "u"},
    {"insert": "+", "delete": "-"},
    {"insert": "insert", "delete": "update_preimage", "replace": "update_postimage"},
]
FORMS = ["csv", "tsv", "headerless", "headerless", "parquet", "jsonl", "memory"]


def saved(path, form, columns, rows):
    """Return the input that holds these columns of the rows, which are dicts."""
    if form in ("parquet", "memory"):
        table = pa.table({name: [row.get(name) for row in rows] for name in columns})
        return table if form == "memory" else pyarrow.parquet.write_table(table, path) or path
    cells = [[row.get(name) for name in columns] for row in rows]
    cells = [[cell.isoformat() if isinstance(cell, date) else cell for cell in row] for row in cells]
    with path.open("w", newline="", encoding="utf-8") as file:
        if form == "jsonl":
            file.writelines(json.dumps(dict(zip(columns, row, strict=True))) + "\n" for row in cells)
        else:
            writer = csv.writer(file, delimiter="\t" if form == "tsv" else ",")
            writer.writerows([columns] * (form != "headerless") + cells)
    return path


class Chain:
    """A random graph, with the rows that it should hold."""

    def __init__(self, rng, folder):
        self.rng, self.folder, self.path = rng, folder, folder / "g.tg"
        self.form = rng.choice(FORMS)
        # Only a header can show the build that its source is called "to".
        self.ends = rng.choice(ENDS + [("to", "from")] * (self.form != "headerless"))
        self.values = rng.sample(list(VALUES), rng.randrange(4))
        self.options = rng.choice([{}, {"predecessors": True}, {"undirected": True}, {"bipartite": True}])
        self.options |= rng.choice([{}, {}, {"order": "random"}, {"codec": "k2"}])
        self.options |= rng.choice([{}, {"count": "times"}])
        self.options |= rng.choice([{}, {"merge": {"clicks": "sum"}}]) if "clicks" in self.values else {}
        self.options |= rng.choice([{}, {"latest": "time"}]) if "time" in self.values else {}
        self.sources = IDS[rng.choice(list(IDS))](rng, 12)
        self.targets = IDS[rng.choice(list(IDS))](rng, 9) if "bipartite" in self.options else self.sources
        self.columns = [*self.ends, *self.values, *rng.sample(list(EXTRAS), rng.randrange(4))]
        rng.shuffle(self.columns)
        self.rows = self.random_rows(40, 2)
        by_number = self.form == "headerless" or rng.random() < 0.3
        called = {name: i if by_number else name for i, name in enumerate(self.columns, 1)}
        tightgraph.build(
            saved(folder / "old", self.form, self.columns, self.rows),
            self.path,
            columns=[called[end] for end in self.ends],
            values={name: called[name] for name in self.values},
            **({"header": self.form != "headerless"} if self.form in FORMS[:3] else {}),
            **self.options,
        )

    def random_rows(self, count, step=1):
        rng, makers = self.rng, VALUES | EXTRAS
        return [
            {name: make(rng) if rng.random() < 0.9 else None for name, make in makers.items()}
            | {self.ends[0]: rng.choice(self.sources[::step]), self.ends[1]: rng.choice(self.targets[::step])}
            for _ in range(count)
        ]

    def edge(self, row):
        ends = tuple(row[end] for end in self.ends)
        return frozenset(ends) if "undirected" in self.options else ends

    def wanted(self):
        rows = [(*map(row.get, self.ends), {name: row[name] for name in self.values}) for row in self.rows]
        return merged(rows, **self.options)

    def update(self):
        """Apply random changes. `is_plain` then says if both tables have names, which leave no doubt."""
        rng, kind = self.rng, self.rng.choice(["add", "remove", "log"])
        form, columns, options = rng.choice([self.form, *FORMS]), list(self.columns), {}
        if rng.random() < 0.5:
            needed = [*self.ends, *self.values * (kind != "remove")]
            columns = needed + rng.sample(list(EXTRAS), rng.randrange(4))
            # Without names on both sides, nothing can show that as many columns are in another order.
            is_named = "headerless" not in (form, self.form)
            if not is_named and len(columns) == len(self.columns):
                columns = list(self.columns)
            elif is_named or len(columns) > 2:
                rng.shuffle(columns)
        if kind == "log" and form == "headerless" and len(columns) + 1 == len(self.columns):
            columns = list(self.columns)
        rows, words = self.random_rows(rng.choice([1, 3, 30])), rng.choice(WORDS)
        steps = [rng.choice(list(words)) if kind == "log" else kind for _ in rows]
        if kind == "log":
            columns.insert(op := rng.randrange(len(columns) + 1), "op")
            options["op"] = op + 1 if form == "headerless" else "op"
            rows = [row | {"op": words[step]} for row, step in zip(rows, steps, strict=True)]
        options["remove" if kind == "remove" else "add"] = saved(self.folder / "new", form, columns, rows)
        self.is_plain = "headerless" not in (form, self.form)
        tightgraph.update(self.path, self.path, **options)
        for row, step in zip(rows, steps, strict=True):
            if step in ("remove", "delete", "replace"):
                self.rows = [old for old in self.rows if self.edge(old) != self.edge(row)]
            self.rows += [row] * (step not in ("remove", "delete"))


def outcomes(seed, folder, caplog):
    chain = Chain(random.Random(seed), folder)
    for _ in range(4):
        caplog.clear()
        before = chain.path.read_bytes()
        try:
            chain.update()
        except GraphError as error:
            assert not chain.is_plain, error
            assert chain.path.read_bytes() == before
            yield "refused"
            continue
        if stored_rows(chain.path) != chain.wanted():
            assert not chain.is_plain and any(
                "--columns" in message or "header" in message for message in caplog.messages
            )
            yield "warned"
            return
        yield "right"


@pytest.mark.parametrize("seed", range(40))
def test_a_chain_gives_the_graph_of_all_the_rows(tmp_path, caplog, seed):
    caplog.set_level(logging.WARNING)
    assert list(outcomes(seed, tmp_path, caplog))
