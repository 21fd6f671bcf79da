"""A workshop whose steps run on a Dask cluster's workers, which share the build's folder.

Only the names of files pass through Dask. It runs a step again if its worker dies, which is harmless
because a step writes files of new names and changes no others.
"""

import asyncio
import logging
import pickle
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from tightgraph.codec.building.encoding import Encoding
from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError, MissingExtra
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.loaders.building.cluster_encoding import SharedEncoding
from tightgraph.loaders.disk.workshop import NO_ROOM, Workshop, step_bytes_for

try:
    import dask
    import distributed
except ImportError:
    raise MissingExtra("--scheduler", "dask") from None

T = TypeVar("T")
R = TypeVar("R")

_STEPS_AHEAD = 4  # for each slot, so that one slow step leaves no worker idle
_WORKER_SHARE = 0.7  # of its memory limit; Dask pauses a worker at 0.8


def _run_step(marker: str, call: bytes) -> bytes:
    """What a worker runs. Both ways go pickled, since Dask would look for its own tasks inside tuples."""
    worker = f"the Dask worker {distributed.get_worker().address}"
    try:
        try:
            wanted = Path(marker).read_text()
        except OSError as error:
            raise GraphError(
                f"{worker} cannot see {Path(marker).parent} ({error.strerror}). Write the output to a file "
                "system that every worker has at the same path"
            ) from None
        if wanted != version("tightgraph"):
            raise GraphError(f"{worker} has tightgraph {version('tightgraph')}; install {wanted} on it")
        step, item = pickle.loads(call)
        return pickle.dumps(step(item))
    except GraphError as error:
        return pickle.dumps(GraphError(str(error)))
    except MemoryError:
        return pickle.dumps(GraphError(f"{worker} is out of memory; give a smaller --memory"))
    except OSError as error:
        problem = (
            f"{worker} cannot use {error.filename or Path(marker).parent} ({error.strerror}). Every worker "
            "must be able to read the inputs, and to write beside the output, at the same paths"
        )
        return pickle.dumps(error if error.errno in NO_ROOM else GraphError(problem))


class ClusterWorkshop(Workshop):
    is_remote = True

    def __init__(self, client: Any, patience: float, folder: Path, context: BuildContext) -> None:
        super().__init__(folder, context)
        self._client, self._patience = client, patience
        self._address = client.scheduler.address
        self._marker = folder / "version"
        self._marker.write_text(version("tightgraph"))
        workers = self._workers()
        self.slots = sum(worker["nthreads"] for worker in workers.values())
        self.step_bytes = min(self.step_bytes, *map(self._step_bytes_of, workers.values()))
        # Find a worker that is unfit now, and not hours into the build.
        probes = [self._submit(bool, None, workers=[name], allow_other_workers=True) for name in workers]
        for probe in probes:
            self._result(probe)

    def _step_bytes_of(self, worker: dict[str, Any]) -> int:
        limit = int(_WORKER_SHARE * (worker["memory_limit"] or 0)) or self.context.memory
        return step_bytes_for(min(limit, self.context.memory), worker["nthreads"])

    def _lost(self) -> GraphError:
        return GraphError(f"the Dask scheduler at {self._address} has gone. Start it, and build again")

    def _workers(self) -> dict[str, dict[str, Any]]:
        """Those that take work, once there is one."""
        client, deadline = self._client, time.monotonic() + self._patience
        with progress.task("Waiting for a Dask worker", None, "tries") as advance:
            while True:
                try:
                    known = client.sync(
                        client.scheduler.identity, n_workers=-1, callback_timeout=self._patience
                    )
                except Exception:
                    raise self._lost() from None
                if running := {
                    name: one for name, one in known["workers"].items() if one["status"] == "running"
                }:
                    return running
                if time.monotonic() > deadline:
                    raise GraphError(
                        f"the Dask scheduler at {self._address} has had no workers to run on for "
                        f"{self._patience:g} seconds. Start some with 'dask worker {self._address}'"
                    )
                time.sleep(0.2)
                advance(1)

    def _submit(self, step: Callable[[T], Any], item: T, **placement: object) -> Any:
        call, key = pickle.dumps((step, item)), f"tightgraph-{uuid.uuid4().hex}"
        if self._client.status != "running":
            raise self._lost()
        return self._client.submit(_run_step, str(self._marker), call, key=key, **placement)

    def _result(self, future: Any) -> Any:
        while True:
            try:
                result = pickle.loads(future.result(timeout=self._patience))
                break
            except TimeoutError:
                self._workers()
            except distributed.KilledWorker:
                raise GraphError(
                    "one step killed every Dask worker that tried it; give a smaller --memory"
                ) from None
            except Exception as error:
                if self._client.status != "running":
                    raise self._lost() from None
                self._workers()  # The status lags behind a scheduler's death, so ask before blaming the step.
                raise GraphError(
                    f"a step failed on the Dask cluster ({type(error).__name__}: {str(error)[:200]!r}). The "
                    f"scheduler and every worker need tightgraph {version('tightgraph')} and this Python"
                ) from None
        if isinstance(result, Exception):
            raise result
        return result

    def map(self, step: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        running: deque[Any] = deque()
        for item in items:
            running.append(self._submit(step, item))
            if len(running) > _STEPS_AHEAD * self.slots:
                yield self._result(running.popleft())
        while running:
            yield self._result(running.popleft())

    def encoding(self, source: ListSource, description: str) -> Encoding:
        return SharedEncoding(source, description, self)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for what is reported here in a sentence."""
    logs = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [log.level for log in logs]
    for log in logs:
        log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)


async def _greet(address: str, patience: float) -> None:
    """A Client would wait for ever on something that accepts the connection and then says nothing."""
    security = distributed.Security().get_connection_args("client")
    async with asyncio.timeout(patience):
        (await distributed.comm.connect(address, **security)).abort()


@contextmanager
def cluster_workshop(address: str, folder: Path, context: BuildContext) -> Iterator[Workshop]:
    """The scheduler, and then a worker, may take as long to appear as Dask allows for connecting."""
    patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    with _quiet_dask():
        try:
            asyncio.run(_greet(address, patience))
            client = distributed.Client(address, timeout=patience, set_as_default=False)
        except Exception as error:
            raise GraphError(
                f"cannot reach a Dask scheduler at {address} ({str(error) or 'it does not answer'}). "
                "Give the address that 'dask scheduler' prints, as tcp://HOST:PORT"
            ) from None
        try:
            yield ClusterWorkshop(client, patience, folder, context)
        finally:
            with suppress(Exception):
                client.close(timeout=min(patience, 5))
