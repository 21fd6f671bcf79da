"""`tightgraph loadtest` as a process, and the server's own count of what it was asked."""

import json
import subprocess
from collections import Counter
from contextlib import contextmanager

from tests.support.processes import COMMAND, PATIENCE, environment, eventually, tightgraph


def loadtest(*arguments, **options):
    return json.loads(tightgraph("loadtest", *arguments, "--json", **options).stdout)


@contextmanager
def running_loadtest(*arguments):
    """For a test that acts meanwhile. The run ends by itself even if the test is killed."""
    command = [*COMMAND, "loadtest", "--json", "--duration", "120", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment()) as process:
        try:
            yield process
        finally:
            process.kill()


def report_of(process):
    return json.loads(process.communicate(timeout=PATIENCE)[0])


def queries_answered(server):
    """By route and method."""
    answered = Counter()
    for row in server.get("/v1/stats").json()["routes"]:
        if row["graph"] and row["route"] != "other":
            answered[row["route"], row["method"]] += row["requests"]
    return answered


def await_queries(server, count):
    before = queries_answered(server).total()
    eventually(lambda: queries_answered(server).total() >= before + count)
