"""Latency by percentile, with the tail stretched out as in HdrHistogram's plots."""

import math
from pathlib import Path

import numpy as np

from tightgraph.app.tools.loadtest.tally import Latencies, Tally
from tightgraph.app.tools.plots import figure_to


def _curve(latencies: Latencies) -> tuple[np.ndarray, list[float]]:
    """x is the number of nines in the percentile, as far as the samples reach."""
    nines = np.linspace(0, math.log10(len(latencies)), 200)
    return nines, latencies.milliseconds((100 - 100 / 10**nines).tolist())


def draw_latency(tally: Tally, title: str, path: Path) -> None:
    total = tally.total()
    with figure_to(path) as axes:
        for kind, row in tally.rows.items():
            if row.latency:
                label = kind.query if kind.batch == 1 else f"{kind.query} × {kind.batch:,}"
                axes.plot(*_curve(row.latency), label=label)
        if total.in_server:
            axes.plot(*_curve(total.in_server), "k--", label="all, inside the server")
        most = max(math.log10(len(total.latency)), 1)
        ticks = [0, math.log10(2), *range(1, int(most) + 1)]
        axes.set_xticks(ticks, [f"{100 - 100 / 10**nines:.10g}%" for nines in ticks])
        axes.set(xlabel="percentile", ylabel="latency (ms)", yscale="log", xlim=(0, None))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.figure.suptitle(title, fontsize=9, wrap=True)
        axes.figure.legend(loc="outside right center", frameon=False)
