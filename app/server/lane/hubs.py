"""A GET about a list that is too long to decode each time: Python asks the decoder, and the lane writes.

The decoder serves it from the lists that it keeps, or from an index within the list.
"""

from time import perf_counter_ns

from tightgraph.app.server.lane import shared
from tightgraph.app.server.lane.desk import Desk
from tightgraph.app.server.lane.routes import Route
from tightgraph.codec.querying.effort import hurried


def _decode(desk: Desk, route: Route) -> None:
    asked, decoded = desk.asked, desk.decoded
    decoder = route.served.graph.decoder("in" if asked.is_inward else "out")
    node = int(desk.given.indexes[desk.first.start])
    if route.query == shared.DEGREES:
        decoded.degrees[0] = decoder.degree(node)
    elif route.query == shared.ADJACENCY:
        decoded.degrees[0] = decoder.has_arc(node, int(desk.given.indexes[desk.second.start]))
    else:
        limit = None if asked.limit == shared.NO_LIMIT else asked.limit
        decoded.degrees[0], page = decoder.page(node, asked.offset, limit, desk.rules.most_arcs)
        decoded.targets[: len(page)], decoded.offsets[1] = page, len(page)


def decode_for_the_lane(desk: Desk, route: Route) -> bool:
    """After COSTLY_LIST. If this is quick and goes well, the next turn must be at the same request."""
    started = perf_counter_ns()
    try:
        hurried(_decode, desk, route)
    except Exception:  # The ordinary way has threads, and says what went wrong.
        return False
    desk.turn.decoded_ns = max(perf_counter_ns() - started, 1)
    return True
