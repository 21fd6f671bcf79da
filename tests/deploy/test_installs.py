"""The image's steps, a wheel, and an install from git, each serving from outside the checkout.

The dependencies are installed once, by the image's steps, and the kernels are compiled once.
"""

import os
import shutil
import tempfile
from itertools import chain
from pathlib import Path

import numpy as np
import pytest

from tests.deploy.checkout import needs_git, snapshot, succeeds, wheel_of
from tests.deploy.dockerfile import build_image, run
from tests.support.graphs import store, to_lists, web_like
from tests.support.processes import eventually, free_port, serving, started
from tests.support.shared import DATA, EXPECTED, ROOT, digest_of_lists

SYSTEM_PYTHON = "/usr/bin/python3"  # The tests' own may lie where another user cannot read it.


HAS_PYTHON = succeeds(SYSTEM_PYTHON, "-c", "import ensurepip, tomllib")

pytestmark = [
    pytest.mark.skipif(os.geteuid() != 0, reason="the image's steps need root"),
    pytest.mark.skipif(not HAS_PYTHON, reason="the system has no python3-venv of 3.11 or later"),
    needs_git,
]


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    return snapshot(tmp_path_factory.mktemp("checkout"))


@pytest.fixture(scope="module")
def image(checkout):
    with tempfile.TemporaryDirectory(dir="/tmp") as root:  # Only their owner may enter pytest's folders.
        os.chmod(root, 0o755)
        yield build_image(checkout, Path(root), SYSTEM_PYTHON)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """Its files, and the digest of its arcs."""
    if EXPECTED:
        files = [DATA / f"webgraph/cnr-2000.{end}" for end in ("graph", "offsets", "properties")]
        return files, EXPECTED["webgraph/cnr-2000"]["sha256"]
    rows = web_like(3000)
    return [store(tmp_path_factory.mktemp("graph") / "web.tg", rows)], digest_of_lists(*to_lists(rows))


def check_serves(server, graph):
    files, digest = graph
    path = f"/v1/graphs/{files[0].stem}"
    nodes, rows = server.get(path).json()["nodes"], []
    for start in range(0, nodes, 50_000):
        batch = list(range(nodes)[start : start + 50_000])
        rows += server.post(f"{path}/successors", json={"nodes": batch}).json()["successors"]
    assert digest_of_lists(np.cumsum([0, *map(len, rows)]), np.fromiter(chain(*rows), np.int64)) == digest
    page = server.get("/")
    assert (page.status_code, page.headers["content-type"].split(";")[0]) == (200, "text/html")
    assert "<script" in page.text


@pytest.mark.skipif(not succeeds("unshare", "--mount", "setpriv", "--version"), reason="no mount namespaces")
def test_the_image_serves_as_a_plain_user_who_can_write_to_the_cache_alone(image, graph):
    cache, graphs, port = Path(image.settings["VOLUME"]), image.root / "graphs", str(free_port())
    assert run(*image.confined("id", "-u")).strip() != "0"
    places = ("/tmp", "/var/tmp", image.root / "opt", graphs)
    writable = run(*image.confined("find", *places, "-maxdepth", "0", "-writable"), cwd="/")
    assert writable == ""

    assert image.environment["TIGHTGRAPH_HOST"] == "0.0.0.0"
    assert image.environment["TIGHTGRAPH_PORT"] == image.settings["EXPOSE"]
    here = {"TIGHTGRAPH_HOST": "127.0.0.1", "TIGHTGRAPH_PORT": port, "TIGHTGRAPH_TOKEN": "s3cret"}
    health_check = image.confined(*image.command("HEALTHCHECK"), **here)
    assert not succeeds(*health_check)

    shutil.copy(ROOT / "graphs/.gitkeep", graphs)
    with started(image.confined(*image.command("ENTRYPOINT"), *image.command("CMD"), **here)) as server:
        server.client.headers["authorization"] = "Bearer s3cret"
        run(*health_check)
        assert server.get("/v1/graphs/demo/predecessors?node=5&by=index").status_code == 200
        assert list(cache.glob("kernels/*.kernel"))

        for file in graph[0]:
            shutil.copyfile(file, graphs / ".incoming").rename(graphs / file.name)
        eventually(
            lambda: [one["name"] for one in server.get("/v1/graphs").json()["graphs"]] == [file.stem], 600
        )
        check_serves(server, graph)
        server.process.terminate()
        assert server.process.wait(60) == 0
        assert "cannot write" not in server.log()


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_install_serves_from_outside_the_checkout(way, checkout, image, graph, tmp_path):
    source = wheel_of(checkout, tmp_path) if way == "wheel" else f"git+{checkout.as_uri()}"
    venv, (dependencies,) = tmp_path / "venv", image.root.glob("opt/*/lib/*/site-packages")
    run(SYSTEM_PYTHON, "-m", "venv", "--without-pip", venv)
    (packages,) = venv.glob("lib/*/site-packages")
    for entry in dependencies.iterdir():
        if not entry.name.startswith("tightgraph"):
            (packages / entry.name).symlink_to(entry)
    run(venv / "bin/python", "-m", "pip", "install", source, cwd=tmp_path)

    outside = {"PYTHONPATH": "", "TIGHTGRAPH_CACHE_DIR": image.settings["VOLUME"]}
    with serving(graph[0][0], command=[venv / "bin/tightgraph"], env=outside, cwd=tmp_path) as server:
        check_serves(server, graph)
