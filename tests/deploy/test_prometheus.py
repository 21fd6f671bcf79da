"""The files in deploy/prometheus, against promtool and a real server's metrics."""

import re
import shutil
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.dockerfile import run
from tests.support.graphs import store
from tests.support.processes import serving
from tests.support.served import ROWS
from tests.support.shared import ROOT

FOLDER = ROOT / "deploy/prometheus"

needs_promtool = pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")


@pytest.fixture(scope="module")
def metrics(tmp_path_factory):
    with serving(store(tmp_path_factory.mktemp("scraped") / "g.tg", ROWS), "--writable") as server:
        for query in (
            "successors?node=1",
            "predecessors?node=1",
            "degree?node=-1",
            "adjacent?source=1&target=2",
        ):
            server.get(f"/v1/graphs/g/{query}")
        return server.get("/metrics").text


@needs_promtool
def test_promtool_accepts_the_configuration_and_the_alerts_fire_when_they_should():
    assert "rules found" in run("promtool", "check", "config", FOLDER / "prometheus.yml")
    assert "SUCCESS" in run("promtool", "test", "rules", Path(__file__).with_name("alerts_test.yml"))


@needs_promtool
def test_promtool_accepts_the_metrics(metrics):
    run("promtool", "check", "metrics", input=metrics)


def test_the_alerts_use_metrics_and_labels_that_the_server_has(metrics):
    samples = [sample for family in text_string_to_metric_families(metrics) for sample in family.samples]
    (group,) = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"]
    used = re.findall(r"(tightgraph_\w+)(?:\{(.*?)\})?", " ".join(rule["expr"] for rule in group["rules"]))
    assert used
    for name, matchers in used:
        series = [sample.labels for sample in samples if sample.name == name]
        assert series, name
        for label, values in re.findall(r'(\w+)[!=~]+"(.*?)"', matchers):
            seen = {labels[label] for labels in series}
            if label != "status":  # A status has no series until it has been answered.
                assert set(filter(None, values.split("|"))) <= seen
