"""What an ordering is given."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import ListSource


class Subject(ABC):
    """A graph to order, and the means to rearrange its arcs without holding them in memory."""

    def __init__(self, lists: ListSource, seed: int, context: BuildContext) -> None:
        self.lists, self.nodes, self.seed, self.context = lists, lists.nodes, seed, context

    @abstractmethod
    def transposed(self) -> ListSource: ...

    @abstractmethod
    def symmetrised(self, positions: np.ndarray | None = None) -> ListSource:
        """With every arc in both directions, and each node x renamed positions[x]."""

    @abstractmethod
    def names(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The nodes' names in order, in batches of offsets and UTF-8 bytes. Integer ids give no batch."""
