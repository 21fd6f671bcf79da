"""A ranker's everyday jobs, against DuckDB and networkx: as JSON, as Arrow and from Python."""

import json
import pickle
from collections import Counter
from datetime import date

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from tests.support.asking import ARROW
from tests.support.processes import serving
from tests.support.shared import EXPECTED, needs_shared
from tests.support.shops import REAL, SHOPS, Shop
from tests.support.wire import express_count, wait_for_lane

ATTRIBUTES = ["stock", "category", "fresh", "added"]
OF_ITEMS = "stock, category, fresh::text fresh, added::text added"
BUDGET = 10**7


@pytest.fixture(scope="module")
def shops(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shops")
    made = {name: Shop(name, folder) for name in SHOPS if EXPECTED or name not in REAL}
    with serving(folder) as server:
        wait_for_lane(server, *made)
        for shop in made.values():
            shop.server = server
        yield made


@pytest.fixture(params=[pytest.param(name, marks=[needs_shared] * (name in REAL)) for name in SHOPS])
def shop(request, shops):
    return shops[request.param]


def plain(value):
    """Give arrays, dates and NaN as JSON has them."""
    if isinstance(value, dict):
        return {name: plain(one) for name, one in value.items()}
    if isinstance(value, list | np.ndarray):
        return [plain(one) for one in (value if isinstance(value, list) else value.tolist())]
    return value.isoformat() if isinstance(value, date) else None if value != value else value


def send(shop, route, headers=None, **body):
    return shop.server.client.post(f"/v1/graphs/{shop.name}/{route}", json=body, headers=headers)


def ask(shop, route, **body):
    """Return the JSON answer to a POST, having checked that the Arrow one holds the same."""
    response = send(shop, route, **body)
    assert response.status_code == 200, response.text
    table = pa.ipc.open_stream(send(shop, route, ARROW, **body).content).read_all()
    table.validate(full=True)
    found = {name: one[0] if body.get("subgraph") else one for name, one in plain(table.to_pydict()).items()}
    found |= {name.decode(): json.loads(text) for name, text in (table.schema.metadata or {}).items()}
    answer, flat = response.json(), {}
    for name, value in answer.items():
        prefix = "" if name == "values" else f"{name}."
        flat |= (
            {prefix + key: one for key, one in value.items()} if isinstance(value, dict) else {name: value}
        )
    assert found == {name: one for name, one in flat.items() if name != "seeds" or "subgraph" in body}
    return answer


def get(shop, route, status=200, **parameters):
    response = shop.server.get(f"/v1/graphs/{shop.name}/{route}", params=parameters)
    assert response.status_code == status, response.text
    return response.json()


def refusal(shop, route, status=422, **body):
    response = send(shop, route, **body)
    assert response.status_code == status, response.text
    return response.json()["detail"]


def attributes_of(shop, ids):
    by_id = {row[0]: row[1:] for row in shop.rows(f"select id, {OF_ITEMS} from items")}
    return {name: [by_id.get(node, [None] * 4)[i] for node in ids] for i, name in enumerate(ATTRIBUTES)}


FILTERS = [
    (["stock:1..", "category:books"], "stock >= 1 and category = 'books'"),
    (["!category:toys,gone", "fresh:true"], "category is distinct from 'toys' and fresh"),
    (
        ["added:2026-01-05..", "!stock:0", "category:é", "!category:gone"],
        "added >= '2026-01-05' and stock is distinct from 0 and category = 'é'",
    ),
]


@pytest.mark.parametrize(("conditions", "sql"), FILTERS)
def test_also_bought_in_stock_in_this_category(shop, conditions, sql):
    among = shop.column("select id from items order by hash(id) limit 700")
    for item, only in zip(shop.busy("t", 6), [None, among] * 3, strict=True):
        expected = shop.columns(
            f"""select id, count(*) score, {OF_ITEMS} from arcs a join arcs b using (s) join items on id = b.t
            where a.t = $1 and id != $1 and {sql} and {"id in (select unnest($2))" if only else "true"}
            group by all order by score desc, id limit 10""",
            *[item, only][: 1 + bool(only)],
        )
        options = {"steps": ["in", "out"], "filter": conditions, "among": only, "values": ATTRIBUTES}
        answer, local = ask(shop, "recommend", seeds=[item], **options), shop.graph.recommend(item, **options)
        expected = [expected.pop("id"), expected.pop("score"), expected]
        assert [answer["nodes"], answer["scores"], answer["values"]] == expected and answer["complete"]
        assert plain([local.nodes, local.scores, local.values]) == expected
    assert get(shop, "recommend", node=item, **options)["nodes"] == expected[0]


def test_among_none_is_not_among_all(shop):
    item, unknown = shop.busy("t", 1)[0], 10**15
    for among in ([], [unknown]):
        assert ask(shop, "recommend", seeds=[item], steps=["in", "out"], among=among)["nodes"] == []
    best = shop.graph.recommend(item, steps=["in", "out"]).nodes.tolist()
    assert shop.graph.recommend(item, steps=["in", "out"], among=set(best[3:5])).nodes.tolist() == best[3:5]


def as_networkx(shop):
    """On two sides a source is a tuple of its id, so that it differs from every item."""
    arcs = [((s,) if shop.is_sided else s, t) for s, t in shop.rows("select s, t from arcs")]
    return (nx.Graph if shop.is_sided else nx.DiGraph)(arcs)


def test_filtered_pagerank_and_neighborhood(shop):
    graph, user = as_networkx(shop), shop.busy("s", 4)[1]
    start, (conditions, sql) = (user,) if shop.is_sided else user, FILTERS[0]
    among = shop.column("select id from items order by hash(id) limit 1500")
    allowed = set(shop.column(f"select id from items where {sql}")) & set(among)
    options, side = (
        {"filter": conditions, "among": among, "values": ATTRIBUTES},
        (shop.is_sided and "target") or None,
    )

    exact = nx.pagerank(graph, personalization={start: 1}, tol=1e-12, max_iter=500)
    ranking = options | {"rank_side": side, "epsilon": 1e-9, "budget": BUDGET}
    answer, local = ask(shop, "pagerank", seeds=[user], **ranking), shop.graph.pagerank(user, **ranking)
    slack = answer["error_bound"] + 1e-8
    assert len(answer["nodes"]) == 10 and set(answer["nodes"]) <= allowed and slack < 1e-3
    assert answer["scores"] == pytest.approx([exact[node] for node in answer["nodes"]], abs=slack)
    assert max(exact[node] for node in allowed - set(answer["nodes"])) <= answer["scores"][-1] + slack
    assert answer["values"] == attributes_of(shop, answer["nodes"]) == plain(local.values)

    distances = nx.single_source_shortest_path_length(graph, start, 3)
    near = sorted(allowed & distances.keys(), key=lambda node: (distances[node], node))
    answer = ask(
        shop, "neighborhood", nodes=[user, 10**15, user], hops=3, limit=20, among_side=side, **options
    )
    kind = type(answer["nodes"][0][0])  # Beside names, integers come as strings.
    assert answer["nodes"] == [list(map(kind, near[:20])), None, list(map(kind, near[:20]))]
    assert answer["distances"][2] == [distances[node] for node in near[:20]]
    assert (answer["counts"][:2], answer["matched"][:2]) == ([len(distances), None], [len(near), None])
    assert {name: one[2] for name, one in answer["values"].items()} == attributes_of(shop, near[:20])
    local = shop.graph.neighborhood(user, 3, among_side=side, **options)
    assert plain(local.values) == attributes_of(shop, near)


@pytest.mark.parametrize(("conditions", "sql"), FILTERS)
def test_finding_nodes(shop, conditions, sql):
    among, side = (
        shop.column("select id from items order by hash(id) limit 300"),
        (shop.is_sided and "target") or None,
    )
    prefix = "é1" if shop.name == "named" else "1"
    for options, clause, order in [
        ({}, "true", ""),
        ({"sort": "-stock,added"}, "true", "stock desc nulls last, added nulls last,"),
        ({"sort": "category", "prefix": prefix}, f"id::text ^@ '{prefix}'", "category nulls last,"),
        ({"among": [*among, among[0]], "prefix": prefix}, f"id::text ^@ '{prefix}' and chosen", ""),
    ]:
        items = "(select *, id in (select unnest($1)) chosen from items)"
        ids = shop.column(f"select id from {items} where {sql} and {clause} order by {order} id", among)
        options |= {"filter": conditions, "values": ATTRIBUTES, "side": side, "offset": 1, "limit": 7}
        answer, local = ask(shop, "nodes", **options), shop.graph.find_nodes(**options)
        assert (
            answer["nodes"] == ids[1:8] == local.nodes.tolist()
            and answer["count"] == len(ids) == local.matched
        )
        assert answer["values"] == attributes_of(shop, ids[1:8]) == plain(local.values)
        assert get(shop, "nodes", **{name: one for name, one in options.items() if one}) == answer


@pytest.mark.parametrize("name", [pytest.param("filmtrust", marks=needs_shared), "sides"])
def test_a_score_of_one_side_applies_to_the_steps_that_reach_it(shops, name):
    shop = shops[name]
    item, user = shop.busy("t", 4)[1], shop.busy("s", 4)[1]
    expected = shop.columns(
        """select id, sum(stock)::int score from arcs a join arcs b using (s) join items on id = b.t
        where a.t = $1 and id != $1 and fresh and stock > 0 and a.rating >= 2 and b.rating >= 2
        group by all order by score desc, id limit 10""",
        item,
    )
    options = {"weight": "stock", "where": ["fresh:true", "rating:2.."]}
    answer = ask(shop, "recommend", seeds=[item], steps=["in", "out"], **options)
    assert [answer["nodes"], answer["scores"]] == [*expected.values()] and answer["nodes"]

    walks = nx.DiGraph()
    for s, t, stock in shop.rows(
        "select s, t, if(fresh, stock, 0) from arcs join items on id = t where rating >= 2"
    ):
        walks.add_weighted_edges_from([(t, (s,), 1), ((s,), t, stock or 0)])
    exact = nx.pagerank(walks, personalization={(user,): 1}, tol=1e-12, max_iter=500)
    found = shop.graph.pagerank(user, rank_side="target", epsilon=1e-10, **options)
    assert found.scores == pytest.approx([exact[node] for node in found.nodes.tolist()], abs=1e-4)
    sample = shop.graph.sample(user, [-1, 2], where="stock:1..", values="stock")
    assert set(sample.hops) == {1, 2} and sample.values["stock"][sample.hops == 1].min() >= 1

    assert "only targets have 'stock'" in refusal(
        shop, "recommend", seeds=[item], steps=["in"], where=["stock:1"]
    )
    assert "returns sources" in refusal(shop, "recommend", seeds=[user], filter=["stock:1"])
    assert "rank_side=" in refusal(shop, "pagerank", seeds=[user], among=[item])
    assert "among_side=" in refusal(shop, "neighborhood", nodes=[user], among=[item])
    assert "/adjacent" in refusal(shop, "common", node=user, candidates=[user], arcs=True)


@pytest.mark.parametrize("route", ["recommend", "pagerank"])
def test_each_is_the_single_requests(shop, route):
    users = shop.busy("s", 8)
    each = [users[0], users[1:4], 10**15, [10**15, users[4]], [], users[5], [users[6]] * 2]
    options = {"k": 4, "filter": ["!stock:0"], "values": ["stock", "category"], "exclude_neighbors": True}
    options |= (
        {"steps": ["out", "in", "out"], "fanout": 30, "seed": 5}
        if route == "recommend"
        else {"epsilon": 1e-4}
    )
    for budget in (BUDGET, 2000):
        answer = ask(shop, route, each=each, budget=budget, **options)
        singles = [
            send(shop, route, seeds=one if isinstance(one, list) else [one], budget=budget, **options).json()
            for one in each
        ]
        for row, single in enumerate(singles):
            found = [answer["nodes"][row], answer["scores"][row], answer["values"]["category"][row]]
            expected = [single["nodes"], single["scores"], single["values"]["category"]]
            assert found == ([None] * 3 if row in (2, 4) else expected)
        assert answer.get("incomplete_rows", []) == [
            i for i, one in enumerate(singles) if not one["complete"]
        ]
        assert answer["arcs_visited"] == sum(one["arcs_visited"] for one in singles)
        assert answer["unknown_seeds"] == 2 and answer["complete"] == all(one["complete"] for one in singles)
        local = getattr(shop.graph, route)(each=[each[0], each[1], [], each[6]], budget=budget, **options)
        assert plain(local.nodes) == [answer["nodes"][row] or [] for row in (0, 1, 4, 6)]
        assert plain(local.values["stock"]) == [answer["values"]["stock"][row] or [] for row in (0, 1, 4, 6)]
    assert any(answer["nodes"])


def test_each_of_very_many_users(shop):
    """Such a body is scanned by a kernel on a thread."""
    items = shop.busy("t", 100)[1:]
    tops = dict(
        shop.rows(
            """select t, list(other order by score desc, other)[:2] from (
                select a.t, b.t other, count(*) score from arcs a join arcs b using (s)
                where a.t in (select unnest($1)) and b.t != a.t group by all
            ) group by all""",
            items,
        )
    )
    expected, options = [tops.get(item, []) for item in items], {"steps": ["in", "out"], "k": 2}
    assert plain(shop.graph.recommend(each=np.array(items), **options).nodes) == expected
    for each in (items * 45, [[item] if i % 3 else item for i, item in enumerate(items * 45)]):
        assert send(shop, "recommend", each=each, **options).json()["nodes"] == expected * 45


ORDERS = {
    None: "",
    "-stamp": "stamp desc nulls last,",
    "-rating,stamp": "rating desc nulls last, stamp nulls last,",
    "category,-rating": "category nulls last, rating desc nulls last,",
}


@pytest.mark.parametrize("sort", ORDERS)
def test_a_feed_and_a_second_key(shop, sort):
    friends, options = (
        shop.busy("s", 40),
        {"sort": sort, "values": ["stamp", "stock"], "where": ["!rating:2"]},
    )
    listed = f"""select s, t, stamp, stock from arcs join items on id = t
        where s in (select unnest($1)) and rating is distinct from 2 order by {ORDERS[sort]} s, t"""
    for nodes, offset, limit in ((friends, 0, 50), (friends[1:], 7, 20), (friends[-3:], 0, None), ([], 0, 5)):
        rows = shop.rows(listed, nodes) if nodes else []
        expected = [[row[i] for row in rows[offset:][:limit]] for i in range(4)]
        page = options | {"offset": offset, "limit": limit}
        answer = ask(shop, "successors", nodes=[*nodes[::-1], 10**15, *nodes[:1]], merge=True, **page)
        assert [answer["via"], answer["successors"], *answer["values"].values()] == expected
        stop = offset + len(expected[0])
        assert (answer["matched"], answer["unknown_nodes"]) == (len(rows), 1)
        assert answer["next_offset"] == (stop if stop < len(rows) else None)
        local = shop.graph.merged_neighbors(nodes, **page)
        assert plain([local.via, local.nodes, *local.values.values()]) == expected
    pages = ask(
        shop, "successors", nodes=friends[:5], limit=30, **options | {"sort": sort and sort.split(",")}
    )
    assert pages["successors"] == [[row[1] for row in shop.rows(listed, [node])][:30] for node in friends[:5]]


@pytest.mark.parametrize("name", [pytest.param("bitcoin", marks=needs_shared), "named", "sparse"])
def test_features_of_200_candidates(shops, name):
    shop = shops[name]
    candidates = [*shop.busy("t", 120), *shop.busy("s", 80)]
    for node in shop.busy("s", 3):
        expected = shop.columns(
            """select a.s is not null arc_to, b.s is not null arc_from, stock,
            a.rating to_rating, b.rating from_rating,
            (select count(*) from arcs where s = c) out_degrees,
            (select count(*) from arcs where t = c) in_degrees
            from (select unnest($2) c, generate_subscripts($2, 1) place) join items on id = c
            left join arcs a on a.s = $1 and a.t = c left join arcs b on b.s = c and b.t = $1
            order by place""",
            node,
            candidates,
        )
        options = {"values": ["rating", "stock"], "degrees": True}
        answer = ask(shop, "common", node=node, candidates=[*candidates, 10**15], **options)
        for found, tail in (
            (answer, [None]),
            (plain(vars(shop.graph.common(node, candidates, **options))), []),
        ):
            found |= found["values"] | {
                f"{way}_rating": found[f"arc_{way}_values"]["rating"] for way in ("to", "from")
            }
            assert {name: found[name] for name in expected} == {
                name: one + tail for name, one in expected.items()
            }
    flags = ask(shop, "common", node=node, candidates=candidates, arcs=True)
    assert [flags["arc_to"], flags["arc_from"]] == [expected["arc_to"], expected["arc_from"]]
    shared = get(shop, "common", source=shop.busy("s", 1)[0], target=shop.busy("s", 99)[1], values=ATTRIBUTES)
    assert shared["values"] == attributes_of(shop, shared["common"]) and shared["common"]


def ratings_of(shop):
    """Map the two ends of a step, as an answer that may hold both sides calls them, to its arc's rating."""
    ratings = {}
    for s, t, rating in shop.rows("select s::text, t::text, rating from arcs"):
        ratings["source", s, t] = rating
        ratings["target", t, s] = rating
    return ratings


@pytest.mark.parametrize("direction", ["out", "in"])
def test_a_subgraph_for_a_neural_network(shop, direction):
    end, side = ("s", "source") if direction == "out" else ("t", "target")
    seeds, ratings, fanout = shop.busy(end, 12)[::-1], ratings_of(shop), [4, 3]
    degrees = Counter(key[:2] for key in ratings)
    options = {"fanout": fanout, "direction": direction, "seed": 9, "values": ["rating", "stock"]}
    answer = ask(shop, "sample", nodes=[*seeds, 10**15, seeds[1]], subgraph=True, **options)
    nodes = list(
        zip(answer.get("sides", [side] * len(answer["nodes"])), map(str, answer["nodes"]), strict=True)
    )
    assert [node for _, node in nodes[:12]] == list(map(str, seeds)) and len(set(nodes)) == len(nodes)
    assert answer["seeds"] == [*range(12), None, 1] and answer["complete"]
    arcs = [(*nodes[s], nodes[t][1]) for s, t in zip(answer["sources"], answer["targets"], strict=True)]
    assert answer["values"]["rating"] == [ratings[arc] for arc in arcs] and len(set(arcs)) == len(arcs)
    hop_of = np.repeat([0, 1, 2], answer["node_counts"]).tolist()
    assert Counter(answer["sources"]) == Counter(
        {i: min(degrees[node], fanout[hop_of[i]]) for i, node in enumerate(nodes) if hop_of[i] < 2}
    )
    assert (
        answer["hops"]
        == np.repeat([1, 2], answer["arc_counts"]).tolist()
        == [hop_of[s] + 1 for s in answer["sources"]]
    )
    assert set(answer["targets"]) >= set(range(12, len(nodes))) and len(hop_of) == len(nodes)
    stocks = dict(shop.rows("select id::text, stock from items"))
    is_item = [own == "target" or not shop.is_sided for own, _ in nodes]
    assert answer["node_values"]["stock"] == [
        stocks[node] if is_item[i] else None for i, (_, node) in enumerate(nodes)
    ]
    local = plain(shop.graph.sample_subgraph(seeds, **options)._asdict())
    assert all(local[name] == answer[name] for name in local.keys() & answer.keys() - {"seeds"})


def test_values_on_samples_and_paths(shop):
    ratings, users = ratings_of(shop), shop.busy("s", 5)
    answer = ask(shop, "sample", nodes=[*users, 10**15], fanout=[3, 2], seed=1, values=["rating"])
    for row in range(len(users)):
        sides = answer["source_sides"][row] if shop.is_sided else ["source"] * len(answer["sources"][row])
        arcs = zip(sides, map(str, answer["sources"][row]), map(str, answer["targets"][row]), strict=True)
        assert answer["values"]["rating"][row] == [ratings[arc] for arc in arcs]
    items = shop.busy("t", 5)
    answer = ask(shop, "path", sources=users, targets=items, values=["rating", "stock"])
    assert max(answer["lengths"]) > 1
    for row, path in enumerate(answer["paths"]):
        sides = answer["sides"][row] if shop.is_sided else ["source"] * len(path)
        steps = [ratings[sides[i], str(path[i]), str(path[i + 1])] for i in range(len(path) - 1)]
        assert answer["values"]["rating"][row] == [None, *steps]
        assert answer["values"]["stock"][row][-1] == attributes_of(shop, items)["stock"][row]
        single = get(shop, "path", source=users[row], target=items[row], values="rating")
        assert single["values"] == plain(shop.graph.path(users[row], items[row], values="rating").values)


def test_small_ones_run_in_the_lane(shops):
    shop = shops["sparse"]
    users = shop.busy("s", 30)[20:]
    for route, body in [
        (
            "recommend",
            {"each": [users[0], users[1:3]], "steps": ["out"], "filter": ["!category:é"], "among": users},
        ),
        (
            "pagerank",
            {"each": users[:2], "epsilon": 0.1, "where": ["stamp:-9999w..now"], "values": ["stock"]},
        ),
        ("successors", {"nodes": users, "merge": True, "sort": "-rating,stamp", "limit": 5}),
        ("common", {"node": users[0], "candidates": users, "values": ["rating", "added"], "degrees": True}),
        ("sample", {"nodes": users, "fanout": [2], "subgraph": True, "values": ["rating"]}),
        ("nodes", {"among": users, "filter": ["stock:1.."], "sort": "added"}),
    ]:
        before = express_count(shop.server, shop.name)
        assert send(shop, route, **body).status_code == 200
        assert express_count(shop.server, shop.name) == before + 1, route


def test_mistakes(shops):
    shop = shops["sparse"]
    users = shop.busy("s", 3)
    assert "either 'seeds'" in refusal(shop, "recommend", k=3)
    assert "either 'seeds'" in refusal(shop, "pagerank", seeds=users, each=users)
    assert "seed_weights" in refusal(shop, "recommend", each=users, seed_weights=[1, 2, 3])
    for filler in ([], users * 3000):
        for wrong in (0.5, [1, None], [[1]], {}):
            assert "body" in refusal(shop, "recommend", each=[*filler, wrong])
        assert "body" in refusal(shop, "recommend", each=filler, exclude=[[1]])
    assert "at most" in refusal(shop, "recommend", 413, each=[[]] * 100_001)
    assert "a value of its arcs" in refusal(shop, "recommend", seeds=users, filter=["rating:3"])
    assert "a value of its arcs" in refusal(shop, "pagerank", seeds=users, values=["rating"])
    assert "filter: 'category' has no label 'boks'" in refusal(shop, "nodes", filter=["!category:boks,tyos"])
    assert "one key or two" in refusal(shop, "successors", nodes=users, sort="rating,stamp,stock")
    assert "'among'" in refusal(shop, "nodes", nodes=users, filter=["stock:1"])
    assert "node" in get(shop, "recommend", 422)["detail"]


def test_released_results_keep_their_length(shops):
    graph, user = shops["sparse"].graph, shops["sparse"].busy("s", 3)[1]
    found = pickle.loads(pickle.dumps(graph.recommend(user, values="stock")))
    nodes, _scores, _exact, _complete, _side = found
    assert len(found.values["stock"]) == len(nodes) > 0 and graph.recommend(user).values == {}
