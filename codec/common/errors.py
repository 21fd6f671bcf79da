"""The errors that every layer shares."""


class GraphError(Exception):
    """Something a user can mend. The message says what is wrong and what to do about it."""


class DamagedData(GraphError):
    """Stored data contradicts itself or its format."""


class UnknownNode(GraphError, KeyError):
    """The graph has no node with that id."""

    __str__ = GraphError.__str__


class BadQuery(GraphError, ValueError):
    """A query names what the graph does not have, or contradicts itself."""


class TooLarge(GraphError):
    """An answer would be larger than the caller allows."""

    advice = "ask about fewer nodes, or give a smaller 'limit'"


class TooManyBytes(TooLarge):
    def __init__(self, limit: int) -> None:
        super().__init__(f"the answer would hold more than {limit:,} bytes of names")


class TooManyArcs(TooLarge):
    def __init__(self, limit: int) -> None:
        super().__init__(f"the answer would hold more than {limit:,} arcs")


class MissingExtra(GraphError):
    """A feature needs a package that the default install leaves out."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(
            f"{feature} needs the '{extra}' extra: in the tightgraph folder, run pip install '.[{extra}]'"
        )


class OutputFull(Exception):
    """A kernel's signal to be called again with a larger output array."""


class ScratchFull(Exception):
    """A kernel's signal to be called again with larger scratch arrays."""
