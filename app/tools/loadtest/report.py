"""A load test's outcome as data, and as text for a person."""

from dataclasses import asdict
from typing import Any

from tightgraph.app.tools.connection import Target
from tightgraph.app.tools.loadtest.driver import Pace
from tightgraph.app.tools.loadtest.tally import BACK_PRESSURE, WRONG, Latencies, Row, Tally
from tightgraph.app.tools.loadtest.workload import READ_BACK, WRITE, Workload
from tightgraph.app.tools.terminal import table

_PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "p99.9": 99.9, "max": 100}
_SATURATED = 0.8
_MOST_LATE = 0.1  # the share of requests that may go out late at a rate that counts as kept


def bottleneck(tally: Tally, pace: Pace) -> str | None:
    """Who held the rate down: "client", "server", or nobody if a fixed rate was kept with time to spare."""
    if pace.rate is None:
        # With n requests going round two equally fast stations, each is busy n / (n + 1) of the time.
        in_flight = pace.share(pace.concurrency, 0)
        return "client" if tally.busy >= min(in_flight / (in_flight + 1), _SATURATED) else "server"
    allowed = _MOST_LATE * (tally.unsent + sum(row.requests for row in tally.rows.values()))
    if tally.busy >= _SATURATED or tally.overslept > allowed:
        return "client"
    return "server" if tally.unsent or tally.late > allowed else None


def _percentiles(latencies: Latencies) -> dict[str, float] | None:
    if not latencies:
        return None
    return dict(zip(_PERCENTILES, latencies.milliseconds(_PERCENTILES.values()), strict=True))


def _figures(row: Row, seconds: float) -> dict[str, Any]:
    return {
        "requests": row.requests,
        "errors": row.failures.total() - row.failures[WRONG],
        "wrong": row.failures[WRONG],
        "back_pressure": row.back_pressure,
        "requests_per_second": round(row.requests / seconds, 1),
        "latency_ms": _percentiles(row.latency),
        "server_ms": _percentiles(row.in_server),
    }


def summary(target: Target, workload: Workload, pace: Pace, tally: Tally) -> dict[str, Any]:
    total = tally.total()
    nodes = sum(kind.batch * row.requests for kind, row in tally.rows.items())
    checked = (
        row
        for kind, row in tally.rows.items()
        if kind.query == READ_BACK or (workload.oracle and kind.query != WRITE)
    )
    return {
        "url": str(target.url),
        "graph": workload.graph.name,
        "settings": {**asdict(pace), "by": workload.by, "zipf": workload.zipf, "seed": workload.seed},
        "seconds": round(tally.seconds, 3),
        **_figures(total, tally.seconds),
        "nodes_per_second": round(nodes / tally.seconds, 1),
        "verified": sum(len(row.latency) for row in checked),
        "back_pressure_example": tally.examples.get(BACK_PRESSURE),
        "late": tally.late,
        "unsent": tally.unsent,
        "gave_up": tally.gave_up,
        "interrupted": tally.was_interrupted,
        "client_busy": round(tally.busy, 3),
        "bottleneck": bottleneck(tally, pace),
        "queries": [{**kind._asdict(), **_figures(row, tally.seconds)} for kind, row in tally.rows.items()],
        "failures": [
            {"kind": failure, "count": count, "example": tally.examples[failure]}
            for failure, count in total.failures.most_common()
        ],
    }


def heading(report: dict[str, Any]) -> str:
    given = report["settings"]
    mode = f"{given['rate']:,g} requests/s intended" if given["rate"] else "closed loop"
    nodes = "uniform" if given["zipf"] is None else f"Zipf({given['zipf']:g})"
    return (
        f"{report['graph']} at {report['url']}: {mode}, concurrency {given['concurrency']}, "
        f"{nodes} nodes by {given['by']}"
    )


def _cells(query: str, batch: object, figures: dict[str, Any]) -> list[object]:
    latency, in_server = figures["latency_ms"], figures["server_ms"]
    return [
        *(query, batch),
        *(f"{figures[key]:,.0f}" for key in ("requests", "requests_per_second", "errors")),
        *(f"{latency[name]:.2f}" if latency else "-" for name in _PERCENTILES),
        f"{in_server['p50']:.3f}" if in_server else "-",
    ]


def _verdict(report: dict[str, Any]) -> str:
    busy = f"busy {report['client_busy']:.0%} of the time"
    if report["bottleneck"] == "client":
        return (
            f"The client was the bottleneck ({busy}), so these figures understate the server.\n"
            "Raise --processes or --batch, or run the client on another machine."
        )
    if report["bottleneck"] == "server":
        return (
            f"The server, or the way to it, set the pace (the client was {busy}).\n"
            "If a higher --concurrency gives no more, this is its limit."
        )
    return f"The rate was kept (the client was {busy})."


def describe(report: dict[str, Any]) -> str:
    header = ["query", "batch", "requests", "per s", "errors", *_PERCENTILES, "server p50"]
    rows = [_cells(row["query"], row["batch"], row) for row in report["queries"]]
    lines = [heading(report), "", table([header, *rows, _cells("all", "", report)]), ""]
    lines.append(f"Times are in ms. {report['nodes_per_second']:,.0f} nodes/s for {report['seconds']:.1f} s.")
    if report["verified"]:
        lines.append(f"Checked {report['verified']:,} answers: {report['wrong']:,} wrong.")
    if report["back_pressure"]:
        lines.append(
            "Back-pressure on {back_pressure:,} writes, such as {back_pressure_example}".format(**report)
        )
    if report["unsent"]:
        lines.append(f"{report['unsent']:,} requests were never sent, so the percentiles are too low.")
    if report["gave_up"]:
        lines.append("Stopped early, as the server no longer answered.")
    elif report["latency_ms"]:
        lines.append(_verdict(report))
    lines += ["{count:,} × {kind}, such as {example}".format(**failure) for failure in report["failures"]]
    return "\n".join(lines)
