"""HTTP as bytes on a socket."""

import re
import socket
from contextlib import suppress

from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import eventually

_VOLATILE = re.compile(
    rb"(?<=\r\ndate: )\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT|(?<=;dur=)\d+\.\d{4}(?=\r\n|, total)"
)


def request(target, method=b"GET", headers=(), body=None):
    lines = [b"%b %b HTTP/1.1" % (method, target), b"host: test", *headers]
    if body is not None:
        lines.append(b"content-length: %d" % len(body))
    return b"\r\n".join([*lines, b"", body or b""])


def steady(answers):
    """Without the values that depend on the clock, provided that those are well formed."""
    return _VOLATILE.sub(b"", answers)


def read_answer(reader):
    """The status, headers and body."""
    status = int(reader.readline().split()[1])
    lines = iter(lambda: reader.readline().rstrip(b"\r\n"), b"")
    headers = dict(line.decode().split(": ", 1) for line in lines)
    return status, headers, reader.read(int(headers.get("content-length", 0)))


def read_to_end(connection):
    """Stop sending, and take all that comes."""
    pieces = []
    with suppress(OSError):
        connection.shutdown(socket.SHUT_WR)
    with suppress(ConnectionError):
        while piece := connection.recv(1 << 18):
            pieces.append(piece)
    return b"".join(pieces)


def express_count(server, graph=None):
    """How many requests the lane has answered."""
    families = text_string_to_metric_families(server.get("/metrics").text)
    return sum(
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == "tightgraph_express_requests_total" and graph in (None, sample.labels["graph"])
    )


def wait_for_lane(server, *graphs):
    """On a first start it is compiled after the server is ready."""

    def is_taken(graph):
        server.get(f"/v1/graphs/{graph}/degree?node=0&by=index").raise_for_status()
        return express_count(server, graph)

    for graph in graphs:
        eventually(lambda graph=graph: is_taken(graph), 600)
