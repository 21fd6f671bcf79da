"""Installed, tightgraph takes one import name, and lives beside a user's own `app`, `loaders` and `codec`."""

import subprocess
import sys
import sysconfig
import zipfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.deploy.checkout import lend_kernels, needs_git, snapshot, wheel_of
from tests.deploy.dockerfile import run
from tests.support.processes import environment, eventually, free_port, serving

pytestmark = needs_git

OWN_IMPORTS = """
import tightgraph
import app.main, codec.mine, loaders
assert (app.main.OWNER, codec.mine.OWNER, loaders.OWNER) == ("user",) * 3
assert tightgraph.open_graph("links.tg").successors(1).tolist() == [2, 3]
"""


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    return snapshot(tmp_path_factory.mktemp("checkout"))


@pytest.fixture(scope="module", params=["wheel", "git", "editable"])
def installed(request, checkout, tmp_path_factory):
    """The programs of a new environment that borrows this one's dependencies, and the variables for them."""
    folder = tmp_path_factory.mktemp(request.param)
    source = {"git": [f"git+{checkout.as_uri()}"], "editable": ["--editable", checkout]}.get(request.param)
    if not source:
        source = [wheel_of(checkout, folder)]
        tops = {name.split("/")[0] for name in zipfile.ZipFile(source[0]).namelist()}
        assert [top for top in tops if not top.startswith("tightgraph")] == []
    run(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    (packages,) = folder.glob("venv/lib/*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "tightgraph" not in entry.name:
            (packages / entry.name).symlink_to(entry)
    env = environment({"PYTHONPATH": "", "TIGHTGRAPH_CACHE_DIR": str(folder / "cache")})
    run(folder / "venv/bin/python", "-m", "pip", "install", "--no-deps", *source, cwd=folder, env=env)
    lend_kernels(folder / "cache")
    return folder / "venv/bin", env


def build_links(programs, folder, env, *flags):
    (folder / "links.txt").write_text("1 2\n1 3\n2 3\n")
    command = (programs / "tightgraph", "build", "links.txt", "-o", "links.tg", "--predecessors", *flags)
    run(*command, cwd=folder, env=env)


def write_project(folder, with_init):
    for name in ("app/main.py", "codec/mine.py", "loaders.py", *["app/__init__.py"] * with_init):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text('OWNER = "user"\n')


def test_a_program_of_the_first_release(installed, tmp_path):
    programs, env = installed
    build_links(programs, tmp_path, env)
    program = Path(__file__).with_name("released_program.py")
    assert run(programs / "python", program, "links.tg", cwd=tmp_path, env=env) == "all is as it was\n"


@pytest.mark.parametrize("with_init", [False, True], ids=["namespace", "package"])
def test_beside_a_users_modules(installed, with_init, tmp_path):
    programs, env = installed[0], installed[1] | {"PYTHONPATH": str(tmp_path)}
    write_project(tmp_path, with_init)
    build_links(programs, tmp_path, env)
    run(programs / "python", "-c", OWN_IMPORTS, cwd=tmp_path, env=env)
    assert "0.1" in run(programs / "tightgraph", "--version", cwd=tmp_path, env=env)
    with serving(
        "links.txt", "--workers", 2, command=[programs / "tightgraph"], env=env, cwd=tmp_path
    ) as server:
        assert server.get("/v1/graphs/links/successors?node=1").json()["successors"] == [2, 3]


def test_a_folder_of_loaders_without_an_init_is_the_users(installed, tmp_path):
    (tmp_path / "loaders").mkdir()
    (tmp_path / "loaders/mine.py").touch()
    run(installed[0] / "python", "-c", "import tightgraph, loaders.mine", cwd=tmp_path, env=installed[1])


def test_a_cluster_beside_a_users_modules(installed, tmp_path):
    programs, env = installed[0], installed[1] | {"PYTHONPATH": str(tmp_path)}
    write_project(tmp_path, with_init=True)
    address = f"tcp://127.0.0.1:{free_port()}"
    quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    roles = (
        ("scheduler", "--host", address, "--scheduler-file", "started", *quiet),
        ("worker", address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1", *quiet),
    )
    with ExitStack() as stack:
        for role in roles:
            command = [programs / "python", "-m", "dask", *role]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, env=env))
            stack.callback(process.kill)
        eventually((tmp_path / "started").exists)
        build_links(programs, tmp_path, env, "--scheduler", address)
    run(programs / "python", "-c", OWN_IMPORTS, cwd=tmp_path, env=env)
