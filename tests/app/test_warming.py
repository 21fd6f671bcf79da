"""What is compiled before a server is ready, and what after."""

import logging
import os
import threading
from functools import partial

import pytest

from tests.support.processes import eventually
from tightgraph.app.server import warming
from tightgraph.app.server.compilers import compile_elsewhere
from tightgraph.codec.common.errors import TooLarge
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.cache import KernelCache
from tightgraph.codec.jit.readiness import check_may_compile, runs_from_cache
from tightgraph.codec.querying.effort import work_limited


def test_a_caller_that_cannot_wait_never_compiles(tmp_path, monkeypatch):
    monkeypatch.setattr(KernelCache, "_paths", lambda *_: [tmp_path / "double.kernel"])

    def double(number):
        return 2 * number

    first, second = kernel(double), kernel(double)
    with pytest.raises(TooLarge):
        work_limited(first, 1)
    assert not runs_from_cache(partial(first, 1))
    assert (first(1), work_limited(first, 2)) == (2, 4)
    with pytest.raises(TooLarge):
        work_limited(second, 1)
    assert runs_from_cache(partial(second, 1))
    assert [path.name for path in tmp_path.iterdir()] == ["double.kernel"]


def test_other_processes_go_on_past_work_that_fails(tmp_path):
    work = [partial(os.mkdir, tmp_path / name) for name in ("no/parent", "a", "b", "c")]
    for feeder in compile_elsewhere(work, 2):
        feeder.join()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "c"]


def test_only_a_server_that_has_caught_up_makes_a_newcomer_wait(tmp_path, monkeypatch, caplog):
    done, may_go_on = [], threading.Event()

    def later(graph):
        check_may_compile()
        assert may_go_on.wait(60)
        done.append(graph)

    monkeypatch.setattr(warming, "compile_elsewhere", lambda work, processes: [])
    monkeypatch.setattr(warming.trials, "first_answer", lambda graph: done.append(f"one list of {graph}"))
    monkeypatch.setattr(warming.trials, "later_steps", lambda graph, _: [partial(later, graph)])
    caplog.set_level(logging.INFO, "tightgraph")
    warmer = warming.Warmer(tmp_path)
    with warmer.starting():
        warmer("first")
    warmer("second")
    assert done == ["one list of first", "one list of second"]
    may_go_on.set()
    eventually(lambda: "all kernels are compiled" in caplog.text)
    warmer("third")
    assert done[2:] == ["first", "second", "one list of third", "third"]
