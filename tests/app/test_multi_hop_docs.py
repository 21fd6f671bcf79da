"""The Python of docs/tutorials/ranking.md, run against the demo graph."""

import re
from contextlib import closing

import pytest

from tests.support.processes import serving
from tests.support.shared import ROOT

DOCUMENTED_URL = "http://127.0.0.1:8000"


def test_the_ranking_example(monkeypatch):
    code = "\n".join(
        re.findall(r"```python\n(.*?)```", (ROOT / "docs/tutorials/ranking.md").read_text(), re.DOTALL)
    )
    assert re.findall(r'base_url="(https?://[^/]+)', code) == [DOCUMENTED_URL]
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as server:
        exec(code.replace(DOCUMENTED_URL, server.url.rstrip("/")), names := {})

        def successors(node):
            return server.get(f"/v1/graphs/demo/successors?node={node}&by=index").json()["successors"]

        best, linked = names["best"].tolist(), set(successors(names["page"]))
        assert len(set(best) - linked) == 10
        shared = [len(linked & set(successors(node))) for node in names["candidates"].tolist()]
        assert names["overlap"]["counts"].to_pylist() == shared and any(shared)
        assert names["targets"].tolist() == [target for node in best for target in successors(node)]
        with closing(names["client"]), pytest.raises(RuntimeError, match="budget"):
            names["table"]("pagerank", seeds=best, by="index", budget=1)
