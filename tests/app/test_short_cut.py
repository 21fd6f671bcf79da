"""A connection's later requests are answered in the parser's callback. Clients must not be able to tell."""

import re
import time

import pytest

from tests.support.graphs import store, web_like
from tests.support.processes import serving

ROWS = web_like(300)
TOKEN = b"authorization: Bearer secret\r\n"
CHUNKED = TOKEN + b"transfer-encoding: chunked\r\n"
BASE = b"/v1/graphs/g/"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    graph = store(tmp_path_factory.mktemp("short") / "g.tg", ROWS, predecessors=False)
    with serving(graph, "--stall-timeout", 0.5, env={"TIGHTGRAPH_TOKEN": "secret"}) as started:
        yield started


def request(route, method=b"GET", version=b"1.1", headers=TOKEN, body=b""):
    return b"%b %b%b HTTP/%b\r\nhost: test\r\n%b\r\n%b" % (method, BASE, route, version, headers, body)


def posted(body, headers=b""):
    headers += TOKEN + b"content-length: %d\r\n" % len(body)
    return request(b"successors", b"POST", headers=headers, body=body)


def read_reply(reader, has_body=True):
    head = b"".join(iter(lambda: reader.readline() or b"\r\n", b"\r\n"))
    length = int(re.search(rb"content-length: (\d+)", head)[1])
    return re.sub(rb"(date|server-timing): .*", rb"\1", head), reader.read(length * has_body)


def replies(server, *requests):
    with server.connect() as connection, connection.makefile("rb") as reader:
        return [
            connection.sendall(one) or read_reply(reader, not one.startswith(b"HEAD")) for one in requests
        ]


@pytest.mark.parametrize(
    "asked",
    [
        request(b"successors?node=9"),
        request(b"successors?node=9&limit=1#fragment"),
        request(b"succ%65ssors?node=%39"),
        request(b"successors?node=999"),
        request(b"successors?node=x"),
        request(b"successors?node=\xc3\xa9"),
        request(b"successors"),
        request(b"predecessors?node=9"),
        request(b"adjacent?source=9&target=8"),
        request(b"degree?node=9", headers=b""),
        request(b"degree?node=9", headers=b"authorization: Bearer wrong\r\n"),
        request(b"degree?node=9", method=b"HEAD"),
        request(b"degree?node=9", method=b"DELETE"),
        request(b"degree?node=9", version=b"1.0"),
        request(b"degree?node=9", headers=TOKEN + b"connection: close\r\n"),
        request(b"degree?node=9", headers=TOKEN + b"content-length: 3\r\n", body=b"abc"),
        posted(b'{"nodes":[9,999]}'),
        posted(b'{"nodes":[9]}', b"accept: application/vnd.apache.arrow.stream\r\n"),
        posted(b'\xef\xbb\xbf{"nodes":["9"],"limit":1}'),
        posted(b'{"nodes":[9,]}'),
        posted(b"[" * 99),
        posted(b""),
        posted(b'{"nodes":[%b9]}' % (b"9," * 9000)),
        posted(b'{"nodes":[%b9]}' % (b"9," * 90000)),
        request(b"degree", b"POST", headers=CHUNKED, body=b'4\r\n{"no\r\n9\r\ndes":[9]}\r\n0\r\n\r\n'),
        request(b"degree", b"POST", headers=CHUNKED, body=b'4\r\n{"no\r\nnonsense\r\n'),
    ],
    ids=lambda asked: asked[:90],
)
def test_a_later_request_gets_what_a_first_one_does(server, asked):
    assert replies(server, request(b"degree?node=0"), asked)[1:] == replies(server, asked)


def test_pipelined_answers_keep_their_order(server):
    batch = posted(b'{"nodes":[9]}')
    asked = [batch if node % 7 == 1 else request(b"successors?node=%d" % node) for node in range(50)]
    with server.connect() as connection, connection.makefile("rb") as reader:
        for _ in range(3):
            connection.sendall(b"".join(asked))
            assert [read_reply(reader) for _ in asked] == replies(server, *asked)


def test_a_body_may_come_in_pieces(server):
    asked = posted(b'{"nodes":[9]}')
    with server.connect() as connection, connection.makefile("rb") as reader:
        for cut in (1, 5, 13, 20):
            connection.sendall(asked[:-cut])
            time.sleep(0.05)
            connection.sendall(asked[-cut:])
            assert [read_reply(reader)] == replies(server, asked)


def test_a_quiet_connection_is_not_taken_for_a_stalled_one(server):
    with server.connect() as connection, connection.makefile("rb") as reader:
        for pause in (0, 0, 1.6):
            time.sleep(pause)
            connection.sendall(request(b"degree?node=9"))
            assert read_reply(reader)[1].endswith(b":%d}" % len(ROWS[9]))
        connection.sendall(b"GET /")
        assert reader.read() == b""
