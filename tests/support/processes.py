"""The real command and the real server, as processes."""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress

import httpx
import psutil

from tests.support.shared import ROOT

COMMAND = [sys.executable, "-m", "tightgraph"]
PATIENCE = 600  # A first run compiles kernels.


def environment(extra=None):
    return {**os.environ, "PYTHONPATH": f"{ROOT / 'src'}:{ROOT}", **(extra or {})}


def tightgraph(*arguments, check=True, env=None, **options):
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, encoding="utf-8", timeout=PATIENCE, env=environment(env), **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == check, done.stderr
    return done


def refusal(*arguments, **options):
    """What a command that must fail says."""
    return tightgraph(*arguments, check=False, **options).stderr


def eventually(condition, seconds=120):
    """Wait for something that another process is to do, and return it."""
    deadline = time.monotonic() + seconds
    while True:
        with suppress(httpx.TransportError, psutil.NoSuchProcess):
            if result := condition():
                return result
        assert time.monotonic() < deadline, "it did not come about"
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server:
    def __init__(self, process, log):
        self.process, self._log = process, log
        self.banner = process.stdout.readline()
        found = re.search(r"http://\S+", self.banner)
        assert found, self.log()
        self.url = found[0]
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.get, self.post = self.client.get, self.client.post

    def log(self):
        return os.pread(self._log.fileno(), 1 << 24, 0).decode()

    def workers(self):
        return [child for child in psutil.Process(self.process.pid).children() if child.status() != "zombie"]

    def connect(self):
        return socket.create_connection(("127.0.0.1", httpx.URL(self.url).port), timeout=60)


def serving(*arguments, command=COMMAND, **options):
    """`tightgraph serve` on a free loopback port, once it is ready."""
    return started([*command, "serve", "--port", "0", *map(str, arguments)], **options)


@contextmanager
def started(command, env=None, **options):
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=environment(env),
            start_new_session=True,
            **options,
        )
        try:
            server = Server(process, log)
            with server.client:
                yield server
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()
