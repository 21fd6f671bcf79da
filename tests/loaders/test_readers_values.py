"""The columns of --value and --scores, as the readers hand them on."""

import datetime as dt
import decimal
import gzip
import random
import struct

import numpy as np
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse

from tests.support.reading import saved
from tightgraph import GraphError
from tightgraph.codec.common.context import BuildContext
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import ReadOptions, parts_of, text_input
from tightgraph.loaders.readers.parts import read_parts
from tightgraph.loaders.readers.scores import read_scores

EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def plain(column, pieces):
    """The cells as Python's values."""
    convert = {
        "date": lambda days: (EPOCH + dt.timedelta(days)).date(),
        "time": lambda microseconds: EPOCH + dt.timedelta(microseconds=microseconds),
        "label": lambda code: column.labels[code],
    }.get(column.kind, lambda number: number)
    values = []
    for cells in (piece.read() for piece in pieces):
        assert cells.numbers.dtype == (np.float64 if column.kind == "float" else np.int64)
        nulls = np.zeros(len(cells.numbers), bool) if cells.nulls is None else cells.nulls
        values += [
            None if null else convert(x) for x, null in zip(cells.numbers.tolist(), nulls, strict=True)
        ]
    assert column.has_nulls == (None in values)
    return values


@pytest.fixture
def workshop(tmp_path_factory):
    return Workshop(tmp_path_factory.mktemp("work"), BuildContext(threads=1))


@pytest.fixture
def kept(workshop):
    def kept(path, column="v", **options):
        read = read_parts(parts_of([path]), ReadOptions(values=(("v", column),), **options), workshop)
        return read.values[0].kind, plain(read.values[0], [batch.values[0] for batch in read.batches])

    return kept


@pytest.fixture
def in_text(tmp_path, kept):
    def in_text(cells, delimiter="\t"):
        rows = [("src", "dst", "v"), *((str(i), "1", cell) for i, cell in enumerate(cells))]
        return kept(saved(tmp_path / "g.txt", "".join(delimiter.join(row) + "\n" for row in rows)))

    return in_text


@pytest.mark.parametrize(
    ("cells", "kind", "values"),
    [
        (["+1", "", "-007", "NA", "\\N", str(1 - 2**63)], "integer", [1, None, -7, None, None, 1 - 2**63]),
        (["2", "3.5", "NaN", "-.5E1", "1."], "float", [2, 3.5, None, -5, 1]),
        (["0,5", "1,200"], "float", [0.5, 1.2]),
        (["2024-02-29", "", "1969/12/31"], "date", [dt.date(2024, 2, 29), None, dt.date(1969, 12, 31)]),
        (["nofollow", "", "none", "é", "none", "7"], "label", ["nofollow", None, "none", "é", "none", "7"]),
        (["", ""], "integer", [None, None]),
    ],
)
def test_kinds_in_text(in_text, cells, kind, values):
    assert in_text(cells) == (kind, values)


def test_floats_are_rounded_as_python_rounds_them(in_text):
    chance = random.Random(1)
    numbers = [struct.unpack("d", chance.randbytes(8))[0] for _ in range(3000)]
    numbers = [x for x in numbers if np.isfinite(x)] + [chance.random() for _ in range(3000)]
    cells = [form.format(x) for x in numbers for form in ("{!r}", "{:.18e}", "{:.6e}", "{:.30e}")]
    with decimal.localcontext(prec=80):  # Ties, and the numbers next to them.
        ties = [(decimal.Decimal(x) + decimal.Decimal(np.nextafter(x, 2))) / 2 for x in numbers[-500:]]
        cells += [str(tie + step * decimal.Decimal("1e-70")) for tie in ties for step in (-1, 0, 1)]
    cells += ["9007199254740993.0", "5e-324", "1e-999", "0e999", "1.7976931348623157e308", "1e23"]
    assert in_text(cells) == ("float", list(map(float, cells)))


def test_times_are_read_as_python_reads_them(in_text):
    chance = random.Random(2)
    days = [dt.date.fromordinal(chance.randrange(2, 3_000_000)).isoformat() for _ in range(2000)]
    ends = ["", " 23:59", "T01:02:03Z", " 01:02:03.25+00", "T01:02:03.123456789-05:30", "T12:00:00+0100"]
    cells = [day + chance.choice(ends) for day in days]
    times = [
        time if time.tzinfo else time.replace(tzinfo=dt.UTC) for time in map(dt.datetime.fromisoformat, cells)
    ]
    assert in_text([*cells, "1970-01-01 00:00:00 UTC"]) == ("time", [*times, EPOCH])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "three"], "line 4: the value v is 'three', which is not a number"),
        (["1", "1,200"], "line 3: .*not a number"),
        (["1", "1e999"], "line 3: .*not a number"),
        (["1", "inf"], "line 3: .*not a number"),
        (["1", str(2**63)], "line 3: .*fits 64 bits"),
        (["2023-02-28", "2023-02-29"], "line 3: .*not a date"),
        (["01/02/2024"], "line 2: .*not a date such as 2026-01-31"),
        ([f"t{i}" for i in range(70_000)], "over 65,536 different texts"),
    ],
)
def test_a_cell_of_another_kind_is_named(in_text, cells, message):
    with pytest.raises(GraphError, match=message):
        in_text(cells)


def test_a_column_has_one_kind_across_blocks(in_text, monkeypatch):
    monkeypatch.setattr(text_input, "SAMPLE_BYTES", 64)
    monkeypatch.setattr(text_input, "BLOCK_BYTES", 64)
    assert in_text(["NA"] * 99 + ["1"] * 99 + ["0.5"]) == ("float", [None] * 99 + [1] * 99 + [0.5])
    labels = ["z"] * 99 + [""] * 99 + ["none"] * 99 + ["a"]
    assert in_text(labels) == ("label", [label or None for label in labels])
    assert in_text(["1970-01-01"] * 99 + ["1970-01-01 00:00"]) == ("time", [EPOCH] * 100)
    with pytest.raises(GraphError, match=r"line 200: the value v is a label here, and a number at .*line 2"):
        in_text(["1"] * 99 + [""] * 99 + ["x"])
    with pytest.raises(GraphError, match="too large to be kept exactly"):
        in_text([str(2**53 + 1)] + [""] * 99 + ["0.5"])


def test_an_unknown_column_lists_the_choices(tmp_path, kept):
    with pytest.raises(GraphError, match="no column 'v' for --value v; the columns are 'src', 'dst', 'w'"):
        kept(saved(tmp_path / "g.csv", "src,dst,w\n1,2,3\n"))
    with pytest.raises(GraphError, match=r"no header names the columns.*from 1 to 3"):
        kept(saved(tmp_path / "g.csv", "1,2,3\n"), "4")
    with pytest.raises(GraphError, match="no plain weights"):
        kept(saved(tmp_path / "g.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n"))


@pytest.mark.parametrize(
    ("kind", "values", "arrow"),
    [
        ("integer", [2**63 - 1, None], pyarrow.uint64()),
        ("integer", [-3, None], pyarrow.int8()),
        ("float", [0.25, None], pyarrow.float32()),
        ("float", [decimal.Decimal("1.25"), None], None),
        ("date", [dt.date(1960, 1, 2), None], None),
        ("time", [EPOCH + dt.timedelta(microseconds=7), None], pyarrow.timestamp("ns", "Asia/Tokyo")),
        ("time", [EPOCH + dt.timedelta(seconds=7), None], pyarrow.timestamp("ms")),
        ("label", ["b", None, "a"], pyarrow.dictionary(pyarrow.int8(), pyarrow.string())),
    ],
)
def test_kinds_in_parquet(tmp_path, kept, kind, values, arrow):
    ids = list(range(len(values)))
    table = pyarrow.table({"v": pyarrow.array(values, arrow), "src": ids, "dst": ids})
    pyarrow.parquet.write_table(table, tmp_path / "g.parquet")
    assert kept(tmp_path / "g.parquet") == (kind, values)


def test_weights(tmp_path, kept):
    matrix = scipy.sparse.random_array((9, 9), density=0.3, rng=1, format="csc")
    scipy.sparse.save_npz(tmp_path / "m.npz", matrix)
    scipy.io.mmwrite(tmp_path / "m.mtx", matrix)
    assert kept(tmp_path / "m.npz", "weight") == kept(tmp_path / "m.mtx", "3") == ("float", list(matrix.data))
    skew = "%%MatrixMarket matrix coordinate integer skew-symmetric\n2 2 1\n2 1 5\n"
    assert kept(saved(tmp_path / "m.mtx", skew), "weight") == ("integer", [5, -5])
    metis = saved(tmp_path / "g.graph", "3 2 11\n7 2 9 3 8\n7 1 9\n7 1 8\n")
    assert kept(metis, "weight") == ("integer", [9, 8, 9, 8])
    konect = saved(tmp_path / "out.g", "% asym positive\n1 2 0.5 100\n2 3 1\n")
    assert (kept(konect, "weight"), kept(konect, "time")) == (("float", [0.5, 1]), ("integer", [100, None]))


def test_each_side_of_a_matrix_declares_its_ids(tmp_path, workshop, caplog):
    path = saved(tmp_path / "m.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 5 1\n1 4\n")
    read = read_parts([path], ReadOptions(bipartite=True), workshop)
    assert (read.ids, read.target_ids, caplog.text) == (range(1, 3), range(1, 6), "")
    assert read_parts([path], ReadOptions(), workshop).ids == range(1, 6)
    assert "--bipartite" in caplog.text


def scores_in(path, workshop):
    columns, batches, _ = read_scores(path, None, workshop)
    ids = [name for rows in batches for name in rows.ids.read().to_numpy()]
    return ids, {one.name: plain(one, [rows.values[i] for rows in batches]) for i, one in enumerate(columns)}


def test_scores(tmp_path, workshop):
    ranks = "#harmonicc_pos\t#harmonicc_val\t#host_rev\t#n_hosts\n1\t3.2E7\tcom.a\t5\n2\t3.1E7\torg.b\t1\n"
    assert scores_in(saved(tmp_path / "ranks.txt.gz", gzip.compress(ranks.encode())), workshop) == (
        ["com.a", "org.b"],
        {"harmonicc_pos": [1, 2], "harmonicc_val": [3.2e7, 3.1e7], "n_hosts": [5, 1]},
    )
    expected = (["7", "8"], {"rank": [None, 0.5]})
    assert scores_in(saved(tmp_path / "s.csv", ",rank,node,kind\n0,,7,\n1,0.5,8,\n"), workshop) == expected
    assert scores_in(saved(tmp_path / "s.csv", "Ranks\nwho;rank\n7;\n8;0,5\n"), workshop) == expected
    pyarrow.parquet.write_table(pyarrow.table({"rank": [None, 0.5], "id": [7, 8]}), tmp_path / "s.parquet")
    assert scores_in(tmp_path / "s.parquet", workshop) == expected
    for content, message in [
        ("7,1\n8,2\n", "need a header"),
        ("id,x\n1,1\n2,2\n3,y\n", "line 4: the value x"),
    ]:
        with pytest.raises(GraphError, match=message):
            scores_in(saved(tmp_path / "s.csv", content), workshop)
