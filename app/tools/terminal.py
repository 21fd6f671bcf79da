"""Progress bars, warnings and tables for a person at a terminal."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tightgraph.codec.common import progress


@contextmanager
def _bar(description: str, total: int | None, unit: str) -> Iterator[progress.Advance]:
    from tqdm import tqdm

    # disable=None draws on a terminal only, and the delay keeps quick work quiet.
    unit = unit if unit == "B" else f" {unit}"
    with tqdm(
        desc=description, total=total, unit=unit, unit_scale=True, delay=0.5, leave=False, disable=None
    ) as bar:
        yield bar.update


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return f"Warning: {record.message}" if record.levelno >= logging.WARNING else record.message


def show_progress_and_warnings() -> None:
    progress.report_to(_bar)
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log = logging.getLogger("tightgraph")
    log.handlers = [handler]
    log.setLevel(logging.INFO)


def table(rows: Sequence[Sequence[object]], text_columns: int = 1) -> str:
    """Rows in aligned columns: the first `text_columns` to the left, the rest to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(widths[i]) if i < text_columns else cell.rjust(widths[i]) for i, cell in enumerate(row)
        )
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)
