"""Bodies that are parsed off the event loop mean what small ones do."""

import asyncio
import json
import random
from itertools import pairwise, product
from unittest.mock import MagicMock, Mock

import numpy as np
import pytest

from tests.app.test_queries import problem
from tests.support.engine import post
from tests.support.served import NAMES
from tightgraph import open_graph
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.process.protocol import Connection
from tightgraph.app.server.requests.bodies import parse_large
from tightgraph.app.server.settings import Settings
from tightgraph.codec.common.errors import BadQuery
from tightgraph.loaders.dictionary import Names


def parsed(body):
    """The fields of a body, with every array as a batch: a list of integers or of strings."""
    fields = parse_large(body, Settings(), MagicMock(__contains__=lambda *_: True))
    for name, value in fields.items():
        if isinstance(value, Names):
            fields[name] = [
                value.data[start:stop].tobytes().decode() for start, stop in pairwise(value.offsets)
            ]
        elif isinstance(value, np.ndarray):
            fields[name] = value.tolist()
    return fields


def as_batches(fields):
    """A batch that holds a string has all its nodes as strings, which stand for the same nodes."""
    return {
        name: list(map(str, value)) if isinstance(value, list) and str in map(type, value) else value
        for name, value in fields.items()
    }


def test_a_large_body_gets_the_answers_of_small_ones(shared_server):
    names = [*NAMES, "nobody", 5]
    for route, key, more in (
        ("successors", "successors", {"limit": 2}),
        ("nodes", "nodes", {}),
        ("degree", "degrees", {}),
    ):
        small, large = (
            shared_server.post(f"/v1/graphs/named/{route}", json={"nodes": names * times} | more).json()
            for times in (1, 100)
        )
        assert large[key] == small[key] * 100


def test_what_is_wrong_with_a_large_body_is_said(shared_server):
    def refusal(body, status=422):
        return problem(shared_server.post("/v1/graphs/named/degree", content=body), status)

    names = json.dumps(NAMES * 100)[1:-1]
    assert "not JSON" in refusal(f'{{"nodes":[{names},]}}')
    assert "nodes.30000: a node is" in refusal(f'{{"nodes":[{names},1.5]}}')
    assert "split it" in refusal(f'{{"nodes":[{",".join([names] * 4)}]}}', 413)
    assert "flat lists" in refusal(f'{{"nodes":[[{names}]]}}')
    assert "flat lists" in refusal(f"[{names}]")
    assert "UTF-8" in refusal(f'{{"nodes":[{names},"'.encode() + b'\xff"]}')
    assert "body.seeds: Extra" in refusal(f'{{"nodes":[],"seeds":[{names}]}}')
    assert "50,000 fields" in refusal(json.dumps(dict.fromkeys(map(str, range(50_000)))))


@pytest.mark.parametrize("graph", ["hub", "named"])
@pytest.mark.parametrize(
    ("route", "fields", "more"),
    [
        ("adjacent", ["sources", "targets"], {}),
        ("common", ["candidates"], {"node": 1, "by": "index"}),
        ("nodes", ["indexes"], {}),
        ("nodes", ["nodes"], {"ids": "string"}),
        ("degree", ["nodes"], {"direction": "out"}),
        ("neighborhood", ["nodes"], {"hops": 1, "by": "index"}),
        ("path", ["sources", "targets"], {"by": "index"}),
        ("sample", ["nodes"], {"fanout": [2], "seed": 1, "by": "index"}),
        ("pagerank", ["seeds", "exclude", "seed_weights"], {"by": "index"}),
        ("recommend", ["nodes", "seed_weights"], {"by": "index"}),
        ("recommend", ["seeds"], {}),
    ],
)
def test_integers_that_a_kernel_reads_mean_what_the_parser_makes_of_them(
    shared_server, graph, route, fields, more
):
    rng = random.Random(1)
    body = more | {field: rng.choices(range(1, 400), k=5000) for field in fields}
    plain, indented = (
        shared_server.post(f"/v1/graphs/{graph}/{route}", content=json.dumps(body, indent=indent))
        for indent in (None, 1)
    )
    assert (plain.status_code, plain.json()) == (200, indented.json())


_ENTRIES = ["1", "20", '"a,]\\"["', '"\\\\"', '"é"', "-3"]
_BLEMISHES = [",", "]", "}", "[", "{", '"', " ", "\\", ":", ",,", "0"]


@pytest.mark.parametrize(("seed", "is_blemished"), [*product(range(12), [False, True])])
def test_the_scanner_agrees_with_json(seed, is_blemished):
    rng = random.Random(seed)
    first, second = (
        ", ".join(rng.choices(_ENTRIES[: rng.choice([2, 6])], k=rng.choice([0, 3, 9000, 9000]))) for _ in "ab"
    )
    text = f'{{"nodes": [{first}], "n": "x", "{rng.choice(["nodes", "b"])}":[{second}] }}'
    for _ in range(20 if is_blemished else 1):
        place = rng.choice(
            [rng.randrange(len(text)), rng.randrange(13), -rng.randrange(1, 5), text.index(', "n"')]
        )
        body = (text[:place] + rng.choice(_BLEMISHES) * is_blemished + text[place:]).encode()
        try:
            expected = json.loads(body)
        except ValueError:
            with pytest.raises(Problem):
                parsed(body)
        else:
            assert parsed(body) == as_batches(expected)


@pytest.mark.parametrize("seed", range(20))
def test_long_strings_and_spaces_are_read_too(seed):
    rng = random.Random(seed)
    letters = rng.sample(
        ["a", "u", "é", "😀", "\\", '"', "\n", " ", "7", "\0", "\\udc00"], rng.choice([1, 3, 11])
    )
    long, other = ("".join(rng.choices(letters, k=rng.choice([8190, 8193, 30_000]))) for _ in "ab")
    fields = {"nodes": [1, long, *range(rng.choice([0, 5000])), other], "prefix": other, long: [long]}
    text = json.dumps(fields, ensure_ascii=seed % 2).replace("[1,", "[" + " " * 9000 + "1,")
    body = ("\n" * 20_000 + text + " " * 8193).encode()
    assert parsed(body) == as_batches(fields)
    for end in rng.sample(range(len(body) - 8193), 10):
        with pytest.raises(Problem):
            parsed(body[:end])


@pytest.mark.parametrize("text", ['{?"a":[%s],"b":[%s]}', '{"a":[%s,?%s]}', '{"a":[%s],"é":[%s],?"c":1}'])
def test_a_fault_is_placed_at_its_byte(text):
    body = (text % ((",".join(['"é"'] * 9000 + [" " * 9000 + f'"{"é" * 9000}"']),) * 2)).encode()
    with pytest.raises(Problem, match=f"at byte {body.index(b'?')}$"):
        parsed(body)


def test_a_connection_that_awaits_its_turn_stops_reading():
    async def pauses_after(size):
        connection, transport = Connection(None, 60, set()), Mock()
        connection.connection_made(transport)
        connection.resume_writing()  # This makes a turn due.
        connection.data_received(bytes(size))
        connection.connection_lost(None)
        return transport.pause_reading.called

    assert [asyncio.run(pauses_after(size)) for size in (1 << 10, 1 << 20)] == [False, True]


@pytest.mark.parametrize(
    ("field", "start", "words"),
    [
        ("values", "", "values: give at most 65,536 names"),
        ("sort", "", "sort: give at most 65,536 names"),
        ("where", "rel:", "where: give at most 65,536 names"),
        ("where", "stars:", "too long to be the bounds of 'stars'"),
    ],
)
def test_a_word_of_countless_parts_is_refused_before_it_is_split(every_kind, field, start, words):
    with pytest.raises(BadQuery, match=words):
        post(open_graph(every_kind / "plain.tg"), "successors", nodes=[1], **{field: start + "1," * 70_000})
