"""Each benchmark fills one marked section of the performance page, and leaves the prose around it alone."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

import psutil

from tightgraph.codec.common.context import usable_cores

PAGE = Path(__file__).parents[1] / "docs/reference/performance.md"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def captioned(caption: str, content: str) -> str:
    return f"*{caption}*\n\n{content}"


def ratio(value: float | None, yardstick: float | None) -> str:
    return f"{value / yardstick:.3g}" if value and yardstick else "–"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "fastapi", "uvicorn"))
    return (
        f"{model[1] if model else platform.machine()}, {usable_cores()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {os.uname().sysname}; "
        f"Python {platform.python_version()}, {packages}."
    )


def fill_section(name: str, content: str) -> None:
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = PAGE.read_text().partition(start)
    PAGE.write_text(f"{before}{start}\n{content}\n{end}{rest.partition(end)[2]}")
