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


def test_serve_takes_the_input_flags_and_logs_the_warnings(tmp_path):
    path = saved(tmp_path / "links.txt", "x:y:z\n5:é:b\n".encode("cp1252"))
    with serving(path, "--delimiter", ":", "--columns", "z,y", "--undirected", "--value", "n=x") as server:
        answer = server.get("/v1/graphs/links/successors?node=é&values=n").json()
        assert (answer["successors"], answer["values"]) == (["b"], {"n": [5]})
        assert "line 2: the text is not UTF-8, and was read as Western" in server.log()
    stored = store(tmp_path / "g.tg", [[0]])
    assert "--undirected says how to read an input" in refusal("serve", stored, "--port", 0, "--undirected")


def test_a_dry_run_reads_only_the_start(tmp_path):
    """The end of each file is damaged."""
    rows = "".join(f"{i % 900 + 2} {i % 7 + 1}\n" for i in range(1000)) * 2000
    banner = "%%MatrixMarket matrix coordinate pattern general\n999 999 2000000\n"
    for start in ("from to\n", banner):
        path = saved(tmp_path / "links.gz", gzip.compress((start + rows).encode(), 1)[:-9])
        assert "source  target\n2       1\n3       2\n" in tightgraph("build", path, "--dry-run").stdout
    assert "damaged" in refusal("build", path, "-o", tmp_path / "g.tg")
    assert "--output" in refusal("build", path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_host_graphs_names_may_lie_in_vertices(tmp_path):
    graph = open_graph(store(tmp_path / "g.tg", [[1], [0]]))
    for name in ("cc-host", "other"):
        export(graph, tmp_path / f"{name}.graph", "webgraph")
    for i, host in enumerate(["com.example", "org.example"]):
        saved(tmp_path / "vertices" / f"part-0000{i}.txt.gz", gzip.compress(f"{i}\t{host}\n".encode()))
    assert ids_of(open_graph(tmp_path / "cc-host")) == ["com.example", "org.example"]
    assert ids_of(open_graph(tmp_path / "other")) == [0, 1]
