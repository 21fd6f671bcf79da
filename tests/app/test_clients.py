"""Clients that round large integers, and clients that send parameters which a route does not take."""

import pytest

from tests.support.arcs import write_parts
from tests.support.asking import asking
from tightgraph.loaders.building.build import BuildOptions, build

A, B, C = 2**53, 2**53 + 1, -(2**63)
GRAPHS = {
    "large": [(A, B), (B, C), (A, C), (C, A)],
    "safe": [(1 - 2**53, 2**53 - 1)],
    "negative": [(-(2**53), 0)],
    "named": [("a", "b")],
}
GETS = [
    ("successors", {"node": A}),
    ("predecessors", {"node": C, "limit": 1}),
    ("degree", {"node": B}),
    ("adjacent", {"source": A, "target": B}),
    ("common", {"source": A, "target": B}),
    ("neighborhood", {"node": B}),
    ("path", {"source": B, "target": A}),
    ("pagerank", {"node": B}),
    ("recommend", {"node": B}),
    ("successors", {"node": A, "prefix": "9"}),
    ("sample", {"node": B, "fanout": "2,2", "seed": 1}),
    ("nodes", {"prefix": "9"}),
    ("nodes", {"node": B}),
    ("nodes", {"index": 2}),
]
POSTS = [
    ("successors", {"nodes": [A, 7, str(B)]}),
    ("predecessors", {"nodes": [C], "limit": 1}),
    ("degree", {"nodes": [B]}),
    ("adjacent", {"sources": [A], "targets": [B]}),
    ("common", {"node": A, "candidates": [B]}),
    ("neighborhood", {"nodes": [B, 7]}),
    ("path", {"sources": [B], "targets": [A]}),
    ("pagerank", {"seeds": [B, 7]}),
    ("recommend", {"seeds": [B, 7]}),
    ("successors", {"nodes": [A, 7], "prefix": "9"}),
    ("sample", {"nodes": [B], "fanout": [2], "seed": 1}),
    ("nodes", {"nodes": [B, 7]}),
    ("nodes", {"indexes": [0, 7]}),
]


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    folder, inputs = tmp_path_factory.mktemp("graphs"), tmp_path_factory.mktemp("inputs")
    for name, arcs in GRAPHS.items():
        build([write_parts(inputs / name, arcs)], folder / f"{name}.tg", BuildOptions(predecessors=True))
    with asking(folder, tmp_path_factory.mktemp("metrics")) as asker:
        yield asker


def quoted(answer):
    if isinstance(answer, dict):
        return {key: quoted(value) for key, value in answer.items()}
    if isinstance(answer, list):
        return list(map(quoted, answer))
    return str(answer) if answer in (A, B, C) else answer


@pytest.mark.parametrize(("route", "parameters"), GETS)
def test_a_get_quotes_ids_and_nothing_else(ask, route, parameters):
    plain = ask.get(f"large/{route}", **parameters)
    assert ask.get(f"large/{route}", **parameters, ids="string") == quoted(plain) != plain


@pytest.mark.parametrize(("route", "body"), POSTS)
def test_a_post_quotes_ids_and_nothing_else(ask, route, body):
    path = f"large/{route}"
    plain = ask.post(path, **body)
    assert ask.post(path, **body, ids="string") == ask.post(f"{path}?ids=string", **body) == quoted(plain)
    assert ask.post(f"{path}?ids=string", **body, ids="native") == plain
    assert ask.arrow(path, **body, ids="string") == quoted(ask.arrow(path, **body))


def test_indexes_stay_numbers_and_names_stay_names(ask):
    assert ask.get("large/successors", node=1, by="index", ids="string")["successors"] == [0, 2]
    assert ask.get("named/successors", node="a", ids="string")["successors"] == ["b"]
    assert "'native' or 'string'" in ask.refusal(422, "large/degree?node=1&ids=text")


def test_the_description_says_when_ids_would_be_rounded(ask):
    assert [name for name in GRAPHS if ask.get(name)["large_ids"]] == ["large", "negative"]


@pytest.mark.parametrize(("route", "parameters"), GETS)
def test_unknown_parameters_are_listed(ask, route, parameters):
    plain = ask.get(f"large/{route}", **parameters)
    assert "ignored" not in plain
    odd = {"hop": 1, '"é\\': ["a", "b"]}
    assert ask.get(f"large/{route}", **parameters, **odd) == plain | {"ignored": list(odd)}


@pytest.mark.parametrize(
    ("query", "advice"),
    [
        (f"successors?node={A}&direction=in", "/predecessors"),
        (f"successors?node={A}&direction=both", "/predecessors"),
        (f"predecessors?node={A}&direction=out", "/successors"),
        (f"adjacent?source={A}&target={B}&direction=in", "swap"),
    ],
)
def test_contradictions_are_refused(ask, query, advice):
    assert advice in ask.refusal(422, f"large/{query}")


def test_the_last_of_two_values_counts_and_the_answer_says_so(ask):
    last = ask.get("large/successors", node=B)
    assert ask.get(f"large/successors?node={A}&node={B}") == last | {"ignored": ["node"]}


def test_what_agrees_is_no_contradiction(ask):
    assert ask.get(f"large/successors?node={A}&direction=out&node={A}") == ask.get("large/successors", node=A)
    repeated = ask.get(f"large/sample?node={A}&fanout=1&fanout=2&seed=1")
    assert repeated == ask.get("large/sample", node=A, fanout="1,2", seed=1)
