"""Values, order and filters on lists, arcs and nodes: JSON, Arrow and Python against plain Python."""

import random

import numpy as np
import pytest

from tests.support.asking import asking
from tests.support.rated import CONDITIONS, SCORES, VALUES, Rated, ordered, plain
from tightgraph import open_graph
from tightgraph.codec.formats.registry import CODECS

ROUTES = {"out": "successors", "in": "predecessors"}
NAMES = [f"{host}.{i}" for host in ("org.wiki", "org.wikipedia", "com.é") for i in range(20)]
NUMBERS = Rated.random([-(2**63), *range(-5, 130, 3), 2**62])
GRAPHS = {
    **{codec: (NUMBERS, {"codec": codec}) for codec in CODECS},
    "reordered": (NUMBERS, {"shuffled": True}),
    "named": (Rated.random(NAMES, seed=1), {}),
    "overlapping sides": (Rated.random(list(range(40)), list(range(20, 50)), seed=2), {"shuffled": True}),
    "mixed sides": (Rated.random(list(range(1, 80, 2)), NAMES, seed=3), {"codec": "k2"}),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")
    for name, (truth, options) in GRAPHS.items():
        truth.store(folder / f"{name}.tg", **options)
    return folder


@pytest.fixture(scope="module")
def ask(folder, tmp_path_factory):
    with asking(folder, tmp_path_factory.mktemp("metrics")) as asker:
        yield asker


def as_json(column):
    return [as_json(value) if isinstance(value, list) else plain(value) for value in column]


def from_numpy(values):
    return [None if value != value else plain(value) for value in values.tolist()]


def wishes(rng):
    conditions = rng.sample(CONDITIONS, rng.choice([0, 0, 1, 1, 2]))
    asked = {
        "values": rng.sample(VALUES + SCORES, rng.randint(1, 3)),
        "sort": rng.choice([None, rng.choice(["", "-"]) + rng.choice(VALUES + SCORES)]),
        "where": [text for text, _, _ in conditions],
        "prefix": rng.choice([None, None, None, "1", "-", "org.wiki", "org.wikipedia.", "com.é.1"]),
        "limit": rng.choice([None, None, 0, 1, 5, 2**63 - 1]),
    }
    return {key: value for key, value in asked.items() if value is not None}, [c[1:] for c in conditions]


def expected(truth, node, direction, asked, keeps, offset=0):
    entries = truth.entries(node, direction, keeps)
    entries = [entry for entry in entries if str(truth.id(entry[0])).startswith(asked.get("prefix", ""))]
    page = ordered(entries, asked.get("sort"))[offset:][: asked.get("limit")]
    return {
        "count": len(truth.entries(node, direction)),
        "matched": len(entries),
        ROUTES[direction]: [truth.id(other) for other, _ in page],
        "values": {name: [plain(row[name]) for _, row in page] for name in asked["values"]},
        "next_offset": offset + len(page) if offset + len(page) < len(entries) else None,
    }


@pytest.mark.parametrize("name", GRAPHS)
def test_one_list(ask, folder, name):
    truth, graph, rng = GRAPHS[name][0], open_graph(folder / f"{name}.tg"), random.Random(name)
    for _ in range(60):
        direction, offset, (asked, keeps) = rng.choice(list(ROUTES)), rng.choice([0, 0, 2, 99]), wishes(rng)
        node, route = rng.choice(truth.starts(direction)), ROUTES[direction]
        right = expected(truth, node, direction, asked, keeps, offset)
        parameters = asked | {"values": ",".join(asked["values"]), "node": truth.id(node), "offset": offset}
        assert ask.get(f"{name}/{route}", **parameters) == right | {"node": truth.id(node)}, parameters
        if asked.get("limit") != 2**63 - 1:
            found = graph.neighbors(truth.id(node), direction, offset=offset, **asked)
            assert (found.nodes.tolist(), *found[2:]) == (right[route], right["count"], right["matched"])
            assert {key: from_numpy(values) for key, values in found.values.items()} == right["values"]


@pytest.mark.parametrize("name", GRAPHS)
def test_batches(ask, name):
    truth, rng = GRAPHS[name][0], random.Random(name)
    for _ in range(25):
        direction, (asked, keeps) = rng.choice(list(ROUTES)), wishes(rng)
        route, nodes = (
            ROUTES[direction],
            rng.choices([*truth.starts(direction), None], k=rng.choice([0, 1, 30])),
        )
        rows = [node is not None and expected(truth, node, direction, asked, keeps) for node in nodes]
        keys = {"counts": "count", "matched": "matched", route: route}
        right = {column: [row[key] if row else None for row in rows] for column, key in keys.items()}
        values = {key: [row["values"][key] if row else None for row in rows] for key in asked["values"]}
        body = asked | {"nodes": [999 if node is None else truth.id(node) for node in nodes]}
        assert ask.post(f"{name}/{route}", **body) == right | {"values": values}, body
        table = ask.arrow(f"{name}/{route}", **body)
        assert {key: as_json(column) for key, column in table.items()} == right | values


def test_arrow_and_numpy_have_a_type_for_each_kind(ask, folder):
    schema = ask.table("bv/successors", nodes=[], values=VALUES).schema
    types = ["double", "int64", "double", "string", "date32[day]", "timestamp[us, tz=UTC]"]
    assert [str(schema.field(name).type.value_type) for name in VALUES] == types
    found = open_graph(folder / "bv.tg").neighbors_many(NUMBERS.nodes, values=VALUES, sort="day", limit=90)
    assert [column.dtype.kind for column in found.values.values()] == list("fifTMM")
    assert np.diff(found.offsets).tolist() == [len(NUMBERS.entries(node, "out")) for node in NUMBERS.nodes]


@pytest.mark.parametrize("name", GRAPHS)
def test_the_values_of_arcs(ask, folder, name):
    truth, rng, names = GRAPHS[name][0], random.Random(0), VALUES + SCORES
    pairs = [(rng.choice(truth.starts("out")), rng.choice(truth.starts("in"))) for _ in range(80)]
    rows = [dict(truth.entries(source, "out")).get(target) for source, target in pairs]
    sources, targets = ([truth.id(pair[end]) for pair in pairs] for end in (0, 1))
    flags = [row is not None for row in rows]
    values = {key: [row and plain(row[key]) for row in rows] for key in names}
    body = {"sources": [*sources, 999], "targets": [*targets, targets[0]], "values": names}
    padded = {key: [*column, None] for key, column in values.items()}
    assert ask.post(f"{name}/adjacent", **body) == {"adjacent": [*flags, None], "values": padded}
    table = ask.arrow(f"{name}/adjacent", **body)
    assert {key: as_json(column) for key, column in table.items()} == {"adjacent": [*flags, None], **padded}
    for i in (flags.index(True), flags.index(False)):
        answer = ask.get(f"{name}/adjacent", source=sources[i], target=targets[i], values=names)
        assert (answer["adjacent"], answer["values"]) == (flags[i], {key: values[key][i] for key in names})
    found = open_graph(folder / f"{name}.tg").values_of(sources, targets, names)
    assert found.adjacent.tolist() == flags
    assert {key: from_numpy(column) for key, column in found.values.items()} == values


@pytest.mark.parametrize(
    ("name", "side", "prefix"),
    [
        ("bv", None, ""),
        ("reordered", None, "1"),
        ("named", None, "org.wikipedia."),
        ("overlapping sides", None, "2"),
        ("overlapping sides", "target", ""),
        ("mixed sides", "source", "3"),
        ("mixed sides", "target", "com"),
    ],
)
@pytest.mark.parametrize("sort", [None, "-rank", "age", "-age"])
def test_the_top_nodes(ask, folder, name, side, prefix, sort):
    truth = GRAPHS[name][0]
    nodes = [
        node for node in truth.nodes if str(truth.id(node)).startswith(prefix) and (not side or side in node)
    ]
    page = ordered([(node, {key: truth.scores[key].get(node) for key in SCORES}) for node in nodes], sort)[
        2:9
    ]
    asked = {key: value for key, value in {"side": side, "sort": sort}.items() if value}
    asked |= {"prefix": prefix, "values": SCORES, "offset": 2, "limit": 7}
    answer, found = ask.get(f"{name}/nodes", **asked), open_graph(folder / f"{name}.tg").find_nodes(**asked)
    assert answer["count"] == found.matched == len(nodes)
    assert answer["nodes"] == found.nodes.tolist() == [truth.id(node) for node, _ in page]
    assert answer["values"] == {key: [row[key] for _, row in page] for key in SCORES}
    assert answer["values"] == {key: from_numpy(column) for key, column in found.values.items()}
    assert answer.get("sides") == ([node[0] for node, _ in page] if truth.bipartite else None)


def test_the_scores_of_given_nodes(ask, folder):
    ranks = [NUMBERS.scores["rank"][node] for node in (1, 4)]
    assert ask.post("bv/nodes", nodes=[1, 2, 4], values=["rank"])["values"] == {
        "rank": [ranks[0], None, ranks[1]]
    }
    assert ask.arrow("bv/nodes", nodes=[1, 2], values=["rank"])["rank"] == [ranks[0], None]
    assert ask.get("bv/nodes", node=4, values="rank")["values"] == {"rank": ranks[1:]}
    assert open_graph(folder / "bv.tg").scores_of([1, 4])["rank"].tolist() == ranks


def test_the_description_names_values_and_scores(ask, folder):
    for name in ("bv", "mixed sides"):
        assert ask.get(name) == open_graph(folder / f"{name}.tg").info()
    assert (list(ask.get("bv")["values"]), list(ask.get("bv")["scores"])) == (VALUES, SCORES)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("successors?node=1&values=stars,star", ["values:", "'star'", "'stars', 'trust'", "'rank', 'age'"]),
        ("successors?node=1&sort=-x", ["sort:", "'x'", "'stars'"]),
        ("successors?node=1&where=x:1..", ["where:", "'x'", "'stars'"]),
        ("successors?node=1&where=stars", ["NAME:LOW..HIGH"]),
        ("successors?node=1&where=stars:", ["stars:LOW..HIGH"]),
        ("successors?node=1&where=stars:many..", ["'many'", "a number"]),
        ("successors?node=1&where=stars:nan", ["'nan'"]),
        ("successors?node=1&where=stars:1..2..3", ["'2..3'"]),
        ("successors?node=1&where=day:20260101..", ["2026-01-31"]),
        ("successors?node=1&where=day:2026-02-30..", ["2026-02-30"]),
        ("successors?node=1&where=trust:2026-01-01..", ["seconds since 1970"]),
        ("successors?node=1&where=rel:ugc", ["'ugc'", "'follow', 'nofollow'"]),
        ("successors?node=1" + "&where=age:.." * 17, ["16"]),
        ("adjacent?source=1&target=4&values=x", ["values:", "'stars'"]),
        ("nodes?sort=stars", ["sort:", "a value of its arcs", "'rank', 'age'"]),
        ("nodes?values=x", ["values:", "'rank', 'age'"]),
    ],
)
def test_errors_name_the_place_and_the_choices(ask, query, words):
    detail = ask.refusal(422, f"bv/{query}")
    assert all(word in detail for word in words), detail


def test_what_a_url_does_to_a_plus(ask):
    assert ask.get("bv/successors?node=1&sort=+stars") == ask.get("bv/successors?node=1&sort=stars")
    zoned = ask.get("bv/successors?node=1&where=seen:1970-01-01T02:10:00+02:00..")
    assert zoned == ask.get("bv/successors?node=1&where=seen:1970-01-01T00:10:00Z..")
