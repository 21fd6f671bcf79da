"""Network namespaces on one bridge, which stand for machines. None has a route to this machine or beyond."""

import shutil
import subprocess
import uuid
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import pytest


class Host(NamedTuple):
    namespace: str
    address: str

    def command(self, *arguments):
        return ["ip", "netns", "exec", self.namespace, *map(str, arguments)]


def _ip(text):
    subprocess.run(["ip", *text.split()], check=True, capture_output=True)


def _add_host(stack, host, first):
    _ip(f"netns add {host.namespace}")
    stack.callback(_ip, f"netns delete {host.namespace}")
    if host is first:
        _ip(f"-n {host.namespace} link add lan type bridge")
    else:
        port = f"port{host.address.rpartition('.')[2]}"
        _ip(f"-n {first.namespace} link add {port} type veth peer name lan netns {host.namespace}")
        _ip(f"-n {first.namespace} link set {port} master lan up")
    for setting in (f"address add {host.address}/24 dev lan", "link set lan up", "link set lo up"):
        _ip(f"-n {host.namespace} {setting}")


@contextmanager
def hosts(count):
    """Yield so many hosts, or skip the test where they cannot be made."""
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed")
    made = [Host(f"tightgraph-{uuid.uuid4().hex[:12]}", f"192.0.2.{i + 1}") for i in range(count)]
    with ExitStack() as stack:
        try:
            for host in made:
                _add_host(stack, host, made[0])
            subprocess.run(made[0].command("true"), check=True, capture_output=True)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"there are no network namespaces here: {error.stderr.decode().strip()}")
        yield made
