"""A build, its scores and recommendations on Dask workers that each have a network namespace, and die."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pyarrow.parquet as pq
import pytest

from tests.support.arcs import litter, random_arcs, write_parts
from tests.support.namespaces import hosts
from tests.support.processes import COMMAND, PATIENCE, environment
from tightgraph import build
from tightgraph.query.jobs.recommending import JobOptions, recommend_for_all

pytest.importorskip("distributed")

# The first worker that runs one of these functions for the second time is killed in the middle of its step.
PRELOAD = """
import os
from itertools import count
from tightgraph.codec.scoring import hyperball, pagerank
from tightgraph.query.jobs import recommending

def make_fatal(module, name):
    function, calls = getattr(module, name), count(1)
    def fatal(*arguments):
        result = function(*arguments)
        if next(calls) == 2:
            try:
                os.mkdir(module.__name__.rpartition(".")[2] + ".killed")
            except FileExistsError:
                return result
            os.kill(os.getpid(), 9)
        return result
    setattr(module, name, fatal)

make_fatal(pagerank, "_pull")
make_fatal(hyperball, "_pull")
make_fatal(recommending, "_run_step")
"""
SCORES = ["p=pagerank:damping=0.5", "harmonic:registers=16", "strong_component"]


@contextmanager
def dask_on(host, folder, *arguments):
    command = host.command(sys.executable, "-m", "dask", *arguments, "--host", host.address, "--no-dashboard")
    settings = environment({"DASK_TEMPORARY_DIRECTORY": str(folder)})
    with subprocess.Popen(command, cwd=folder, env=settings, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_jobs_survive_the_death_of_workers_on_other_hosts(tmp_path):
    parts = write_parts(tmp_path / "parts", random_arcs("with gaps", 40_000, 250_000), 8)
    with hosts(5) as (first, *others), ExitStack() as stack:
        graph = build(parts, tmp_path / "local.tg", score=SCORES)
        recommend_for_all(graph, tmp_path / "local.parquet", JobOptions({"k": 2}))
        (tmp_path / "fatal.py").write_text(PRELOAD)
        address = f"tcp://{first.address}:8786"
        stack.enter_context(dask_on(first, tmp_path, "scheduler", "--idle-timeout", PATIENCE))
        flags = ["--no-nanny", "--nthreads", 1, "--preload", "fatal.py"]
        flags += ["--death-timeout", 120, "--lifetime", PATIENCE]
        workers = [stack.enter_context(dask_on(host, tmp_path, "worker", address, *flags)) for host in others]
        for job in (
            ["build", parts, "-o", "remote.tg", *(f"--score={score}" for score in SCORES)],
            ["recommend", "remote.tg", "-o", "remote.parquet", "-k", 2],
        ):
            command = first.command(*COMMAND, *job, "--scheduler", address)
            settings = environment({"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "120s"})
            subprocess.run(command, cwd=tmp_path, env=settings, check=True, timeout=PATIENCE)
        assert [worker.poll() for worker in workers].count(-9) == len(list(tmp_path.glob("*.killed"))) == 3
    assert (tmp_path / "remote.tg").read_bytes() == (tmp_path / "local.tg").read_bytes()
    assert pq.read_table(tmp_path / "remote.parquet") == pq.read_table(tmp_path / "local.parquet")
    assert not litter(tmp_path)
