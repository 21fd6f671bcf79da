"""The types of values: declared by --type, found from the whole column, or kept from a typed table."""

import datetime as dt
import random
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import tightgraph
from tests.support.reading import saved
from tests.support.rows import stored_rows
from tightgraph import GraphError
from tightgraph.loaders.readers import text_input

JANUARY_31, FEBRUARY_1 = dt.date(2026, 1, 31), dt.date(2026, 2, 1)


def utc(*parts):
    return dt.datetime(*parts, tzinfo=dt.UTC)


@pytest.fixture
def values_of(tmp_path):
    def values_of(source, declared=None, **options):
        types = {"v": declared} if declared else {}
        tightgraph.build(source, tmp_path / "g.tg", values="v", types=types, **options)
        return [row["v"] for _, row in sorted(stored_rows(tmp_path / "g.tg").items())]

    return values_of


@pytest.fixture
def in_text(tmp_path, values_of):
    def in_text(cells, declared=None, delimiter="\t", beside=""):
        rows = [("source", "target", "v", "other")] + [
            (i, i + 1, cell, beside) for i, cell in enumerate(cells)
        ]
        text = "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
        return values_of(saved(tmp_path / "g.txt", text), declared)

    return in_text


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(text_input, "SAMPLE_BYTES", 512)
    monkeypatch.setattr(text_input, "BLOCK_BYTES", 512)


@pytest.mark.parametrize(
    ("declared", "cells", "values"),
    [
        ("label", ["007", "7", "", "NA"], ["007", "7", None, "NA"]),
        ("integer", ["007", "3.0", "?", "NA"], [7, 3, None, None]),
        ("float", ["1", str(2**70)], [1.0, 2.0**70]),
        ("boolean", ["Yes", "0", "", "TRUE", "f"], ["true", "false", None, "true", "false"]),
        ("integer:1,234", ["1,200", "-5"], [1200, -5]),
        ("float:1.234,5", ["1.200", "950"], [1200.0, 950.0]),
        ("float:1234.5", ["1.200"], [1.2]),
        ("float:$1,234.5", ["$1,200.50", "3"], [1200.5, 3.0]),
        ("float:1.234,5 €", ["1.200,50 €"], [1200.5]),
        ("date:%d.%m.%Y", ["01.02.2026", ""], [FEBRUARY_1, None]),
        ("date:%d.%m.%Y", ["2026-02-01"], [FEBRUARY_1]),
        ("date:%m/%d/%y", ["2/1/26"], [FEBRUARY_1]),
        ("date:%Y%m%d", ["20260131"], [JANUARY_31]),
        ("time:%d/%m/%Y %H:%M", ["01/02/2026 9:30", "01/02/2026"], [utc(2026, 2, 1, 9, 30), utc(2026, 2, 1)]),
        ("time:%s", ["86400", "0.5"], [utc(1970, 1, 2), utc(1970, 1, 1, 0, 0, 0, 500_000)]),
        ("time", ["2026-01-31"], [utc(2026, 1, 31)]),
        (None, ["1.200", "0,25", "1.000.000,5"], [1200.0, 0.25, 1_000_000.5]),
        (None, ["1,200", "2,500.75"], [1200.0, 2500.75]),
        (None, ["1 200", "-12\u202f500", "1'000"], [1200, -12500, 1000]),
        (None, ["1.200", "4.500"], [1.2, 4.5]),
        (None, ["1/31/2026", "2/1/2026"], [JANUARY_31, FEBRUARY_1]),
        (None, ["Jan 31, 2026", "1 February 2026", "01-FEB-2026"], [JANUARY_31, FEBRUARY_1, FEBRUARY_1]),
        (None, ["1.9.0", "10.0.0.1"], ["1.9.0", "10.0.0.1"]),
        (None, ["+", "-"], ["+", "-"]),
        (None, ["May", "v2"], ["May", "v2"]),
    ],
)
def test_cells_are_read_without_a_warning(in_text, caplog, declared, cells, values):
    found = in_text(cells, declared)
    assert (found, list(map(type, found)), caplog.messages) == (values, list(map(type, values)), [])


@pytest.mark.parametrize(
    "format",
    [
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%a %b %d %H:%M:%S %z %Y",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%A, %B %d, %Y %H:%M:%S.%f",
        "%d/%b/%Y:%H:%M:%S %z",
    ],
)
def test_the_order_of_day_and_month_is_settled_by_the_whole_column(in_text, small_blocks, format):
    chance, zone = random.Random(0), dt.timezone(dt.timedelta(hours=2) * ("%z" in format))
    times = [
        dt.datetime(2026, chance.randint(1, 12), day, *chance.sample(range(24), 3), tzinfo=zone)
        for day in [*chance.choices(range(1, 13), k=40), 13, *chance.choices(range(1, 13), k=20)]
    ]
    assert in_text([time.strftime(format) for time in times]) == times


def test_thousands_are_settled_by_the_whole_column_or_else_by_the_others(in_text, small_blocks, caplog):
    assert in_text(["1.200"] * 99 + ["0,25"]) == [1200] * 99 + [0.25]
    assert in_text(["1,200"] * 99 + ["0.25"]) == [1200] * 99 + [0.25]
    assert in_text(["1.200", "950"], delimiter=";", beside="0,25") == [1200, 950]
    assert in_text(["1,200", "950"], delimiter=";") == [1.2, 950]
    assert not caplog.messages
    assert in_text(["1.200", "950"], delimiter=";") == [1.2, 950]
    assert "--type v=integer:1.234 for a decimal comma" in caplog.text
    with pytest.raises(
        GraphError, match=r"has the (day|month) first at or below .* and the (day|month) first"
    ):
        in_text(["13/01/2026"] + ["01/01/2026"] * 99 + ["01/13/2026"])


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["00412", "412"], "leading zeros. Give --type v=label"),
        (["3", "?", "?"], "'?' was read as a null"),
        (["950.00 USD", "12.50 USD"], "--type 'v=float:1,234.5 USD'"),
        (["3. März 2026"], "looks like dates or times"),
        (["Wed Jun 12 08:00:00 PDT 2019"], "looks like dates or times"),
        (["Sept 3, 2026"], "looks like dates or times"),
        (["9:30", "10:15"], "looks like dates or times"),
    ],
)
def test_a_doubtful_reading_gets_a_warning(in_text, caplog, cells, words):
    in_text(cells)
    assert words in caplog.text


@pytest.mark.parametrize(
    ("declared", "cells", "words"),
    [
        (None, ["01/02/2026"], "--type v=date:%d/%m/%Y for the day first, or --type v=date:%m/%d/%Y"),
        (None, ["31.01.26"], "--type v=date:%d.%m.%y"),
        (None, ["1/31/26"], "--type v=date:%m/%d/%y"),
        (None, ["1,200"], "--type v=integer:1,234"),
        (None, ["12%", "5%"], "--type v=float:1,234.5%"),
        (None, ["1,20,0"], "line 2: .* not a number"),
        (None, [str(5 * 10**18), str(3 * 10**19)], "line 3: .* --type v=float"),
        (None, ["1", "(2.5)"], "such as --type v=float or"),
        ("float:1234.5k", ["1.2k", "", "950"], "line 4: .* not written as"),
        ("integer", ["1", "2.5"], "line 3: .* not an integer"),
        ("boolean", ["yes", "maybe"], "line 3: .* not true or false"),
        ("date", ["2026-01-31T12:00:00"], "line 2: .* not a date"),
        ("date:%d.%m.%Y", ["31.01.2026", "31.01.26"], "line 3: .* not written as date:%d.%m.%Y"),
        ("date:%Q", ["5"], "cannot have the format '%Q'"),
        ("text", ["a"], "choose from integer, float"),
        ("float:,", ["1"], "write 1234.5 as the file would"),
    ],
)
def test_a_refusal_says_which_type_would_do(in_text, declared, cells, words):
    with pytest.raises(GraphError, match=words):
        in_text(cells, declared)


def test_a_type_must_name_a_value_that_is_read(tmp_path):
    table = pa.table({"source": [1], "target": [2], "v": [3]})
    with pytest.raises(GraphError, match="--type cannot name w; it can name v"):
        tightgraph.build(table, tmp_path / "g.tg", values="v", types={"w": "label"})
    tightgraph.build(table, tmp_path / "g.tg", values="v")
    with pytest.raises(GraphError, match="keeps its own types"):
        tightgraph.build(tmp_path / "g.tg", tmp_path / "h.tg", types={"v": "label"})


def in_each_form(folder, column):
    """Yield a table with this column, and with others that DuckDB cannot read, in memory and as files."""
    rows = len(column)
    halves = pa.array(np.ones(rows, np.float16))
    others = {"half": halves, "halves": pa.FixedSizeListArray.from_arrays(halves, 1), "none": pa.nulls(rows)}
    table = pa.table({"source": range(rows), "target": range(1, rows + 1), "v": column, **others})
    pyarrow.parquet.write_table(table, folder / "t.parquet")
    with pa.ipc.new_file(folder / "t.arrow", table.schema) as file:
        file.write(table)
    return table, folder / "t.parquet", folder / "t.arrow"


@pytest.mark.parametrize(
    ("column", "declared", "values"),
    [
        (pa.array(["00412", "412", None]), None, ["00412", "412", None]),
        (pa.array(["10", "9"]), "integer", [10, 9]),
        (pa.array(["2026-01-31"]), None, [JANUARY_31]),
        (pa.array([412]), "label", ["412"]),
        (pa.array([20260131]), "date:%Y%m%d", [JANUARY_31]),
        (pa.array([FEBRUARY_1]), "date:%d.%m.%Y", [FEBRUARY_1]),
        (pa.array([1.0, None, 0.0]), "boolean", ["true", None, "false"]),
        (pa.array([1500, -2, None], pa.duration("us")), None, [0.0015, -2e-6, None]),
        (pa.array([Decimal(2**53 + 1), Decimal(5)], pa.decimal128(38, 9)), None, [2**53 + 1, 5]),
        (pa.array([Decimal(2**53 + 1), None], pa.decimal256(76, 38)), None, [2**53 + 1, None]),
        (pa.array([Decimal("1.200")], pa.decimal128(38, 3)), None, [1.2]),
        (pa.array(np.array([1, 2, 0.5], np.float16), mask=np.array([0, 1, 0], bool))[1:], None, [None, 0.5]),
    ],
)
def test_a_typed_column_keeps_its_type_unless_another_is_given(
    tmp_path, values_of, caplog, column, declared, values
):
    for source in in_each_form(tmp_path, column):
        found = values_of(source, declared)
        assert (found, list(map(type, found)), caplog.messages) == (values, list(map(type, values)), [])


def test_what_a_typed_column_loses_is_said(tmp_path, values_of, caplog):
    assert values_of(in_each_form(tmp_path, pa.array(["10", "9"]))[0]) == ["10", "9"]
    assert caplog.messages[-1].startswith("the table: row 1: the value v looks like numbers")
    assert values_of(in_each_form(tmp_path, pa.array([Decimal("0.1234567890123456789")]))[1]) == [
        0.1234567890123456789
    ]
    assert "more digits than a float keeps exactly" in caplog.text
    days = "VALUES (1, 2, 'infinity'::DATE), (2, 3, '-infinity'::DATE)"
    duckdb.sql(f"FROM ({days}) t(source, target, v)").write_parquet(str(tmp_path / "t.parquet"))
    assert values_of(tmp_path / "t.parquet") == [dt.date.max, dt.date.min]
    assert "row 1: the value v is infinite" in caplog.text


def test_data_frames_keep_their_types(values_of):
    ends, spans = {"source": [1, 2], "target": [2, 3]}, [dt.timedelta(10), dt.timedelta(microseconds=-7)]
    periods = pd.period_range("2026-01", periods=2, freq="M")
    for frame in (
        pd.DataFrame({**ends, "v": spans, "month": periods}),
        pl.DataFrame({**ends, "v": spans, "no": None}),
    ):
        assert values_of(frame) == [span.total_seconds() for span in spans]
    prices = [Decimal("1.5")] * 5000
    prices[1001] = Decimal("1.125")
    frame = pd.DataFrame({"source": range(5000), "target": 0, "v": prices})
    assert values_of(frame) == list(map(float, prices))


def test_columns_does_not_hide_rows_that_are_too_long(tmp_path, values_of, caplog):
    path = saved(tmp_path / "g.csv", "a,b,v,note\n1,2,3,x\n2,3,4,x, y\n")
    for columns in (("a", "b"), (1, 2)):
        with pytest.raises(GraphError, match=r"line 3: .* has 5 comma-separated fields.*--ragged"):
            values_of(path, columns=columns)
    assert values_of(path, columns=("a", "b"), ragged=True) == [3, 4] and not caplog.messages
    tightgraph.build(path, tmp_path / "g.tg", columns=("a", "v"))
    assert "line 3" in caplog.text
    values_of(
        saved(
            path,
            "source,target,title,v,note\n1,2,Dune,4,\n2,3,Summer, 1987,5\n3,4,Up,3,\n".replace(",5", ",,"),
        )
    )
    assert "line 3: with the empty ones at its end" in caplog.text
