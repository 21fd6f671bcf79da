"""`tightgraph loadtest`."""

import json
import logging
import math
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tightgraph.codec.common.errors import GraphError

if TYPE_CHECKING:
    from tightgraph.app.tools.connection import Target
    from tightgraph.app.tools.loadtest.workload import Workload

_USUAL_SECONDS = 10


class _Number(click.FloatRange):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if math.isnan(number := super().convert(value, param, ctx)):  # It passes for in range.
            self.fail(f"{value} is not a number.", param, ctx)
        return number


SECONDS = _Number(0.001, 10**7)
_FILE = click.Path(path_type=Path)

write_token_option = click.option(
    "--write-token-file",
    type=_FILE,
    help="File with the token for writes.  [default: TIGHTGRAPH_WRITE_TOKEN]",
)


def _workload(
    target: "Target",
    graph: str | None,
    mix: str | None,
    batch: tuple[int, ...],
    zipf: float | None,
    by: str | None,
    seed: int,
    verify: Path | None,
) -> "Workload":
    from tightgraph.app.tools.loadtest.target import find_graph
    from tightgraph.app.tools.loadtest.workload import WRITE, Questions, Workload, has_writes, weigh_kinds

    if verify is None:
        if by == "id":
            raise click.UsageError(
                "--by id takes the ids from a local copy of the graph; give --verify GRAPH"
            )
        remote = find_graph(target, graph, None)
        return Workload(remote, weigh_kinds(mix, batch, remote.predecessors), "index", zipf, seed, None)

    from tightgraph.app.tools.loadtest.oracle import Oracle

    oracle = Oracle(verify, by)
    if oracle.by == "index" and has_writes(mix):
        raise click.UsageError(
            "new nodes move the indexes of others, so --verify goes with writes only by id, on a graph with "
            "one kind of node; leave out --verify, as writes are read back without it"
        )
    local, remote = oracle.graph, find_graph(target, graph, oracle.graph.name)
    if (local.nodes, local.arcs) != (remote.nodes, remote.arcs):
        logging.getLogger("tightgraph").warning("%s and the served %s differ in size", verify, remote.name)
    kinds = weigh_kinds(mix, batch, remote.predecessors and local.backward is not None)
    workload = Workload(remote, kinds, oracle.by, zipf, seed, oracle)
    rehearsal = Questions(workload, 0)
    for kind in kinds:  # Kernels are compiled now, and not on the clock.
        if kind.query != WRITE:
            rehearsal.fault(rehearsal.of(kind), b"")
    return workload


@click.command()
@click.argument("url")
@click.option("--graph", help="Served graph to ask about.  [default: --verify's, or the first]")
@click.option(
    "--mix",
    help="Weights of the queries, and of write.  [default: successors=6,predecessors=2,degree=1,adjacent=1]",
)
@click.option(
    "--batch",
    type=click.IntRange(1, 10**7),
    multiple=True,
    default=[1],
    help="Nodes a request, or arcs a write: 1 is a GET, more a POST. Repeat it to mix sizes.",
)
@click.option(
    "--zipf", type=_Number(0.01, 10), help="Draw nodes by Zipf's law with this exponent.  [default: uniform]"
)
@click.option(
    "--by", type=click.Choice(["id", "index"]), help="How nodes are named.  [default: id with --verify]"
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of the requests.")
@click.option("-c", "--concurrency", type=click.IntRange(1, 10**5), default=8, help="Connections in all.")
@click.option("-p", "--processes", type=click.IntRange(1, 256), default=1, help="Client processes.")
@click.option("--rate", type=_Number(0.001, 10**9), help="Requests a second.  [default: closed loop]")
@click.option(
    "-d", "--duration", type=SECONDS, help=f"Seconds to run.  [default: {_USUAL_SECONDS} without --requests]"
)
@click.option("-n", "--requests", type=click.IntRange(1, 10**15), help="Stop after this many.")
@click.option("--timeout", type=SECONDS, default=10, help="Seconds that a request may take.")
@click.option("--token-file", type=_FILE, help="File with the bearer token.  [default: TIGHTGRAPH_TOKEN]")
@write_token_option
@click.option("--after", is_flag=True, help="With writes, reads wait for the last position, as on replicas.")
@click.option("--verify", type=_FILE, metavar="GRAPH", help="Check every answer against this stored graph.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--plot", type=_FILE, help="Draw latency by percentile in this PNG, SVG or PDF file.")
def command(
    url: str,
    concurrency: int,
    processes: int,
    rate: float | None,
    duration: float | None,
    requests: int | None,
    timeout: float,
    token_file: Path | None,
    write_token_file: Path | None,
    after: bool,
    as_json: bool,
    plot: Path | None,
    **asked: Any,
) -> None:
    """Measure a running server's throughput and latency.

    It writes only if --mix has write, and then to nodes of its own, which it erases at the end.
    The exit status is 1 if any request failed or any answer was wrong.
    """
    from tightgraph.app.server.settings import load_settings
    from tightgraph.app.tools.connection import Target, parse_url
    from tightgraph.app.tools.loadtest.driver import Pace
    from tightgraph.app.tools.loadtest.plot import draw_latency
    from tightgraph.app.tools.loadtest.processes import run_load
    from tightgraph.app.tools.loadtest.report import describe, heading, summary
    from tightgraph.app.tools.loadtest.workload import has_writes
    from tightgraph.app.tools.loadtest.writes import erase_own_nodes, own_nodes
    from tightgraph.app.tools.plots import check_plottable

    if processes > concurrency:
        raise click.UsageError(f"each process needs a connection; give --concurrency {processes} or more")
    if plot:
        check_plottable(plot)
    is_writing = has_writes(asked["mix"])
    if after and not is_writing:
        raise click.UsageError("--after goes with writes; give --mix with write")
    files = {"token_file": token_file, "write_token_file": write_token_file}
    settings = load_settings(**{name: file for name, file in files.items() if file})
    token = (is_writing and settings.write_bearer_token()) or settings.bearer_token()
    target = Target(parse_url(url), token, timeout)
    pace = Pace(concurrency, processes, rate, duration or (None if requests else _USUAL_SECONDS), requests)
    blame: Any = nullcontext()
    if asked["verify"]:
        from tightgraph.loaders.stored.opening import blaming

        blame = blaming(asked["verify"])
    with blame:
        workload = _workload(target, **asked)
        if is_writing:
            workload = replace(workload, own=own_nodes(target, workload, concurrency), waits=after)
        try:
            tally = run_load(target, workload, pace)
            report = summary(target, workload, pace, tally)
            click.echo(json.dumps(report, indent=2) if as_json else describe(report))
        finally:
            if workload.own:
                erase_own_nodes(target, workload.graph.name, workload.own)
    if plot and report["latency_ms"]:
        draw_latency(tally, heading(report), plot)
    if report["errors"] or report["wrong"]:
        raise GraphError(
            "of {requests:,} requests, {errors:,} failed and {wrong:,} got a wrong answer".format(**report)
        )
    if tally.was_interrupted:
        raise click.Abort
