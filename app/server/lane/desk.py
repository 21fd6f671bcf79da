"""Allocating the lane's working arrays. Pages that no request has needed take no memory."""

import mmap

import numpy as np

from tightgraph.app.server.lane import shared
from tightgraph.app.server.lane.routes import NAME_ROOM, byte_array
from tightgraph.app.server.lane.shared import MOST_ANSWER_BYTES, MOST_ARCS, MOST_BODY_BYTES, MOST_NODES
from tightgraph.app.server.lane.turns import TURN_BYTES
from tightgraph.app.server.metrics.layout import BOUNDS
from tightgraph.app.server.settings import Settings
from tightgraph.codec.jit.arrays import SLACK
from tightgraph.codec.jit.packing import Packed
from tightgraph.codec.orderings.restoring import DIGITS
from tightgraph.codec.querying.effort import thread_meter

MOST_ROUTES, MOST_PICKS = 1 << 13, 256
_ROUND_GRAPHS, _ROUND_TURNS, _ROUND_BYTES = 16, 256, 1 << 18
_HOST_BYTES = 1 << 10
_DATE_BYTES = len("Thu, 01 Jan 1970 00:00:00 GMT")
_HEAD_ROOM = 1 << 10


def _words(count: int) -> np.ndarray:
    return np.zeros(count, np.int64)


def _bytes(count: int) -> np.ndarray:
    return np.zeros(count, np.uint8)


class Desk:
    """A packed `shared.Desk`, for the thread that made it."""

    def __init__(self, settings: Settings) -> None:
        self.turn, self.asked = shared.Turn(), shared.Asked()
        self.first, self.second = shared.Column(), shared.Column()
        # A map, because a slice of one is `bytes`.
        self.out = mmap.mmap(-1, TURN_BYTES + _HEAD_ROOM + MOST_ANSWER_BYTES, mmap.MAP_PRIVATE)
        self.rules = shared.Rules(
            token=byte_array(settings.bearer_token() or b""),
            checks_hosts=bool(settings.allowed_hosts),
            hosts=_bytes(_HOST_BYTES),
            routes=_words(2 * MOST_ROUTES),
            picks=_words(MOST_PICKS),
            most_body_bytes=min(MOST_BODY_BYTES, settings.max_body_bytes),
            most_nodes=min(MOST_NODES, settings.max_batch),
            most_arcs=min(MOST_ARCS, settings.max_arcs),
            most_name_bytes=min(shared.MOST_NAME_BYTES, settings.max_name_bytes),
            date=_bytes(_DATE_BYTES),
            bounds=np.array(BOUNDS, np.int64),
        )
        self.given = shared.Given(
            integers=_words(2 * MOST_NODES),
            starts=_words(2 * MOST_NODES + 1),
            text=_bytes(MOST_BODY_BYTES),
            indexes=_words(2 * MOST_NODES),
        )
        self.decoded = shared.Decoded(
            nodes=_words(MOST_NODES),
            others=_words(MOST_NODES),
            degrees=_words(MOST_NODES),
            flags=_bytes(MOST_NODES),
            offsets=_words(MOST_NODES + 1),
            targets=np.zeros(MOST_ARCS + SLACK, np.uint32),
            spare=np.zeros(MOST_ARCS + DIGITS, np.uint32),
            meter=thread_meter(),
        )
        rows = shared.Rows(
            counts=_words(MOST_NODES),
            offsets=_words(MOST_NODES + 1),
            ids=_words(MOST_ARCS),
            name_starts=_words(MOST_ARCS + 1),
            names=_bytes(shared.MOST_NAME_BYTES),
            name=_bytes(NAME_ROOM),
            values=_words(MOST_ARCS),
            presence=_words(MOST_ARCS),
        )
        self.round = shared.Round(
            routes=_words(_ROUND_GRAPHS),
            descriptors=_words(_ROUND_TURNS),
            stops=_words(_ROUND_TURNS + 1),
            answers=_bytes(_ROUND_BYTES),
        )
        desk = shared.Desk(
            turn_at=self.turn.address,
            asked_at=self.asked.address,
            first_at=self.first.address,
            second_at=self.second.address,
            round=self.round,
            rules=self.rules,
            given=self.given,
            decoded=self.decoded,
            rows=rows,
            body=_bytes(MOST_ANSWER_BYTES),
            out=np.frombuffer(self.out, np.uint8),
        )
        self._packed = Packed(desk)
        self.address = self._packed.address
