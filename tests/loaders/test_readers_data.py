"""Real files through build, export and HTTP, against expected.json; and the commands themselves."""

import gzip
import hashlib
import re

import pytest

from tests.support.graphs import store
from tests.support.processes import refusal, serving, tightgraph
from tests.support.reading import arcs_of, built, ids_of, saved
from tests.support.shared import DATA, EXPECTED, entries
from tightgraph import GraphError, open_graph
from tightgraph.loaders.writers.export import export

LINKS = "Target,Source\nb/?#%+😀,a\nc,a\nc,a\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Every file that can be built, as a .tg file; a compressed CSV file; and a Common Crawl download."""
    folder = tmp_path_factory.mktemp("inputs")
    for name, expected in EXPECTED.items():
        if name.startswith(("text/", "typed/")) and "error" not in expected:
            built(DATA / name, output=folder / f"{(DATA / name).stem}.tg")
    saved(folder / "links.csv.gz", gzip.compress(LINKS.encode()))
    crawl = open_graph(store(tmp_path_factory.mktemp("crawl") / "g.tg", [[1], [], [0, 1]]))
    export(crawl, folder / "cc-domain.graph", "webgraph")
    for offsets in folder.glob("*.offsets"):
        offsets.unlink()
    vertices = b"0\tcom.example\t3\n1\torg.example\t1\n2\torg.wikipedia\t9\n"
    saved(folder / "cc-domain-vertices.txt.gz", gzip.compress(vertices))
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving("--workers", 1, folder, folder / "links.csv.gz") as server:
        yield server


def as_text(arcs):
    return "".join(f"{source}\t{target}\n" for source, target in arcs).encode()


def served_arcs(server, name, nodes):
    for start in range(0, len(nodes), 5000):
        batch = nodes[start : start + 5000]
        answer = server.post(f"/v1/graphs/{name}/successors", json={"nodes": batch}).json()
        for source, targets in zip(batch, answer["successors"], strict=True):
            yield from ([source, target] for target in targets)


@pytest.mark.parametrize("name", entries("text/", "typed/"))
def test_expected_through_build_export_and_http(tmp_path, folder, server, name):
    expected, stem = EXPECTED[name], (DATA / name).stem
    if "error" in expected:
        with pytest.raises(GraphError, match=f"{name}.*{expected['error']}"):
            built(DATA / name, output=tmp_path / "g.tg")
        return
    graph = open_graph(folder / f"{stem}.tg")
    export(graph, tmp_path / "out.tsv", "edges")
    exported, served = (tmp_path / "out.tsv").read_bytes(), list(served_arcs(server, stem, ids_of(graph)))
    assert exported == as_text(served)
    if "edges" in expected:
        assert served == sorted(expected["edges"])
    else:
        info = server.get(f"/v1/graphs/{stem}").json()
        assert (info["nodes"], info["arcs"]) == (expected["nodes"], expected["arcs"])
        assert hashlib.sha256(exported).hexdigest() == expected["sha256"]


def test_serving_a_compressed_csv_file(server):
    assert server.get("/v1/graphs/links/successors?node=a").json()["successors"] == ["b/?#%+😀", "c"]
    assert server.get("/v1/graphs/links/degree", params={"node": "b/?#%+😀"}).json()["degree"] == 0


def test_a_common_crawl_download_answers_in_names(server):
    answer = server.get("/v1/graphs/cc-domain/predecessors?node=org.example").json()
    assert answer["predecessors"] == ["com.example", "org.wikipedia"]


def test_standard_input_and_the_summary(tmp_path):
    summary = tightgraph("build", "-", "-o", tmp_path / "g.tg", input=LINKS).stdout
    rows = dict(re.split(" {2,}", line, maxsplit=1) for line in summary.splitlines())
    assert arcs_of(graph := open_graph(tmp_path / "g.tg")) == {("a", "b/?#%+😀"), ("a", "c")}
    assert rows["bits per arc"].startswith(f"{graph.info()['bits_per_arc']['total']:.3f}")
    expected = {
        "format": "edge list",
        "delimiter": "comma",
        "header": "yes",
        "id type": "string",
        "nodes": "3",
    }
    expected |= {"columns": "2 ('Source') to 1 ('Target')", "arcs": "2", "repeats merged": "1"}
    assert expected.items() <= rows.items()


def test_every_flag_reaches_the_reader(tmp_path):
    path = saved(tmp_path / "links", 'a title\nx:y:z\n#:é:"b\n'.encode("cp1252"))
    flags = "--format edges --skip-lines 1 --header --columns z,2 --delimiter : --encoding cp1252"
    tightgraph("build", path, "-o", tmp_path / "g.tg", *flags.split(), "--no-quotes", "--no-comments")
    assert arcs_of(open_graph(tmp_path / "g.tg")) == {('"b', "é")}
    assert "such as from,to" in refusal("build", path, "-o", tmp_path / "g.tg", "--columns", "1")
