"""A server with the lane and one without it get the same bytes, and must send the same bytes back.

A stream is several pipelined requests. The server without the lane gets it once, in one piece. The other
gets it four times: in one piece, and then cut at random bytes. A case is one request in one such sending,
and FUZZ_CASES says how many to try.
"""

import os
import random
import re
import shutil
import socket
from collections import Counter
from contextlib import suppress
from itertools import pairwise

import httptools
import pytest

from tests.support.graphs import store
from tests.support.odd_requests import Requests
from tests.support.processes import serving
from tests.support.questions import GRAPHS, HUBS
from tests.support.served import ROWS
from tests.support.wire import express_count, read_to_end, request, steady, wait_for_lane
from tightgraph.query.operations import OPERATIONS

CASES, SEED = int(os.environ.get("FUZZ_CASES", 12_000)), int(os.environ.get("FUZZ_SEED", 0))
SENDINGS = 4
TOKEN = "s3cret"
FLAGS = ["--allowed-hosts=test,127.0.0.1", "--max-batch=50", "--max-arcs=400", "--max-name-bytes=4000"]
ANSWER = re.compile(rb"(?=HTTP/1\.1 [2-5]\d\d )")


# A seed that a request does not give is drawn, and so is what follows from it. A "#" ends the query.
_SEEDED = re.compile(rb'[?&]seed=\d+[& ]|"seed": ?\d+[,}\s]')


@pytest.fixture(scope="module")
def graphs(tmp_path_factory, every_kind):
    folder = shutil.copytree(every_kind, tmp_path_factory.mktemp("fuzzed"), dirs_exist_ok=True)
    store(folder / "ping.tg", ROWS)
    return folder


def next_request(requests):
    while True:
        whole = requests.one()
        if not (b"/sample" in whole or b"fanout" in whole) or (
            _SEEDED.search(whole.partition(b"#")[0]) and whole.count(b'seed"') < 2
        ):
            return whole


class Heads:
    """Counts the requests that end, and notices one that is cut short or broken within its body."""

    def __init__(self, stream):
        self.begun = self.ended = 0
        with suppress(httptools.HttpParserError, httptools.HttpParserUpgrade):
            httptools.HttpRequestParser(self).feed_data(re.sub(rb"(?i)\nupgrade:", b"\nxpgrade:", stream))

    def on_headers_complete(self):
        self.begun += 1

    def on_message_complete(self):
        self.ended += 1


def is_same(stream, expected, found):
    """A request whose body goes wrong may or may not have been answered by then."""
    if found == expected:
        return True
    heads, (left, right) = Heads(stream), (ANSWER.split(answers)[1:] for answers in (expected, found))
    if heads.begun == heads.ended or max(len(left), len(right)) > heads.begun:
        return False
    last = heads.ended
    return [part.removesuffix(b"HTTP/1.1 100 Continue\r\n\r\n") for part in left[:last]] == [
        part.removesuffix(b"HTTP/1.1 100 Continue\r\n\r\n") for part in right[:last]
    ]


def send_in_pieces(server, stream, cuts, bystander):
    """After each piece the server answers another connection, and so has read the piece by itself."""
    ping = request(b"/v1/graphs/ping/degree?node=0", headers=[b"authorization: Bearer " + TOKEN.encode()])
    with server.connect() as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start, stop in pairwise([0, *cuts, len(stream)]):
            if start:
                bystander.sendall(ping)
                assert bystander.recv(1000).startswith(b"HTTP/1.1 200")
            with suppress(ConnectionError):
                connection.sendall(stream[start:stop])
        return steady(read_to_end(connection))


def test_the_lane_changes_no_byte(graphs):
    folder, ids = graphs, [*GRAPHS, *HUBS]
    env, rng, statuses = {"TIGHTGRAPH_TOKEN": TOKEN}, random.Random(SEED), Counter()
    with (
        serving(folder, *FLAGS, env=env) as express,
        serving(folder, *FLAGS, "--no-express-lane", env=env) as ordinary,
    ):
        for server in (express, ordinary):
            server.client.headers["authorization"] = f"Bearer {TOKEN}"
        wait_for_lane(express, "ping", *ids)
        etags = {name: express.get(f"/v1/graphs/{name}").headers["etag"] for name in ids}
        requests = Requests(rng, etags, ["Host: test", f"Authorization: Bearer {TOKEN}"])
        cases = 0
        with express.connect() as bystander:
            while cases < CASES:
                requests.oddness = rng.choice([0.02, 0.1, 0.3])
                stream = b"".join(next_request(requests) for _ in range(rng.randint(1, 12)))
                with ordinary.connect() as connection:
                    connection.sendall(stream)
                    cuts = [sorted(rng.sample(range(1, len(stream)), count)) for count in (0, 1, 3, 6)]
                    found = [send_in_pieces(express, stream, some, bystander) for some in cuts]
                    expected = steady(read_to_end(connection))
                for some, answers in zip(cuts, found, strict=True):
                    assert is_same(stream, expected, answers), f"{stream}\n{some}\n{expected}\n{answers}"
                # Requests after one that ends the connection were never read, and do not count.
                answered = [part[9:12].decode() for part in ANSWER.split(expected)[1:]]
                statuses.update(answered * SENDINGS)
                cases += SENDINGS * max(len(answered), 1)
        in_lane = sum(express_count(express, name) for name in ids)
        print(f"{cases:,} cases, {in_lane:,.0f} in the lane; statuses {dict(sorted(statuses.items()))}")
        routes = re.findall(r'express_requests_total{.*route="(\w+)".*} [1-9]', express.get("/metrics").text)
        assert set(routes) == OPERATIONS.keys()
        assert in_lane > cases / 3 and express_count(ordinary) == 0
        assert {"200", "304", "400", "401", "403", "404", "412", "413", "422"} <= statuses.keys()
        assert not any(status.startswith("5") for status in statuses)
        for server in (express, ordinary):
            assert not re.search('"level": "(warning|error)"', server.log()), server.log()
