import os
import random
import resource
import signal
import subprocess
from collections import Counter
from contextlib import contextmanager, nullcontext

import numpy as np
import pytest

from tests.support.arcs import IDS, litter, random_arcs, read_back, write_parts
from tests.support.graphs import to_rows
from tests.support.processes import COMMAND, PATIENCE, environment, eventually, refusal, tightgraph
from tightgraph import open_graph
from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.integer_ids import number_integers
from tightgraph.loaders.indexing.numbered_arcs import sort_numbered
from tightgraph.loaders.readers.base import store_batch
from tightgraph.loaders.sorting.arcs import lists_in, reverse_of
from tightgraph.loaders.sorting.names import sorted_by_name
from tightgraph.loaders.tables.database import database

TINY = 1 << 20  # Steps of about 40 KB, so that a small graph spills, and merges in rounds.


@pytest.fixture
def phases(monkeypatch):
    """How often each progress bar was shown."""
    seen = Counter()
    monkeypatch.setattr(progress, "_reporter", lambda name, *_: seen.update([name]) or nullcontext(int))
    return seen


def built(folder, name, arcs, parts=1, **options):
    output = folder / f"{name}.tg"
    return output, build([write_parts(folder / name, arcs, parts)], output, BuildOptions(**options))


def flipped(arcs):
    return {(target, source) for source, target in arcs}


@pytest.mark.parametrize("kind", IDS)
def test_a_spilled_build_holds_the_arcs(tmp_path, kind, phases):
    arcs = random_arcs(kind, 5000, 30_000)
    output, summary = built(tmp_path, "spilled", arcs, parts=12, memory=TINY, predecessors=True)
    ids = sorted({node for arc in arcs for node in arc})
    assert read_back(output) == (ids, sorted(set(arcs)), sorted(flipped(arcs)))
    assert summary.repeats == len(arcs) - len(set(arcs))
    assert phases["Merging"] > 4 and (kind != "strings" or phases["Merging names"] > 1)
    assert not litter(tmp_path)


@pytest.mark.parametrize("kind", ["with gaps", "sparse", "strings"])
def test_the_bytes_depend_on_the_graph_alone(tmp_path, kind, monkeypatch):
    arcs = random_arcs(kind, 3000, 20_000)

    def contents(name, arcs, threads, **options):
        monkeypatch.setattr(BuildContext, "busy_threads", threads)
        return built(tmp_path, name, arcs, predecessors=True, **options)[0].read_bytes()

    plain = contents("plain", arcs, 1)
    assert contents("threads", arcs, 5, parts=20, memory=4 * TINY) == plain
    assert contents("sorted", sorted(set(arcs)), 1, parts=7, memory=TINY) == plain
    assert contents("backwards", sorted(arcs, reverse=True), 2, parts=3, memory=TINY) == plain


@pytest.mark.parametrize("kind", ["contiguous", "sparse", "strings"])
def test_undirected(tmp_path, kind):
    arcs = random_arcs(kind, 2000, 10_000)
    output, summary = built(tmp_path, "both", arcs, parts=6, memory=TINY, undirected=True)
    both = sorted(set(arcs) | flipped(arcs))
    assert read_back(output)[1:] == (both, both)
    assert summary.repeats == sum(2 - (source == target) for source, target in arcs) - len(both)
    directed, _ = built(tmp_path, "directed", arcs)
    assert read_back(directed)[2] is None
    build([directed], tmp_path / "again.tg", BuildOptions(undirected=True, memory=TINY))
    assert (tmp_path / "again.tg").read_bytes() == output.read_bytes()


@pytest.mark.parametrize("are_kept", [False, True])
def test_losing_a_stored_graphs_predecessors_gets_a_warning(tmp_path, caplog, are_kept):
    (arcs := tmp_path / "arcs.txt").write_text("1 2\n2 3\n")
    build([arcs], tmp_path / "both.tg", BuildOptions(predecessors=True))
    build([tmp_path / "both.tg"], tmp_path / "again.tg", BuildOptions(order="bfs", predecessors=are_kept))
    assert ("give --predecessors" in caplog.text) != are_kept


def test_predecessors_can_be_added_to_a_stored_graph(tmp_path):
    arcs = random_arcs("strings", 2000, 20_000)
    build(
        [built(tmp_path, "plain", arcs)[0]], tmp_path / "g.tg", BuildOptions(predecessors=True, memory=TINY)
    )
    assert read_back(tmp_path / "g.tg")[1:] == (sorted(set(arcs)), sorted(flipped(arcs)))


def test_declared_nodes_need_no_arcs(tmp_path):
    output, _ = built(tmp_path, "declared", [(7, 2), (2, 2)], nodes=10, predecessors=True)
    assert read_back(output) == (list(range(10)), [(2, 2), (7, 2)], [(2, 2), (2, 7)])
    with pytest.raises(GraphError, match=r"line 2.*7.*--nodes"):
        built(tmp_path, "short", [(7, 2)], nodes=7)


@pytest.mark.parametrize("arcs", [[], [(4, 4)], [("only", "only")]])
def test_the_smallest_graphs(tmp_path, arcs):
    output, _ = built(tmp_path, "small", arcs, predecessors=True)
    assert read_back(output) == ([source for source, _ in arcs], arcs, arcs)


def test_a_name_in_a_late_part_makes_every_id_a_string(tmp_path):
    arcs = [*random_arcs("sparse", 1000, 8000), (5, "five")]
    output, _ = built(tmp_path, "mixed", arcs, parts=5, memory=TINY)
    assert read_back(output)[1] == sorted({(str(source), str(target)) for source, target in arcs})


def test_a_hub_with_a_million_successors(tmp_path):
    targets = np.random.default_rng(0).permutation(1_000_000) * 3
    output, _ = built(tmp_path, "hub", [(9, target) for target in targets.tolist()], memory=64 << 20)
    assert np.array_equal(open_graph(output).successors(9), np.sort(targets))


def test_indexes_past_2_to_the_31(tmp_path):
    """Up to the lists that an encoder is given, since encoding four billion of them is not cheap."""
    nodes, workshop = 2**32 - 2, Workshop(tmp_path, BuildContext(TINY))
    ids = [0, 1, *range(2**31 - 50, 2**31 + 50), *range(nodes - 100, nodes)]
    given = np.random.default_rng(0).choice(ids, (6, 10_000))
    batches = [store_batch(tmp_path, batch) for batch in given]
    _, work = number_integers(batches, range(nodes), workshop)
    forward, _ = sort_numbered(nodes, batches, [work], False, workshop)
    arcs = set(map(tuple, given.reshape(-1, 2).tolist()))
    for stored, wanted in ((forward, arcs), (reverse_of(forward.as_source(), workshop), flipped(arcs))):
        found = []
        for first, stop in ((0, 9), (2**31 - 60, 2**31 + 60), (nodes - 100, nodes)):
            rows = to_rows(lists_in(stored.between(first, stop)))
            found += [(node, target) for node, row in enumerate(rows, first) for target in row]
        assert found == sorted(wanted)


def test_names_sort_by_their_bytes_and_ties_keep_their_order(tmp_path):
    rng = random.Random(0)
    stems = ["", "abcdefg", "abcdefgh", "z" * 1023]
    names = [rng.choice(stems) + "".join(rng.choices("\0aé", k=rng.randrange(9))) for _ in range(6000)]
    batches = ((Names.of(names[i : i + 300]), np.arange(i, i + 300)) for i in range(0, len(names), 300))
    tags = [tags for _, tags in sorted_by_name(batches, Workshop(tmp_path, BuildContext(TINY)))]
    assert len(tags) > 1
    assert np.concatenate(tags).tolist() == sorted(range(len(names)), key=lambda i: names[i].encode())


def test_duckdb_fetches_no_extension(tmp_path):
    with database(BuildContext(), tmp_path) as connection:
        query = "SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'"
        assert connection.sql(query).fetchall() == [("false",), ("false",)]


@pytest.fixture
def earlier(tmp_path):
    """An output that is already there, and that must come through the test untouched."""
    output, _ = built(tmp_path, "earlier", [(1, 2)])
    before = output.read_bytes()
    yield output
    assert output.read_bytes() == before


@contextmanager
def half_built(output):
    """A build that has stored some arcs, and waits for more on standard input."""
    command, known = [*COMMAND, "build", "-", "-o", output], set(output.parent.glob(".*/*"))
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment(),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    ) as process:
        try:
            process.stdin.write(b"1000000000000000 2000000000000000\n" * 400_000)
            process.stdin.flush()
            eventually(lambda: len(set(output.parent.glob(".*/*")) - known) > 1)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_build_leaves_nothing(earlier, stop):
    with half_built(earlier) as process:
        process.send_signal(stop)
        _, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode and b"Traceback" not in errors
    assert not litter(earlier.parent)


def test_the_next_build_clears_what_a_killed_one_left_and_spares_a_live_one(tmp_path, earlier):
    with half_built(earlier):
        live = litter(tmp_path)
        built(tmp_path, "meanwhile", [(3, 4)])
        assert litter(tmp_path) == live
    assert len(litter(tmp_path)) == 1
    for left in tmp_path.glob(".*/*"):
        with pytest.raises(GraphError):
            open_graph(left)
    built(tmp_path, "next", [(3, 4)])
    assert not litter(tmp_path)


@pytest.mark.parametrize("kind", ["sparse", "strings"])
def test_running_out_of_disk_at_any_size(tmp_path, earlier, kind):
    parts = write_parts(tmp_path / "parts", random_arcs(kind, 3000, 20_000), 20)
    options = BuildOptions(memory=TINY, predecessors=True)
    whole = build([parts], tmp_path / "whole.tg", options).info["bytes"]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (0, *(whole >> shift for shift in range(6, 0, -1)), whole - 1):
        with pytest.raises(GraphError, match=r"no room left.*nothing was replaced"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            try:
                build([parts], earlier, options)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert not litter(tmp_path)


def test_an_input_is_never_overwritten(tmp_path, earlier):
    part, names = tmp_path / "earlier" / "part-0.tsv", tmp_path / "names.txt"
    names.write_text("a\nb\nc\n")
    (tmp_path / "soft").symlink_to(part)
    os.link(part, tmp_path / "hard")
    before = part.read_bytes()
    for source, output, options in (
        (part, part, {}),
        (part.parent, part, {}),
        (tmp_path / "soft", part, {}),
        (part, tmp_path / "hard", {}),
        (earlier, earlier, {}),
        (part, names, {"names": names}),
        (part, earlier, {"relabel": part}),
    ):
        with pytest.raises(GraphError, match="is an input of this build"):
            build([source], output, BuildOptions(**options))
    with part.open() as redirected:
        assert "is an input of this build" in refusal("build", "-", "-o", part, stdin=redirected)
    assert part.read_bytes() == before


def test_the_summary_says_what_was_understood(tmp_path):
    said = tightgraph("build", "-", "-o", tmp_path / "g.tg", input="dst,src\nb,a\nb,a\nc,a\n").stdout
    rows = [" ".join(line.split()) for line in said.splitlines()]
    assert {"header yes", "id type string", "nodes 3", "arcs 2", "repeats merged 1"} <= set(rows)
    assert "columns 2 ('src') to 1 ('dst')" in rows
