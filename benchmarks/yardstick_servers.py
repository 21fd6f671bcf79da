"""What the socket allows: nginx with a fixed answer, and Redis at its best."""

import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.processes import Running, free_port, running
from tightgraph.codec.csr.lists import Lists

_FIXED = '{"node":12345,"count":3,"successors":[123,456,789],"next_offset":null}'
_NGINX = """
daemon off; worker_processes 1; pid nginx.pid; error_log stderr;
events {{}}
http {{
  access_log off; keepalive_requests 100000000; default_type application/json;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; scgi_temp_path .; uwsgi_temp_path .;
  server {{ listen 127.0.0.1:{port}; return 200 '{body}'; }}
}}
"""


def nginx(folder: Path) -> AbstractContextManager[Running]:
    port, home = free_port(), folder / "nginx"
    home.mkdir()
    (home / "nginx.conf").write_text(_NGINX.format(port=port, body=_FIXED))
    return running(["nginx", "-e", "stderr", "-p", home, "-c", "nginx.conf"], port=port)


@contextmanager
def _redis_after(commands: Iterable[bytes], folder: Path) -> Iterator[Running]:
    command = ["redis-server", "--bind", "127.0.0.1", "--save", "", "--dir", folder]
    with running(command, probe=None) as server:
        pipe = ["redis-cli", "-p", str(server.port), "--pipe"]
        subprocess.run(pipe, input=b"".join(commands), stdout=subprocess.DEVNULL, check=True)
        yield server


def _command(name: bytes, node: int, *words: bytes) -> bytes:
    return _encoded(name, b"n:%012d" % node, *words)


def _encoded(*words: bytes) -> bytes:
    return b"*%d\r\n%b" % (len(words), b"".join(b"$%d\r\n%b\r\n" % (len(word), word) for word in words))


def redis(lists: Lists, folder: Path) -> AbstractContextManager[Running]:
    """A string of packed uint32 for each node."""
    packed, bounds = lists.targets.tobytes(), pairwise((4 * lists.offsets).tolist())
    return _redis_after(
        (_command(b"SET", node, packed[start:stop]) for node, (start, stop) in enumerate(bounds)), folder
    )


def redis_sorted_sets(lists: Lists, scores: np.ndarray, folder: Path) -> AbstractContextManager[Running]:
    """A sorted set for each node, of its list by the entries' scores."""
    members = [(b"%r" % score, b"%d" % node) for node, score in enumerate(scores.tolist())]
    entries = (lists.targets[start:stop].tolist() for start, stop in pairwise(lists.offsets))
    commands = (
        _command(b"ZADD", node, *(word for entry in row for word in members[entry]))
        for node, row in enumerate(entries)
        if row
    )
    return _redis_after(commands, folder)


def _redis_rate(server: Running, nodes: int, requests: int, connections: int, *query: str) -> float:
    options = ["--csv", "-c", connections, "-p", server.port, "-r", nodes, "-n", requests]
    output = subprocess.check_output(["redis-benchmark", *map(str, options), *query], text=True)
    return float(output.splitlines()[-1].split(",")[1].strip('"'))


def redis_lists_a_second(server: Running, nodes: int, requests: int, keys: int, connections: int) -> float:
    """By GET of one random key, or MGET of several."""
    query = ["MGET" if keys > 1 else "GET", *["n:__rand_int__"] * keys]
    return keys * _redis_rate(server, nodes, requests, connections, *query)


def redis_tops_a_second(server: Running, nodes: int, requests: int, connections: int) -> float:
    return _redis_rate(
        server, nodes, requests, connections, "ZREVRANGE", "n:__rand_int__", "0", "9", "WITHSCORES"
    )


def _memory(server: Running, figure: str = "used_memory") -> int:
    output = subprocess.check_output(["redis-cli", "-p", str(server.port), "info", "memory"], text=True)
    return int(dict(line.split(":") for line in output.split() if ":" in line)[figure])


def redis_bits_per_arc(server: Running, arcs: int) -> float:
    return 8 * (_memory(server) - _memory(server, "used_memory_startup")) / arcs


def redis_bytes(commands: Iterable[Sequence[bytes]], folder: Path) -> int:
    """Measure what emptying Redis frees. Its own buffers, which would swamp a small graph, do not count."""
    with _redis_after((_encoded(*words) for words in commands), folder) as server:
        full = _memory(server)
        subprocess.run(
            ["redis-cli", "-p", str(server.port), "flushall", "sync"], capture_output=True, check=True
        )
        return full - _memory(server)


def redis_durable_writes_a_second(folder: Path, nodes: int, connections: int, pipeline: int) -> float:
    """Measure ZADD of random members into an empty store, which syncs its log and never rewrites it."""
    with tempfile.TemporaryDirectory(dir=folder) as home:
        command = ["redis-server", "--bind", "127.0.0.1", "--save", "", "--dir", home, "--appendonly", "yes"]
        command += ["--appendfsync", "always", "--auto-aof-rewrite-percentage", "0"]
        with running(command, probe=None) as server:
            query = "-P", str(pipeline), "ZADD", "n:__rand_int__", "__rand_int__", "__rand_int__"
            requests = 600_000 if pipeline > 1 else min(6000 * connections, 60_000)
            rate = _redis_rate(server, nodes, requests, connections, *query)
        server.process.wait()
    return rate
