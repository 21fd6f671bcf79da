"""The summary names the largest part of a file, and following its advice makes the file smaller."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support.graphs import store, web_like
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.building.build import BuildOptions, build

ROWS = web_like(3000)
ARCS = np.array([(x, y) for x, row in enumerate(ROWS) for y in row])
SHUFFLED = np.random.default_rng(0).permutation(len(ROWS))[ARCS]
RING = np.column_stack((np.arange(6000), (np.arange(6000) + 1) % 6000))
YEAR, START = 365 * 86_400, 1_735_689_600


def table(folder, arcs, name="arcs", **columns):
    ends = {"source": arcs[:, 0], "target": arcs[:, 1]}
    pq.write_table(pa.table(ends | columns), folder / f"{name}.parquet")
    return folder / f"{name}.parquet"


def advised(source, **options):
    """Return the largest part, the flags that are advised, and the file's size."""
    output = source.with_name("built.tg")
    first, *advice = build([source], output, BuildOptions(**options)).advice
    part = re.fullmatch(r"The largest part of the file is (.*), at \d+%\.", first)[1]
    return part, [" ".join(line.split()[:2]) for line in advice], output.stat().st_size


def with_value(folder, column, **options):
    return advised(table(folder, ARCS, w=column), values=(("w", "w"),), **options)


@pytest.mark.parametrize("codec", CODECS)
def test_tight_is_advised_only_where_it_is_smaller(codec, tmp_path):
    source = store(tmp_path / "source.tg", ROWS, predecessors=False)
    part, flags, size = advised(source, codec=codec)
    assert part == "the lists"
    assert ("--codec tight" in flags) == (codec in ("bv", "repair", "grouped"))
    assert "--codec tight" not in flags or advised(source, codec="tight")[2] < size


def test_following_all_the_advice_on_shuffled_lists(tmp_path):
    source, options, sizes = table(tmp_path, SHUFFLED), {}, []
    steps = [
        (["--codec tight", "--order auto"], {"order": "auto"}),
        (["--codec tight"], {"codec": "tight"}),
        (["--set favour=size"], {"settings": {"favour": "size"}}),
        ([], {}),
    ]
    for expected, followed in steps:
        part, flags, size = advised(source, **options)
        assert (part, flags) == ("the lists", expected)
        options, sizes = options | followed, [*sizes, size]
    assert sizes == sorted(set(sizes), reverse=True)


def test_no_order_is_advised_where_nodes_have_too_few_arcs_or_lie_close(tmp_path):
    scattered = np.random.default_rng(0).permutation(len(RING))[RING]
    for arcs in (scattered, ARCS):
        assert advised(table(tmp_path, arcs))[:2] == ("the lists", ["--codec tight"])


def test_the_predecessors(tmp_path):
    rng = np.random.default_rng(0)
    runs = np.array(
        [(x, start + y) for x in range(2000) for start in [rng.integers(4000)] for y in range(30)]
    )
    part, flags, size = advised(source := table(tmp_path, runs), predecessors=True)
    assert (part, flags) == ("the predecessors", ["--codec tight"])
    assert advised(source, predecessors=True, codec="tight")[2] < size


@pytest.mark.parametrize("part", ["the names", "the ids", "the permutation"])
def test_relabel_drops_names_ids_and_the_permutation(part, tmp_path):
    rng, options = np.random.default_rng(0), {"codec": "tight"}
    ids = {
        "the names": np.array([rng.bytes(8).hex() for _ in RING]),
        "the ids": rng.integers(2**60, size=len(RING)),
        "the permutation": rng.permutation(len(RING)),
    }[part]
    source = table(tmp_path, ids[RING])
    options |= {"order": "bfs"} if part == "the permutation" else {}
    *said, size = advised(source, **options)
    assert said == [part, ["--relabel MAP"]]
    after, flags, smaller = advised(source, relabel=tmp_path / "map.tsv", **options)
    assert after != part and "--relabel MAP" not in flags and smaller < size / 2


def test_floats_are_advised_the_finest_precision_that_helps(tmp_path):
    floats = np.random.default_rng(0).random(len(ARCS))
    for column, bits in ((floats, 16), (floats.round(4), 8)):
        *said, size = with_value(tmp_path, column, codec="tight")
        assert said == ["the value w", [f"--precision w={bits}"]]
        _, flags, smaller = with_value(tmp_path, column, codec="tight", precision={"w": bits})
        assert smaller < size and not any(flag.startswith("--precision") for flag in flags)


@pytest.mark.parametrize("dtype", ["M8[s]", "i8", "f8"])
@pytest.mark.parametrize(("step", "unit"), [(1, "minute"), (60, "hour"), (3600, "day")])
def test_times_are_advised_the_finest_unit_that_helps(dtype, step, unit, tmp_path):
    seconds = (START + np.random.default_rng(0).integers(10 * YEAR, size=len(ARCS))) // step * step
    *said, size = with_value(tmp_path, seconds.astype(dtype))
    # Floats have no common step until they are given one, so even the unit that they already have helps.
    unit = "minute" if dtype == "f8" else unit
    assert said == ["the value w", [f"--precision w={unit}"]]
    assert with_value(tmp_path, seconds.astype(dtype), precision={"w": unit})[2] < size


def test_what_no_precision_helps_is_only_named(tmp_path):
    rng = np.random.default_rng(0)
    large, seconds = rng.integers(2**50, size=len(ARCS)), START + rng.integers(20 * YEAR, size=len(ARCS))
    for column in (large, seconds // 86_400 * 86_400):
        assert with_value(tmp_path, column, codec="tight")[:2] == ("the value w", [])
    assert with_value(tmp_path, seconds, merge={"w": "sum"})[:2] == ("the value w", [])


def test_one_direction_is_advised_only_for_a_value_that_is_stored_twice(tmp_path):
    column = np.random.default_rng(0).integers(2**50, size=len(ARCS))
    *said, size = with_value(tmp_path, column, predecessors=True)
    assert said == ["the value w", ["--store w=out"]]
    *said, smaller = with_value(tmp_path, column, predecessors=True, store={"w": "out"})
    assert said == ["the value w", []] and smaller < 0.6 * size
    assert with_value(tmp_path, column, undirected=True)[:2] == ("the value w", [])


def test_a_score(tmp_path):
    scores = {"id": RING[:, 0], "heat": np.random.default_rng(0).random(len(RING))}
    pq.write_table(pa.table(scores), tmp_path / "scores.parquet")
    source, options = table(tmp_path, RING), {"scores": (tmp_path / "scores.parquet",), "codec": "tight"}
    *said, size = advised(source, **options)
    assert said == ["the score heat", ["--precision heat=16"]]
    *said, smaller = advised(source, precision={"heat": 16}, **options)
    assert said == ["the score heat", []] and smaller < size


def test_a_tiny_file_gets_no_advice(tmp_path):
    assert advised(table(tmp_path, ARCS[:3]))[:2] == ("the header", [])
    assert advised(store(tmp_path / "empty.tg", []))[:2] == ("the header", [])
