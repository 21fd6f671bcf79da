"""The Rust tools' files, written by their own bit-stream library, and our export in their reader."""

import random
import shutil
from contextlib import suppress

import dsi_bitstream as dsi
import numpy as np
import pytest

from tests.support.graphs import store, to_rows, web_like
from tests.support.processes import serving
from tests.support.shared import DATA, needs_shared
from tightgraph import GraphError, open_graph
from tightgraph.codec.bits.codes import LITTLE_ENDIAN, Code, Kind
from tightgraph.codec.formats.bv.lengths import read_lengths
from tightgraph.loaders.writers.export import export

ROWS = web_like(400)
WRITERS = {"big": dsi.BitWriterBigEndian, "little": dsi.BitWriterLittleEndian}
CODES = {"UNARY": dsi.Code.unary(), "GAMMA": dsi.Code.gamma(), "DELTA": dsi.Code.delta()}
CODES |= {f"ZETA{k}": dsi.Code.zeta(k) for k in range(1, 8)}
CODES |= {f"PI{k}": dsi.Code.pi(k) for k in range(1, 5)} | {"OMEGA": dsi.Code.omega()}
DEFAULTS = dict.fromkeys(("OUTDEGREES", "BLOCKS", "INTERVALS"), "GAMMA")
DEFAULTS |= {"REFERENCES": "UNARY", "RESIDUALS": "ZETA3"}


def natural(signed):
    return 2 * signed if signed >= 0 else -2 * signed - 1


def fields(rows, node):
    """A record that copies from the list before it, as (field, value)."""
    row, earlier = rows[node], rows[node - 1] if node % 4 else []
    yield "OUTDEGREES", len(row)
    if not row:
        return
    yield "REFERENCES", int(bool(earlier))
    if earlier:
        blocks = [0]
        for target in earlier:
            if (target in row) != len(blocks) % 2:
                blocks.append(0)
            blocks[-1] += 1
        yield "BLOCKS", len(blocks) - 1
        yield from (("BLOCKS", length - (i > 0)) for i, length in enumerate(blocks[:-1]))
    extras = np.setdiff1d(row, earlier).astype(int)
    if not len(extras):
        return
    runs = [run.tolist() for run in np.split(extras, np.flatnonzero(np.diff(extras) > 1) + 1)]
    intervals = [run for run in runs if len(run) >= 4]
    yield "INTERVALS", len(intervals)
    for i, run in enumerate(intervals):
        yield "INTERVALS", run[0] - intervals[i - 1][-1] - 2 if i else natural(run[0] - node)
        yield "INTERVALS", len(run) - 4
    residuals = [target for run in runs if len(run) < 4 for target in run]
    for i, target in enumerate(residuals):
        yield "RESIDUALS", target - residuals[i - 1] - 1 if i else natural(target - node)


def write_numbers(path, endianness, code, numbers):
    writer = WRITERS[endianness](str(path))
    for number in numbers:
        code.write(writer, number)
    writer.flush()


def write(folder, endianness, flags, offsets=None, rows=ROWS):
    writer, codes = WRITERS[endianness](str(folder / "g.graph")), DEFAULTS | flags
    lengths = [
        sum(CODES[codes[field]].write(writer, value) for field, value in fields(rows, node))
        for node in range(len(rows))
    ]
    writer.flush()
    if offsets:
        write_numbers(folder / "g.offsets", offsets, CODES["GAMMA"], [0, *lengths])
    (folder / "g.properties").write_text(
        f"graphclass=it.unimi.dsi.webgraph.BVGraph\nversion=1\nendianness={endianness}\nnodes={len(rows)}\n"
        f"arcs={sum(map(len, rows))}\nminintervallength=4\nmaxrefcount=3\nwindowsize=7\n"
        f"compressionflags={'|'.join(map('_'.join, flags.items()))}\n"
    )
    return folder / "g"


@pytest.mark.parametrize("endianness", WRITERS)
@pytest.mark.parametrize("name", CODES)
def test_every_code_in_every_field(tmp_path, endianness, name):
    graph = open_graph(write(tmp_path, endianness, dict.fromkeys(DEFAULTS, name)))
    assert to_rows(graph.successors_many(np.arange(len(ROWS)))) == ROWS
    assert to_rows(graph.forward.scan(0, len(ROWS), graph.arcs)) == ROWS


@pytest.mark.parametrize("endianness", WRITERS)
@pytest.mark.parametrize("name", sorted(set(CODES) - {"UNARY"}))
def test_numbers_as_large_as_the_gaps_of_any_graph(tmp_path, endianness, name):
    numbers = [(1 << power) + step for power in range(1, 35) for step in (-2, -1, 0, 12345)]
    write_numbers(tmp_path / "numbers", endianness, CODES[name], [0, *numbers])
    kind = Kind[name.rstrip("1234567")] + (LITTLE_ENDIAN if endianness == "little" else 0)
    code = Code(kind, int(name[-1]) if name[-1].isdigit() else 0)
    (found,) = read_lengths(np.fromfile(tmp_path / "numbers", np.uint8), len(numbers), code)
    assert found.tolist() == numbers


@pytest.mark.parametrize("offsets", WRITERS)
def test_offsets_of_either_endianness_are_used(tmp_path, offsets, caplog):
    graph = open_graph(write(tmp_path, "little", {}, offsets))
    assert to_rows(graph.successors_many(np.arange(len(ROWS)))) == ROWS
    assert "does not fit" not in caplog.text


def test_a_little_endian_graph_is_served(tmp_path):
    with serving(write(tmp_path, "little", {"RESIDUALS": "PI2"})) as server:
        answer = server.post("/v1/graphs/g/successors", json={"nodes": list(range(len(ROWS)))})
        assert answer.json()["successors"] == ROWS
        assert server.get("/v1/graphs/g/successors?node=7").json()["successors"] == ROWS[7]


@pytest.mark.parametrize("name", ["ZETA3", "DELTA", "PI4", "OMEGA"])
def test_damage_is_an_error_and_never_a_crash(tmp_path, name):
    basename = write(tmp_path, "little", dict.fromkeys(DEFAULTS, name), "big")
    sound, chance, read = (tmp_path / "g.graph").read_bytes(), random.Random(name), 0
    for _ in range(25):
        at = chance.randrange(len(sound) - 16)
        patch = chance.choice([bytes(16), b"\xff" * 16, chance.randbytes(16)])
        (tmp_path / "g.graph").unlink()
        (tmp_path / "g.graph").write_bytes(sound[:at] + patch + sound[at + 16 :])
        with suppress(GraphError):
            assert open_graph(basename).successors_many(np.arange(len(ROWS)))[1].max() < len(ROWS)
            read += 1
    assert read < 25


@pytest.mark.parametrize(("zeta_k", "flags"), [(3, ""), (1, "RESIDUALS_ZETA"), (5, "RESIDUALS_ZETA")])
def test_an_export_names_its_code_and_warns_of_an_old_index(tmp_path, caplog, zeta_k, flags):
    (tmp_path / "out.ef").touch()
    export(
        open_graph(store(tmp_path / "g.tg", ROWS, settings={"zeta_k": zeta_k})), tmp_path / "out", "webgraph"
    )
    assert f"compressionflags={flags}" in (tmp_path / "out.properties").read_text().splitlines()
    assert to_rows(open_graph(tmp_path / "out").successors_many(np.arange(len(ROWS)))) == ROWS
    assert "out.ef was there before" in caplog.text


@needs_shared
@pytest.mark.parametrize("zeta_k", [1, 2, 5])
def test_webgraph_rs_reads_an_export(tmp_path, zeta_k):
    """It needs an index, and cannot make one. That of cnr-2000 is right for the first list of any graph."""
    webgraph = pytest.importorskip("webgraph")
    rows = [sorted(random.Random(0).sample(range(325557), 500))] + [[]] * 325556
    export(
        open_graph(store(tmp_path / "g.tg", rows, settings={"zeta_k": zeta_k})), tmp_path / "out", "webgraph"
    )
    shutil.copy(DATA / "webgraph/cnr-2000.ef", tmp_path / "out.ef")
    assert list(webgraph.BvGraph(str(tmp_path / "out")).successors(0)) == rows[0]
