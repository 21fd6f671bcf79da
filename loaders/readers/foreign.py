"""Formats that tightgraph knows when it sees them, and refuses by name."""

import re
from collections.abc import Callable
from typing import NamedTuple

from tightgraph.loaders.readers import uncompressed
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.text_input import SAMPLE_BYTES, Text

_COMMENTS = re.compile(
    rb"(?:\s+|(?:[#%]|//|--|c[ \t\r\n])(?<!\n)[^\r\n]*|c(?=[\r\n])|/\*(?!!).*?\*/)*+", re.DOTALL
)
_PREAMBLE_LINES = 40


class Seen(NamedTuple):
    raw: bytes  # the start of the text
    top: bytes  # its first lines, less the comments above them
    suffix: str


def _first(pattern: bytes) -> Callable[[Seen], object]:
    return lambda seen: re.match(pattern, seen.top, re.IGNORECASE)


def _near_top(pattern: bytes) -> Callable[[Seen], object]:
    """At the start of a line."""
    return lambda seen: re.search(
        rb"(?:^|(?<=\r))[ \t]*(?:%s)" % pattern, seen.top, re.IGNORECASE | re.MULTILINE
    )


def _words(lines: bytes) -> list[list[bytes]]:
    return [words for line in lines.splitlines()[:5000] if (words := line.split())]


def _is_tgf(seen: Seen) -> bool:
    """Nodes and their labels, a lone #, then edges among those nodes."""
    pieces = re.split(rb"(?m)^#[ \t\r]*$", seen.raw)
    if seen.suffix == ".tgf" or len(pieces) != 2:
        return seen.suffix == ".tgf"
    nodes, edges = map(_words, pieces)
    ids = {words[0] for words in nodes}
    has_labels = not any(len(words) > 1 and words[1] in ids - {words[0]} for words in nodes[:50])
    return (
        len(ids) == len(nodes) > 1
        and has_labels
        and bool(edges)
        and all(ids >= {*row[:2]} for row in edges[:-1] or edges)
    )


def _is_lgl(seen: Seen) -> bool:
    """A line "# node", then a line for each of its neighbours, with a weight or without."""
    rows = _words(seen.raw)
    heads, others = ([row for row in rows if (row[0] == b"#") == is_head] for is_head in (True, False))
    if not rows or rows[0][0] != b"#" or not others or any(len(row) != 2 for row in heads):
        return False
    if not all(len(row) == 1 or (len(row) == 2 and re.fullmatch(rb"[-+.\deE]+", row[1])) for row in others):
        return False
    could_be_arcs = all(len(row) == 2 and b"".join(row).isdigit() for row in others)
    is_interleaved = any(row[0] == b"#" for row in rows[rows.index(others[0]) :])
    return seen.suffix == ".lgl" or (is_interleaved and not could_be_arcs and b"," not in seen.raw)


def _by_networkx(read: str) -> str:
    return f"Convert it with networkx.to_pandas_edgelist(networkx.{read}(FILE)).to_csv('g.csv')"


def _by_igraph(read: str) -> str:
    return f"Convert it with igraph.Graph.{read}(FILE).write_ncol('g.txt')"


def _by_duckdb(query: str) -> str:
    return f"Convert it in DuckDB with COPY ({query}) TO 'g.parquet'"


_AS_CSV = "Save the table of edges as CSV"
_UNPACK = "Unpack it first"

# The name, how it is known, and a way to convert it. The first that fits is reported.
TEXT_FORMATS: list[tuple[str, Callable[[Seen], object], str]] = [
    ("GraphML", _near_top(rb"(<\?xml[^>]*>\s*)?<graphml[\s>]"), _by_networkx("read_graphml")),
    ("GEXF", _near_top(rb"(<\?xml[^>]*>\s*)?<gexf[\s>]"), _by_networkx("read_gexf")),
    ("a web page (HTML)", _near_top(rb"<!doctype html|<html[\s>]"), "Download the file that it links to"),
    ("XML", _first(rb"<\?xml|<!doctype|<!--|<\w+( \w+=\"[^\"]*\")*>\s*<\w+[ >]\w*[=<\r\n]"), _AS_CSV),
    ("a Git LFS pointer", _first(rb"version https://git-lfs"), "Fetch the file with 'git lfs pull'"),
    ("Pajek", _near_top(rb"\*vertices\b|\*(arcs|edges)(list)?\s*$"), _by_networkx("read_pajek")),
    ("GML", _near_top(rb"graph\s*\[(\s*$|\s*[a-z]+\s)"), _by_networkx("read_gml")),
    (
        "DOT",
        _first(rb"(strict\s+)?(di)?graph(\s+(\"[^\"]*\"|[^\s,;{]+))?\s*\{(?!'|\})"),
        _by_networkx("nx_pydot.read_dot"),
    ),
    (
        "GDF",
        _near_top(rb"(node|edge)def>"),
        "Keep the lines below 'edgedef>', with --skip-lines, or export CSV from Gephi",
    ),
    ("TGF", _is_tgf, "Its edges are the lines below the '#': give --format edges with --skip-lines"),
    ("LGL", _is_lgl, _by_igraph("Read_Lgl")),
    (
        "DIMACS",
        _first(rb"p +(sp|edges?|col|max|min|asn|cnf) +\d+ +\d+|p +\w+ +\d+ +\d+\s+[aen] +\d"),
        'Convert it with awk \'$1 == "a" || $1 == "e" {print $2, $3, $4}\'',
    ),
    (
        "a list of 'v' and 'e' lines, as gSpan has",
        _first(
            rb"(t [#\d][^\r\n]*\s+)?v \d+ [^\r\n]+\s+v \d+ (?s:.*)[\r\n]e \d+ \d+|t [#\d][^\r\n]*\s+v \d+ "
        ),
        "Convert it with awk '$1 == \"e\" {print $2, $3}'",
    ),
    (
        "Ligra's AdjacencyGraph",
        _first(rb"(Weighted)?AdjacencyGraph\s"),
        "After the two counts come a CSR matrix's offsets and indices: save those with scipy.sparse.save_npz",
    ),
    (
        "an SQL dump",
        _near_top(
            rb"(CREATE( \w+)?|DROP|ALTER) TABLE (IF |\S+ ?[(;])|INSERT INTO \S+ ?(\(|VALUES)"
            rb"|COPY \S+ .*FROM stdin;"
            rb"|/\*!\d{5} |SET \w+ = \S+;|BEGIN TRANSACTION;|PRAGMA \w+="
        ),
        "Load it into its database, and export the table as CSV",
    ),
    (
        "a Cypher script",
        _near_top(rb"(CREATE|MERGE|MATCH) \(\w*[:)]"),
        "Run it, and export CSV with apoc.export.csv",
    ),
    ("UCINET's DL", _first(rb"dl[\s,]+n[rc]? ?= ?\d"), _by_igraph("Read_DL")),
    ("LEDA", _first(rb"LEDA\.GRAPH"), _by_networkx("read_leda")),
    ("Tulip's TLP", _first(rb"\(tlp "), _AS_CSV),
    ("graph6", _first(rb">>(graph|sparse)6<<"), _by_networkx("read_graph6")),
    (
        "Graphs.jl's LG",
        _first(rb"\d+,\d+,[du],[^,\r\n]*(,\d+,\w+,\w+)?[\r\n]+\d+,\d+[\r\n]"),
        "Its line 1 holds counts and the rest are edges: give --skip-lines 1, and --undirected if it "
        "says 'u'",
    ),
    (
        "RDF (Turtle)",
        _first(rb"@(prefix|base) |PREFIX \w*: <"),
        "Convert it to N-Triples, then keep those between nodes",
    ),
    (
        "RDF (N-Triples)",
        _first(rb"(<\S+>|_:\S+)[ \t]+<\S+>[ \t]+\S[^\r\n]*\.[ \t]*[\r\n]"),
        "Remove the lines whose object is a literal, and give --columns 1,3",
    ),
    (
        "networkx's multiline adjacency list",
        _first(rb"(\S+ 0\s+)*\S+ \d+[\r\n]+\S+ \{[^\r\n]*\}[\r\n]"),
        _by_networkx("read_multiline_adjlist"),
    ),
    (
        "JSON, or a Python literal, other than a plain record on each line",
        _first(
            rb"\{\s*([\"'}]|-?\d+:)|\[\s*[\[{\"(]|[\[(]+(-?\d+|'[^']*'), *(-?\d+|'[^']*')"
            rb"(,[^\r\n]*)?[\])],?[ \t]*([\r\n]|$)"
        ),
        "Save it as JSON Lines, with an edge on each line, as jq -c '.links[]' would. "
        "If it is JSON Lines of one line, give --format jsonl",
    ),
]

BINARY_FORMATS: list[tuple[str, bytes, str]] = [
    ("a tar archive", rb".{257}ustar", _UNPACK),
    ("a 7z or RAR archive", rb"7z\xbc\xaf|Rar!\x1a", _UNPACK),
    (
        "data compressed with LZ4, Snappy or compress",
        rb"\x04\x22\x4d\x18|\xff\x06\0\0sNaPpY|\x1f\x9d",
        _UNPACK,
    ),
    ("an Excel workbook", rb"\xd0\xcf\x11\xe0", _AS_CSV),
    ("an SQLite database", rb"SQLite format 3\0", _by_duckdb("FROM sqlite_scan(FILE, TABLE)")),
    ("a DuckDB database", rb".{8}DUCK.\0", _by_duckdb("FROM TABLE")),
    (
        "ORC",
        rb"ORC[\0-\x08\x0b-\x1f]|ORC\n[\0-\x1f]",
        "Convert it with pandas.read_orc(FILE).to_parquet('g.parquet')",
    ),
    ("Avro", rb"Obj\x01", _by_duckdb("FROM read_avro(FILE)")),
    (
        "HDF5 or MATLAB data",
        rb"\x89HDF|MATLAB \d\.\d MAT",
        "Load the matrix, and save it with scipy.sparse.save_npz",
    ),
    (
        "a Python pickle",
        rb"\x80[\x02-\x05]",
        "Load it if you trust it, and pass its edges to tightgraph.build",
    ),
    ("R data", rb"RD[XA]\d\n|X\n\0\0\0", "Load it, and save the edges with write.csv"),
    ("graph-tool's format", rb"\xe2\x9b\xbe gt", "Load it, and save graph.get_edges() with numpy.save"),
]


def _refusal(name: str, way: str) -> str:
    return f"this looks like {name}, which is not a format that tightgraph reads. {way}"


def refuse_foreign_bytes(source: Input) -> None:
    for name, magic, way in BINARY_FORMATS:
        if re.match(magic, source.head, re.DOTALL):
            raise source.error(_refusal(name, way))


def refuse_foreign_text(text: Text) -> None:
    comments = _COMMENTS.match(text.sample)
    below = text.sample[comments.end() if comments else 0 :][: 1 << 14]
    top = b"".join(below.splitlines(keepends=True)[:_PREAMBLE_LINES])
    seen = Seen(text.sample[: SAMPLE_BYTES // 4], top, uncompressed(text.source.path).suffix.lower())
    for name, fits, way in TEXT_FORMATS:
        if fits(seen):
            raise text.error(f"{_refusal(name, way)}. If it is an edge list, give --format edges")
