"""Looking at a real server worker by worker, and at its metrics."""

from contextlib import contextmanager

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import eventually


def samples(server):
    families = text_string_to_metric_families(
        httpx.get(f"{server.url}/metrics", trust_env=False, timeout=120).text
    )
    return [sample for family in families for sample in family.samples]


def total(server, name, **labels):
    chosen = (
        s for s in samples(server) if s.name == f"tightgraph_{name}" and labels.items() <= s.labels.items()
    )
    return sum(sample.value for sample in chosen)


@contextmanager
def client_of(server, worker):
    """With the others stopped, a new connection can only go to the one. It is then kept alive."""
    others = [other for other in server.workers() if other != worker]
    with httpx.Client(base_url=server.url, timeout=3, trust_env=False) as client:

        def connects():
            for other in others:
                other.suspend()
            try:
                return client.get("/healthz")
            finally:  # One of them may hold a lock that this worker needs before it can answer.
                for other in others:
                    other.resume()

        eventually(connects)
        client.timeout = 120
        yield client


def from_each_worker(server, ask):
    answers = []
    for worker in server.workers():
        with client_of(server, worker) as client:
            answers.append(ask(client))
    return answers


def replace_worker(server, victim):
    count = len(server.workers())
    victim.kill()
    eventually(lambda: len(now := server.workers()) == count and victim not in now)


def rename_in(content, destination):
    (hidden := destination.with_name(".incoming")).write_bytes(content)
    hidden.rename(destination)
