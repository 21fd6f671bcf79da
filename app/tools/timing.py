"""Medians of rounds in which the contenders take turns, so that a noisy moment falls on all alike."""

import time
from collections.abc import Callable, Mapping
from statistics import median


def medians(contenders: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    figures = [{name: measure() for name, measure in contenders.items()} for _ in range(rounds)]
    return {name: median(one[name] for one in figures) for name in contenders}


def nanoseconds_each(work: Callable[[], object], count: int) -> Callable[[], float]:
    """Runs `work` once now, to compile and warm it, and times it at each later call."""
    work()

    def measure() -> float:
        started = time.perf_counter_ns()
        work()
        return (time.perf_counter_ns() - started) / count

    return measure
