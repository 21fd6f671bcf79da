"""Servers and commands under test, on loopback, and wrk to load them."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx
import psutil

from tightgraph.codec.common.errors import GraphError

TIGHTGRAPH = [sys.executable, "-m", "tightgraph"]
_PATIENCE = 600

# The requests are made beforehand, so that wrk spends its time sending them.
_WRK_SCRIPT = """
local requests, sent = {}, 0
function init(args)
  for line in io.lines(args[1]) do
    local path, body = line:match("^(%S+) ?(.*)$")
    requests[#requests + 1] = body == "" and wrk.format("GET", path) or wrk.format("POST", path, nil, body)
  end
  local single, depth = requests, tonumber(args[2])
  if depth > 1 then
    requests = {}
    for last = depth, #single, depth do
      requests[#requests + 1] = table.concat(single, "", last - depth + 1, last)
    end
  end
end
function request() sent = sent + 1; return requests[sent % #requests + 1] end
function done(summary, latency)
  local e = summary.errors
  io.write(string.format('{"requests":%d,"seconds":%f,"p99_ms":%f,"errors":%d}\\n', summary.requests,
    summary.duration / 1e6, latency:percentile(99) / 1e3,
    e.connect + e.read + e.write + e.status + e.timeout))
end
"""


def require_programs(*names: str) -> None:
    if missing := [name for name in names if not shutil.which(name)]:
        raise GraphError(f"this benchmark needs {', '.join(missing)} (Debian: wrk, nginx, redis-server)")


class Running(NamedTuple):
    process: psutil.Process
    port: int
    seconds_to_ready: float

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def private_bytes(self) -> int:
        """The first worker's anonymous memory, which leaves out mapped files."""
        memory = self.process.children()[0].memory_info()
        return memory.rss - memory.shared


def _is_up(port: int, probe: str | None) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=_PATIENCE) as connection:
        if probe is None:
            return True
        connection.sendall(f"GET {probe} HTTP/1.1\r\nhost: bench\r\n\r\n".encode())
        return connection.recv(12).endswith(b"200")
    return False


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        return reserved.getsockname()[1]


@contextmanager
def running(
    command: Sequence[object],
    probe: str | None = "/readyz",
    env: Mapping[str, str] | None = None,
    port: int = 0,
) -> Iterator[Running]:
    """The command, once `probe` answers. Unless `port` says where it will listen, it is given a `--port`."""
    arguments = list(map(str, command))
    if not port:
        arguments += ["--port", str(port := free_port())]
    started = time.perf_counter()
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, env={**os.environ, **(env or {})}) as process:
        try:
            while not _is_up(port, probe):
                if process.poll() is not None or time.perf_counter() > started + _PATIENCE:
                    raise GraphError(f"{' '.join(arguments)} did not start")
                time.sleep(0.02)
            yield Running(psutil.Process(process.pid), port, time.perf_counter() - started)
        finally:
            process.terminate()


def wait_for_lane(server: Running, graph: str, token: str = "none") -> None:
    """On a first start the express lane is compiled after the server is ready."""
    deadline, counter = time.perf_counter() + _PATIENCE, f'express_requests_total{{graph="{graph}"'
    with httpx.Client(
        base_url=server.url, headers={"authorization": f"Bearer {token}"}, trust_env=False, timeout=_PATIENCE
    ) as client:
        while not re.search(re.escape(counter) + r".*\} [1-9]", client.get("/metrics").text):
            if time.perf_counter() > deadline:
                raise GraphError(f"the express lane does not take requests about {graph}")
            client.get(f"/v1/graphs/{graph}/degree?node=0&by=index").raise_for_status()
            time.sleep(0.2)


class Load(NamedTuple):
    requests: int
    seconds: float
    p99_ms: float

    @property
    def rate(self) -> float:
        return self.requests / self.seconds


def wrk(
    server: Running,
    requests: Sequence[str],
    seconds: int,
    connections: int = 32,
    headers: Sequence[str] = (),
    pipeline: int = 1,
) -> Load:
    """Each request is a path, then for a POST a space and its body."""
    with tempfile.TemporaryDirectory() as name:
        script, listed = Path(name, "script.lua"), Path(name, "requests")
        script.write_text(_WRK_SCRIPT)
        listed.write_text("\n".join(requests))
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s", f"-s{script}"]
        command += [*(f"-H{header}" for header in headers), server.url, "--", str(listed), str(pipeline)]
        result = json.loads(subprocess.check_output(command).splitlines()[-1])
    if errors := result.pop("errors"):
        raise GraphError(f"{errors} of the requests like {requests[0][:80]} failed")
    return Load(**result)


class Usage(NamedTuple):
    seconds: float
    peak_bytes: int


def peak_memory(pid: int | str) -> int:
    return 1024 * int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])


def measure_command(
    *arguments: object, program: Sequence[str] = TIGHTGRAPH, terminal: int | None = None
) -> Usage:
    """Run `tightgraph`. Peak memory is sampled, because rusage would start from this process's."""
    started, peak = time.perf_counter(), 0
    command = [*program, *map(str, arguments)]
    with subprocess.Popen(command, stdout=terminal or subprocess.DEVNULL, stderr=terminal) as process:
        while process.poll() is None:
            with suppress(OSError, IndexError):
                peak = max(peak, peak_memory(process.pid))
            time.sleep(0.02)
    if process.returncode:
        raise GraphError(f"'tightgraph {arguments[0]}' failed")
    return Usage(time.perf_counter() - started, peak)
