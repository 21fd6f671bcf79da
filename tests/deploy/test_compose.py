"""docker-compose.yml, and whether it agrees with the files that it uses."""

import os
import re
import sys
from pathlib import Path

import pytest
import yaml

from tests.deploy.dockerfile import instructions, run
from tests.support.changes import add, send
from tests.support.graphs import store
from tests.support.nats import PROGRAM, nats_servers, needs_nats
from tests.support.processes import eventually, started
from tests.support.shared import ROOT
from tightgraph.app.server.settings import Settings

COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
SERVERS = {name: service for name, service in SERVICES.items() if "build" in service}
WRITABLE = ["writable-1", "writable-2"]
IMAGE = dict(instructions())


def test_it_follows_the_schema(tmp_path):
    check = (sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec")
    run(*check, COMPOSE)
    (misspelt := tmp_path / "compose.yml").write_text(COMPOSE.read_text().replace("read_only", "readonly"))
    with pytest.raises(AssertionError, match="readonly"):
        run(*check, misspelt)


def test_plain_up_starts_one_server_and_each_profile_adds_to_it():
    assert {name: service.get("profiles") for name, service in SERVICES.items()} == {
        "tightgraph": None,
        "replica": ["replicas"],
        "nginx": ["replicas"],
        "prometheus": ["prometheus"],
        **{name: ["writable"] for name in ("nats", *WRITABLE, "writable-nginx")},
    }


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_locked_down_and_mounts_what_exists(name):
    service = SERVICES[name]
    assert service["read_only"]
    assert all(re.match(r"(\$\{PUBLISH_ON:-)?127\.0\.0\.1", port) for port in service.get("ports", []))
    for source, _, *options in (volume.split(":") for volume in service["volumes"]):
        if source.startswith("."):
            assert ((ROOT / source).exists(), options) == (True, ["ro"])


@pytest.mark.parametrize("name", SERVERS)
def test_a_server_agrees_with_the_image_and_the_settings(name):
    server = SERVERS[name]
    own = [f"{name}:/data"] * (name in WRITABLE)
    assert server["volumes"] == [f"./graphs:{IMAGE['WORKDIR']}:ro", f"cache:{IMAGE['VOLUME']}", *own]
    assert {key.removeprefix("TIGHTGRAPH_").lower() for key in server["environment"]} <= set(
        Settings.model_fields
    )
    assert int(server["stop_grace_period"].removesuffix("s")) > Settings().drain_timeout


def test_nginx_and_prometheus_know_every_server():
    addresses = [f"{name}:{IMAGE['EXPOSE']}" for name in SERVERS]
    nginx = (ROOT / "deploy/nginx.conf").read_text()
    aliases = [alias for name in WRITABLE for alias in SERVERS[name]["networks"]["writable"]["aliases"]]
    assert [*aliases, *WRITABLE] == list(SERVERS)
    assert SERVICES["writable-nginx"]["networks"] == ["writable"]  # where only those two have these names
    for group in re.findall(r"upstream \w+ \{(.*?)\}", nginx, re.DOTALL):
        assert re.findall(r"server (\S+:\d+)", group) == addresses[: len(aliases)]
    for name in ("nginx", "writable-nginx"):
        assert f"listen {SERVICES[name]['ports'][0].rpartition(':')[2]};" in nginx
    (job,) = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())["scrape_configs"]
    found = [f"{name}:{entry['port']}" for entry in job["dns_sd_configs"] for name in entry["names"]]
    assert job["static_configs"][0]["targets"] + found == addresses


@needs_nats
def test_the_writable_replicas_copy_their_graphs_once_and_share_changes(tmp_path):
    """Only the folders and addresses differ from the files as they are shipped."""
    config = (ROOT / "deploy/nats.conf").read_text().replace("store_dir: /data", "")
    if " v2.9." in run(PROGRAM, "--version"):
        config = config.replace("sync_interval: always", "")
    (graphs := tmp_path / "graphs").mkdir()
    store(graphs / "g.tg", [[1], [0]])
    with nats_servers(tmp_path, config=config) as (node,):

        def start(name):
            (data := tmp_path / name).mkdir(exist_ok=True)
            *shell, script = SERVERS[name]["entrypoint"]
            script = script.replace("$$", "$").replace("/graphs", str(graphs)).replace("/data", str(data))
            url = SERVERS[name]["environment"]["TIGHTGRAPH_LOG"].replace(
                "nats:4222", f"127.0.0.1:{node.port}"
            )
            given = {"TIGHTGRAPH_LOG": url, "TIGHTGRAPH_PORT": "0", "TIGHTGRAPH_WRITE_TOKEN": "w"}
            return started([*shell, script], given | {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"})

        with start("writable-1") as first:
            eventually(lambda: first.get("/readyz").status_code == 200)
            send(first, "g", add(0, 7), headers={"authorization": "Bearer w"})
            with start("writable-2") as second:
                assert second.get("/v1/graphs/g/successors?node=0&after=1").json()["successors"] == [1, 7]
        store(graphs / "g.tg", [[0]])
        with start("writable-1") as first:
            assert first.get("/v1/graphs/g/successors?node=0").json()["successors"] == [1, 7]
    assert os.listdir(graphs) == ["g.tg"]
