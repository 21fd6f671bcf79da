"""What the socket allows: nginx with a fixed answer, and Redis at its best."""

import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import pairwise
from pathlib import Path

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
def redis(lists: Lists, folder: Path) -> Iterator[Running]:
    """A string of packed uint32 for each node."""
    command = ["redis-server", "--bind", "127.0.0.1", "--save", "", "--dir", folder]
    with running(command, probe=None) as server:
        packed = lists.targets.tobytes()
        commands = b"".join(
            b"*3\r\n$3\r\nSET\r\n$14\r\nn:%012d\r\n$%d\r\n%b\r\n" % (node, stop - start, packed[start:stop])
            for node, (start, stop) in enumerate(pairwise((4 * lists.offsets).tolist()))
        )
        pipe = ["redis-cli", "-p", str(server.port), "--pipe"]
        subprocess.run(pipe, input=commands, stdout=subprocess.DEVNULL, check=True)
        yield server


def redis_lists_a_second(server: Running, nodes: int, requests: int, keys: int, connections: int) -> float:
    """By GET of one random key, or MGET of several."""
    options = ["--csv", "-c", connections, "-p", server.port, "-r", nodes, "-n", requests]
    query = ["MGET" if keys > 1 else "GET", *["n:__rand_int__"] * keys]
    output = subprocess.check_output(["redis-benchmark", *map(str, options), *query], text=True)
    return keys * float(output.splitlines()[-1].split(",")[1].strip('"'))


def redis_bits_per_arc(server: Running, arcs: int) -> float:
    output = subprocess.check_output(["redis-cli", "-p", str(server.port), "info", "memory"], text=True)
    memory = dict(line.split(":") for line in output.split() if ":" in line)
    return 8 * (int(memory["used_memory"]) - int(memory["used_memory_startup"])) / arcs
