"""Edge lists as people save them: each gives the right graph, or a message with its place and the flag."""

import csv
import io
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.reading import arcs_of, built, ids_of, saved
from tightgraph import GraphError
from tightgraph.loaders.readers import text_input as text

INTEGERS = [(1, 2), (2, 30), (30, 1), (1200, 2)]
WORDS = [("Köln", "Zürich"), ("Zürich", "ann"), ("ann", "Köln"), ("bob", "ann")]
CHAIN = {(1, 2), (2, 3)}
PEOPLE = {("ann", "bob"), ("bob", "cy")}


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: arcs_of(built(saved(tmp_path / "links.txt", content), **options))


def table(rows, delimiter, end="\n", quoting=csv.QUOTE_MINIMAL):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(rows)
    return file.getvalue()


def headed(arcs, header=("source", "target")):
    return [header, *arcs]


RESAVINGS = {
    "no header": lambda arcs, d: table(arcs, d),
    "utf-8 mark": lambda arcs, d: table(headed(arcs), d).encode("utf-8-sig"),
    "utf-16": lambda arcs, d: table(headed(arcs), d, "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda arcs, d: table(arcs, d).encode("utf-16-be"),
    "utf-32": lambda arcs, d: table(arcs, d).encode("utf-32"),
    "CR": lambda arcs, d: table(headed(arcs), d, "\r"),
    "CR CR LF": lambda arcs, d: table(arcs, d, "\r\r\n"),
    "no last line end": lambda arcs, d: table(arcs, d).rstrip(),
    "empty rows": lambda arcs, d: "\n" + table(headed(arcs), d, f"\n{d}\n  \n"),
    "padded": lambda arcs, d: table(arcs, d).replace(d, f"{d}  ").replace("\n", " \n"),
    "trailing delimiter": lambda arcs, d: table(headed(arcs), d, f"{d}\n"),
    "quoted": lambda arcs, d: table(headed(arcs), d, quoting=csv.QUOTE_ALL),
    "title": lambda arcs, d: "Links of the week\n" + table(headed(arcs), d),
    "title with a comma": lambda arcs, d: "Links, from 1 to 9 May\n\n" + table(headed(arcs), d),
    "comments": lambda arcs, d: "# Saved: today\n% by me\n" + table(arcs, d, "\n# next\n"),
    "reversed columns": lambda arcs, d: table([("DST", "Src"), *((t, s) for s, t in arcs)], d),
    "more columns": lambda arcs, d: table([("w", "To", "x", "FROM"), *((0.5, t, 7, s) for s, t in arcs)], d),
    "weights": lambda arcs, d: table([(s, t, "0,5" if d == ";" else "0.5") for s, t in arcs], d),
    "R's row names": lambda arcs, d: table(
        headed([(str(2 * i + 1), *arc) for i, arc in enumerate(arcs)]), d, quoting=csv.QUOTE_NONNUMERIC
    ),
    "index": lambda arcs, d: table(
        [("", "a", "b"), *((i, *arc) for i, arc in enumerate(arcs))], d, quoting=csv.QUOTE_NONNUMERIC
    ),
}


@pytest.mark.parametrize("resaving", RESAVINGS)
def test_a_resaved_file_gives_the_same_graph(read, resaving):
    for arcs, delimiter in [*itertools.product([INTEGERS], ",\t ;"), *itertools.product([WORDS], ",\t ;")]:
        assert read(content := RESAVINGS[resaving](arcs, delimiter)) == set(arcs), content


@pytest.mark.parametrize(
    ("content", "arcs"),
    [
        ("", set()),
        ("source,target\n", set()),
        ("# nothing\n", set()),
        ("7 7", {(7, 7)}),
        ("Report 2024\n\n1 2\n2 3\n", CHAIN),
        (" source target\n0 1 2\n1 2 3\n", CHAIN),
        ("| from | to |\n|---|---|\n| 1 | 2 |\n| 2 | 3 |\n", CHAIN),
        ("source_name,source_id,target_name,target_id\na,1,b,2\nb,2,c,3\n", CHAIN),
        ("".join(f"{i} {i + 1} {i % 3}\n" for i in range(20)), {(i, i + 1) for i in range(20)}),
        ("My friends\nfrom to\nann bob\nbob cy\n", PEOPLE),
        ("#made by me\nann bob\nbob cy\n", PEOPLE),
        ("user_id,friendId\nann,bob\nbob,cy\n", PEOPLE),
        ("ann,bob,NA\ncy,dan,2\n", {("ann", "bob"), ("cy", "dan")}),
        ("page1,page2\n", {("page1", "page2")}),
        ("http://a/x,y http://b/\n", {("http://a/x,y", "http://b/")}),
        ("http://a/, http://b/\n", {("http://a/", "http://b/")}),
        ("1|2\n2|3\n", CHAIN),
        ("1,\t2\n2,\t3\n", CHAIN),
        ("sep=;\nfrom;to\n1;2\n2;3\n", CHAIN),
        ("2 3\n1 2\n2 3\n", CHAIN),
        ("1 2 {'weight': 3}\n2 3 {}\n", CHAIN),
        ("1 2 # first\n2 3\n", CHAIN),
        ("1.0,2.0\n2.000000000000000000e+00,3\n", CHAIN),
        ("x,y\n1,2\n2,3\n", CHAIN),
        ("My graph, as of today\n1 2\n2 3\n", CHAIN),
        ("from to\n1 2 0.5\n2 3 0.25\n", CHAIN),
        ("#target\tsource\n2\t1\n3\t2\n", CHAIN),
        ("id,from_node_id,to_node_id\n8,1,2\n9,2,3\n", CHAIN),
        (":START_ID,:END_ID,:TYPE\n1,2,KNOWS\n2,3,KNOWS\n", CHAIN),
        ("node_2,node_1\n2,1\n3,2\n", CHAIN),
        (",1,2\n,2,3\n", CHAIN),
        (",0,1\n0,1,2\n1,2,3\n", CHAIN),
        ("\ufefffrom,to\n1,2\n\ufefffrom,to\n2,3\n\x1a", CHAIN),
        ("#9,9\n1,2\n2,3\n", CHAIN),
        ("% asym unweighted\n% 2 3 3\n1 2\n2 3\n", CHAIN),
        ("% sym positive\n1 2 5\n", {(1, 2), (2, 1)}),
        (f"-{2**63} {2**63 - 1}\n", {(-(2**63), 2**63 - 1)}),
        (f"1 {2**63}\n", {("1", str(2**63))}),
        ("1.0,2\n2,x\n", {("1.0", "2"), ("2", "x")}),
        ("1.23457E+11,1\n", {("1.23457E+11", "1")}),
        ("0,1\nann,bob\nbob,cy\n", PEOPLE),
        ("ann,\tbob\nbob,\tcy\n", PEOPLE),
        (",ann,bob\n,bob,cy\n", PEOPLE),
        ("who,whom,since\nann,bob,2001\nbob,cy,2002\n", PEOPLE),
        ("Friends,\n,\nann,bob\nbob,cy\n", PEOPLE),
        ("node1 node2\nnode3 node4\n", {("node1", "node2"), ("node3", "node4")}),
        ("a,user3\nuser1,user2\n", {("a", "user3"), ("user1", "user2")}),
        ("start,end\nend,stop\n", {("start", "end"), ("end", "stop")}),
        ("#python,#code\n%20,x\n", {("#python", "#code"), ("%20", "x")}),
        ("New York,Los Angeles\nLos Angeles,Rome\n", {("New York", "Los Angeles"), ("Los Angeles", "Rome")}),
        ("a,b\tc d\n", {("a,b", "c d")}),
        ('from,to\n"a ""b"", c"," d "\n', {('a "b", c', " d ")}),
    ],
)
def test_it_needs_no_flag(read, content, arcs):
    assert read(content) == arcs


@pytest.mark.parametrize(
    ("content", "message", "options", "arcs"),
    [
        ("a,Мир\n".encode("cp1251"), "line 1.*--encoding", {"encoding": "cp1251"}, {("a", "Мир")}),
        ("a;b,c\nd;e,f\n", "--delimiter comma", {"delimiter": ";"}, {("a", "b,c"), ("d", "e,f")}),
        ("1,2,x\ty\n", "--delimiter tab", {"delimiter": "\t"}, {("1,2,x", "y")}),
        ("ann:bob\nbob:cy\n", "line 1.*--delimiter", {"delimiter": ":"}, PEOPLE),
        ("Friends\nann,bob\nbob,cy\n", "--skip-lines 1", {"skip_lines": 1}, PEOPLE),
        (
            "site,link\na.org,b.org\nb.org,c.org\n",
            "--header",
            {"header": True},
            {("a.org", "b.org"), ("b.org", "c.org")},
        ),
        (
            "a,b\nfrom,to\nb,a\n",
            "line 2.*--no-header",
            {"header": False},
            {("a", "b"), ("from", "to"), ("b", "a")},
        ),
        ("0,ann,bob\n1,bob,cy\n", "--columns 2,3", {"columns": ("2", "3")}, PEOPLE),
        ("from to\n1 2 5\n2 3 7\n", "--columns 1,2", {"columns": ("1", "2")}, CHAIN),
        ("ann knows bob\nbob likes cy\n", "--columns 1,3", {"columns": ("1", "3")}, PEOPLE),
        ("1 -> 2\n2 -> 3\n", "--columns 1,3", {"columns": ("1", "3")}, CHAIN),
        ("source,a,b\n9,1,2\n9,2,3\n", "line 1.*--columns", {"columns": ("A", "b")}, CHAIN),
        ("target,weight\n2,1\n3,2\n", "line 1.*--columns", {"columns": ("weight", "target")}, CHAIN),
        ("1 2 3 4\n2 3\n", "adjacency lists.*--columns 1,2", {"columns": ("1", "2")}, CHAIN),
        ("2\n1 2\n2 3\n", "--skip-lines 1", {"skip_lines": 1}, CHAIN),
        ('from,to\n"a,b\n', "line 2.*--no-quotes", {"quotes": False}, {('"a', "b")}),
        ("% bip unweighted\n1 2\n2 3\n", "bipartite.*--format edges", {"format": "edges"}, CHAIN),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, message, options, arcs):
    with pytest.raises(GraphError, match=message):
        read(content)
    assert read(content, **options) == arcs


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("who,whom\nann,bob\n", "line 1: 'who whom' was read as an arc"),
        ("from,to\nto,go\n", "line 1: 'from to' was read as a header"),
        ("from,to\n1,2\n#N/A,3\n3,4\n", "line 3: '#N/A' is not a plain"),
        ("#DIV/0!\t2\n2\t3\n3\t4\n", "line 1: '#DIV/0!' is not a plain"),
        ("1.200;2.400\n1.300;2\n", "line 1: '1.200' is not a plain"),
        ("1,2\n1,200,3\n", "line 2: '1,200,3' has 3 comma-separated fields"),
        ("a,b\nfrom,to\nc,d\n", "line 1: 'a b' was read as a title"),
        ("0,5,2\n1,2,3\n", "line 1: '0 5 2' was read from its first two fields"),
        ("4 2\n1 2\n2 3\n", "line 1: this was read as an arc"),
        ('from,to\na,b\n"c\nd",e\n', "line 3: a quoted id goes on over a line end"),
    ],
)
def test_a_doubt_gets_a_warning(read, caplog, content, warning):
    read(content)
    assert f"links.txt, {warning}" in caplog.text


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("1 2\n2 3\n4\n5 6\n", 3),
        ("# title\r\n\r\n1,2\r\n,3\r\n4,5\r\n", 4),
        ("from,to\r1,2\r3,\r", 3),
        ("from,to\n1,\n2,\n", 2),
        ("from,to\n1,2\n1,200,3\n", 3),
        ('from,to\n"a\nb",c\nSmith, J,d\n', 4),
        ("ann bob\nbob New York\n", 2),
        ("from,to\na,b\nfrom,to\nb,c\n", 3),
        ("a\tb\n" * 2000 + "c\0\td\n", 2001),
    ],
    ids=range(9),
)
def test_a_bad_row_is_reported_with_its_file_and_line(read, content, line):
    with pytest.raises(GraphError, match=rf"links\.txt, line {line}: "):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        '<?xml version="1.0"?>',
        '{"edges": []}',
        "digraph G {\na -> b\n}",
        "c roads\np sp 2 1\na 1 2 5\n",
        b"\0\1\2\0\0",
    ],
)
def test_other_formats_are_not_taken_for_edge_lists(read, content):
    with pytest.raises(GraphError, match="tightgraph reads"):
        read(content)


@pytest.mark.parametrize(("end", "encoding"), [("\n", "utf-8"), ("\r", "utf-8"), ("\r\n", "utf-16")])
def test_rows_and_line_numbers_survive_the_cuts_between_blocks(read, monkeypatch, end, encoding):
    monkeypatch.setattr(text, "SAMPLE_BYTES", 101)
    monkeypatch.setattr(text, "BLOCK_BYTES", 101)
    arcs = [(str(i), str(i + 1)) for i in range(100)] + [(f'é{i}"{end}😀', f"{i},") for i in range(100)]
    content = table(headed(arcs), ",", end)
    assert read(content.encode(encoding)) == set(arcs)
    with pytest.raises(GraphError, match="line 302: "):
        read(f"{content}alone{end}".encode(encoding))


AWKWARD = st.text('ab1 \t\r\n",;#%é\xa0', min_size=1, max_size=6)


@given(st.lists(st.tuples(AWKWARD, AWKWARD), max_size=60), st.sampled_from(",\t ;"), st.integers(20, 60))
def test_it_reads_what_the_csv_module_writes(read, arcs, delimiter, block_bytes):
    arcs = [("x", "y"), *arcs]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "SAMPLE_BYTES", block_bytes)
        patch.setattr(text, "BLOCK_BYTES", block_bytes)
        assert read(table(headed(arcs), delimiter, quoting=csv.QUOTE_ALL), delimiter=delimiter) == set(arcs)


def test_declared_nodes(tmp_path):
    path = saved(tmp_path / "links.txt", "1 2\n2 3\n")
    assert ids_of(built(path)) == [1, 2, 3]
    assert ids_of(built(path, nodes=5)) == [0, 1, 2, 3, 4]
    with pytest.raises(GraphError, match=r"line 2: '3' is not among the 3 nodes"):
        built(path, nodes=3)
