"""The search in a closed hash table, for any kind of key. What a cell holds is the caller's choice."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get


def linear_probing(is_sought: Callable[[int, Any], bool]) -> Callable[[np.ndarray, int, Any], int]:
    """The step `probe(cells, home, sought)`, made from the step `is_sought(cell's content, sought)`.

    It gives the cell that holds what is sought, or else the one where it belongs. An empty cell holds 0,
    and there must be one.
    """

    def probe(cells: np.ndarray, cell: int, sought: Any) -> int:
        while get(cells, cell) and not is_sought(get(cells, cell), sought):
            cell = cell + 1 if cell + 1 < len(cells) else 0
        return cell

    probe.__qualname__ = f"probe_{is_sought.__name__}"  # LLVM tells functions apart by name.
    return inline(probe)
