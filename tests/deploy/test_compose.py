"""docker-compose.yml, and whether it agrees with the files that it uses."""

import re
import sys

import pytest
import yaml

from tests.deploy.dockerfile import instructions, run
from tests.support.shared import ROOT
from tightgraph.app.server.settings import Settings

COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
SERVERS = {name: service for name, service in SERVICES.items() if "build" in service}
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
    assert server["volumes"] == [f"./graphs:{IMAGE['WORKDIR']}:ro", f"cache:{IMAGE['VOLUME']}"]
    assert {key.removeprefix("TIGHTGRAPH_").lower() for key in server["environment"]} <= set(
        Settings.model_fields
    )
    assert int(server["stop_grace_period"].removesuffix("s")) > Settings().drain_timeout


def test_nginx_and_prometheus_know_every_server():
    addresses = [f"{name}:{IMAGE['EXPOSE']}" for name in SERVERS]
    nginx = (ROOT / "deploy/nginx.conf").read_text()
    for group in re.findall(r"upstream \w+ \{(.*?)\}", nginx, re.DOTALL):
        assert re.findall(r"server (\S+:\d+)", group) == addresses
    assert f"listen {SERVICES['nginx']['ports'][0].rpartition(':')[2]};" in nginx
    (job,) = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())["scrape_configs"]
    found = [f"{name}:{entry['port']}" for entry in job["dns_sd_configs"] for name in entry["names"]]
    assert job["static_configs"][0]["targets"] + found == addresses
