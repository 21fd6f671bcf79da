import json
import subprocess
import sys

import matplotlib.image
import pytest

from tests.support.graphs import store
from tests.support.processes import environment, refusal, serving, tightgraph
from tightgraph.app.cli import COMMANDS
from tightgraph.app.server.sources import Sources


def test_help_does_not_import_numba():
    program = (
        "import sys; from tightgraph.app.cli import COMMANDS, cli\n"
        "for command in ([], *([name] for name in COMMANDS)):\n"
        "    cli([*command, '--help'], standalone_mode=False)\n"
        "assert 'numba' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment(), text=True)
    assert printed.count("Usage:") == len(COMMANDS) + 1


def test_generate_info_and_verify(tmp_path):
    path = tmp_path / "web.tg"
    tightgraph("generate", "-o", path, "--nodes", 500, "--predecessors")
    info = json.loads(tightgraph("info", path, "--json").stdout)
    assert info.items() >= {"name": "web", "nodes": 500, "node_type": "string", "predecessors": True}.items()
    assert f"{info['arcs']:,} arcs" in tightgraph("verify", path).stdout
    path.write_bytes(path.read_bytes()[:-1] + b"\x55")
    assert "web.tg is damaged: the section" in refusal("verify", path)


def test_the_matrix_picture_shows_where_the_arcs_are(tmp_path):
    store(tmp_path / "g.tg", [[3], [], [], []])
    tightgraph("info", tmp_path / "g.tg", "--plot", tmp_path / "g.png")
    is_dark = matplotlib.image.imread(tmp_path / "g.png").sum(axis=2) < 1
    assert is_dark[:256, 768:].all()
    assert is_dark.sum() == 256 * 256


def test_mistakes_get_one_message(tmp_path):
    graph = store(tmp_path / "g.tg", [[0]])
    assert "does not exist" in refusal("info", tmp_path / "absent")
    assert "is a folder" in refusal("export", graph, "-o", tmp_path)
    assert "No space left" in refusal("export", graph, "-o", "/dev/full")
    assert "TIGHTGRAPH_PORT=http" in refusal("serve", env={"TIGHTGRAPH_PORT": "http"})


def test_with_no_path_it_serves_the_demo_and_prints_a_line_that_works():
    with serving() as server:
        url = server.process.stdout.readline().split("'")[1]
        assert server.get(url).json()["count"] > 0
        assert server.get("/v1/graphs/demo").json()["predecessors"]


@pytest.mark.parametrize(
    ("files", "served"),
    [
        ([], ["demo"]),
        ([".hidden.tg", "README.md"], ["demo"]),
        (["a.tg", "a.csv", "b.graph", "b.properties", "b-vertices.txt.gz", "c.properties"], ["a", "b"]),
        (["links.csv.gz", "people.mtx", "README.md"], ["links", "people"]),
        (["part-00000-9f3a.csv", "part-00001-77c1.csv", "_SUCCESS"], ["folder"]),
        (["edges0.tsv", "edges1.tsv"], ["folder"]),
    ],
)
def test_what_a_folder_stands_for(tmp_path, files, served):
    (folder := tmp_path / "folder").mkdir()
    for name in files:
        (folder / name).write_text("1 2\n")
    assert sorted(Sources([folder], demo=True).current()) == served
