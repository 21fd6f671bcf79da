"""Real NATS servers on loopback."""

import json
import os
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest

from tests.support.processes import eventually, free_port

# NATS_SERVER names another program, to try another version.
PROGRAM = os.environ.get("NATS_SERVER") or shutil.which("nats-server", path=f"{os.environ['PATH']}:/usr/sbin")

needs_nats = pytest.mark.skipif(not PROGRAM, reason="nats-server is not installed")


class Node:
    """A server that keeps its port and its store when it is killed and started again."""

    def __init__(self, folder, port, config, login):
        self.folder, self.port, self.url, self._login = folder, port, f"nats://127.0.0.1:{port}", login
        self.process = None
        folder.mkdir(parents=True)
        (folder / "nats.conf").write_text(f"listen: 127.0.0.1:{port}\nserver_name: {folder.name}\n{config}\n")

    def start(self):
        command = [PROGRAM, "-c", "nats.conf", "--jetstream", "--store_dir", "store", "--log", "log"]
        self.process = subprocess.Popen(command, cwd=self.folder)
        eventually(lambda: self.process.poll() is not None or self.ask("$JS.API.INFO") is not None)
        assert self.process.poll() is None, (self.folder / "log").read_text()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def ask(self, subject, body=b""):
        """Make a request without the client library. It gives {} for no answer, and None for no server."""
        body, answer = json.dumps(body).encode() if isinstance(body, dict) else body, None
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), timeout=1) as connection:
            lines, answer, inbox = connection.makefile("rb"), {}, f"_INBOX.{os.urandom(8).hex()}"
            lines.readline()
            head = (
                f"CONNECT {json.dumps(self._login)}\r\nSUB {inbox} 1\r\nPUB {subject} {inbox} {len(body)}\r\n"
            )
            connection.sendall(head.encode() + body + b"\r\n")
            return next((json.loads(next(lines)) for line in lines if line.startswith(b"MSG")), {})
        return answer

    def call(self, verb, stream, body=b""):
        """Use the JetStream API, as soon as it works."""

        def answered():
            answer = self.ask(f"$JS.API.{verb}.{stream}", body)
            return answer and "error" not in answer and answer

        return eventually(answered)


@contextmanager
def nats_servers(folder, count=1, config="", **login):
    """Start one server, or a cluster. A `user` and a `pass`, if they are given, are required of clients."""
    ports = set()
    while len(ports) < 2 * count:
        ports.add(free_port())
    ports, nodes = list(ports), []
    routes = ", ".join(f"nats://127.0.0.1:{port}" for port in ports[count:])
    config += f"\nauthorization {json.dumps(login)}" if login else ""
    try:
        for i in range(count):
            cluster = f"\ncluster {{ name: test, listen: 127.0.0.1:{ports[count + i]}, routes: [{routes}] }}"
            nodes.append(Node(folder / f"n{i}", ports[i], config + cluster * (count > 1), login))
            nodes[-1].start()
        yield nodes
    finally:
        for node in nodes:
            node.kill()


def leader_of(nodes, stream):
    """Return a stream's leader, once the other copies have caught up with it."""

    def settled():
        cluster = nodes[0].call("STREAM.INFO", stream).get("cluster", {})
        is_current = [copy["current"] for copy in cluster.get("replicas", ())] == [True] * (len(nodes) - 1)
        return is_current and next((one for one in nodes if one.folder.name == cluster.get("leader")), None)

    return eventually(settled)


@contextmanager
def altering(node, old, new):
    """Give the URL of a proxy that alters some bytes the first time that a server sends them."""
    pending = [new]

    def relay(source, destination):
        with suppress(OSError), source:
            while data := source.recv(1 << 16):
                is_due = pending and old in data and source.getpeername()[1] == node.port
                destination.sendall(data.replace(old, pending.pop()) if is_due else data)

    def accept():
        with suppress(OSError):
            while True:
                ends = listener.accept()[0], socket.create_connection(("127.0.0.1", node.port))
                for pair in ends, ends[::-1]:
                    threading.Thread(target=relay, args=pair, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"nats://127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)
