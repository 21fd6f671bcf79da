"""When checksums are checked: a newcomer's before it is served, and others' as soon as that is cheap."""

import logging
import os
import time
from contextlib import suppress
from pathlib import Path

from tightgraph.app.server.catalog.held import FileGone, mapped
from tightgraph.app.server.catalog.roster import Entry, Roster
from tightgraph.app.server.settings import Settings
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.loaders.disk.cache import is_cached
from tightgraph.loaders.disk.checking import WORTH_REMEMBERING, check, is_known_sound
from tightgraph.loaders.disk.container import Container
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import blaming, graph_of_files

_log = logging.getLogger("tightgraph")


class DamagedCache(GraphError):
    """The file has been removed, so opening its graph again makes another."""


def _passes(container: Container, may_read: bool, rate: float | None = None, trusts: bool = True) -> bool:
    """False if that is not known yet."""
    try:
        with blaming(container.file.path):
            if trusts and is_known_sound(container):
                return True
            if may_read:
                check(container, rate)
            return may_read
    except DamagedData as error:
        if not is_cached(container.file):
            raise
        with suppress(OSError):
            os.unlink(container.file.location)
        raise DamagedCache(str(error)) from None


def check_newcomer(graph: StoredGraph) -> bool:
    return all(_passes(container, may_read=True) for container in graph.storage.containers)


class FirstChecks:
    """What there is time for before the server is ready. What fits is read even if it passed before."""

    def __init__(self, allowance: int) -> None:
        self._allowance = allowance

    def __call__(self, graph: StoredGraph) -> bool:
        return all(list(map(self._passes, graph.storage.containers)))

    def _passes(self, container: Container) -> bool:
        size = len(container.file.data)
        if fits := size <= self._allowance or size < WORTH_REMEMBERING:
            self._allowance -= size
        return _passes(container, may_read=fits, trusts=not fits)


def _check_slowly(name: str, entry: Entry, roster: Roster, rate: float) -> None:
    try:
        with blaming(Path(entry.files[0].path)):
            graph = graph_of_files(list(map(mapped, entry.files)), name)
        for container in graph.storage.containers:
            _passes(container, may_read=True, rate=rate)
    except (DamagedData, DamagedCache, FileGone) as error:
        if isinstance(error, FileGone) and not entry.is_outdated:
            return  # A newcomer is about to take its place.
        _log.error("took %s out of service: %s", name, error, extra={"graph": name})
        is_remade = isinstance(error, DamagedCache)  # Forgetting what was tried has it opened again.
        roster.amend(
            name, entry.files, lambda now: now.withdrawn()._replace(tried="" if is_remade else now.tried)
        )
    else:
        _log.info("%s has passed its checksums", name, extra={"graph": name})
        roster.amend(name, entry.files, lambda now: now._replace(is_checked=True))


def check_the_rest(roster: Roster, settings: Settings) -> None:
    """The smallest first, until nothing unchecked is served."""
    while waiting := [item for item in roster.read().items() if item[1].files and not item[1].is_checked]:
        for name, entry in sorted(waiting, key=lambda item: sum(file.size for file in item[1].files)):
            try:
                _check_slowly(name, entry, roster, settings.check_rate)
            except (GraphError, OSError) as error:
                _log.error("cannot check %s for now: %s", name, error, extra={"graph": name})
                time.sleep(10)
        time.sleep(settings.watch_interval)
