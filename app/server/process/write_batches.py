"""The connections whose answers the lane is holding until the end of this pass of the event loop."""

import asyncio
from typing import Protocol

from tightgraph.app.server.lane.lane import Lane
from tightgraph.app.server.writing.express import ExpressChanges


class Member(Protocol):
    transport: asyncio.Transport

    def resume(self, unanswered: bytes, unsent: bytes) -> None: ...


class HeldConnections:
    __slots__ = ("changes", "lane", "members")

    def __init__(self, lane: Lane, changes: ExpressChanges) -> None:
        self.lane, self.changes = lane, changes
        self.members: list[tuple[Member, bytes]] = []  # with their requests; a new list for each write batch

    def end(self) -> None:
        """The lane sends the answers itself, and whatever it could not is left to the transports."""
        members, self.members, may_send = self.members, [], True
        for member, _ in members:
            if member.transport.is_closing():
                may_send = False  # Its descriptor may be another client's by now.
        unsent = self.lane.end_batch(may_send) if members else []
        if unsent is None:
            for member, requests in members:
                member.resume(requests, b"")
        elif unsent:
            for (member, _), answers in zip(members, unsent, strict=True):
                member.resume(b"", answers)
        members.clear()
