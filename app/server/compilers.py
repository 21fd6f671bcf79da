"""Processes that compile kernels into the disk cache, since numba compiles on one core and holds the GIL.

They only save time: whatever they fail to compile, the worker compiles when it needs it.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

Work = Callable[[], object]


def python_running(module: str, function: str) -> list[str]:
    """The command that calls a function of this very copy of tightgraph, whatever lies in the folder."""
    home = str(Path(__file__).parents[3])
    start = f"import sys; sys.path.insert(0, {home!r}); from {module} import {function}; {function}()"
    return [sys.executable, "-P", "-c", start]


def take_work() -> None:
    """A compiler's life: it answers each piece of work with a byte, and ends as soon as its parent does."""
    given: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                given.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        with suppress(Exception):
            pickle.loads(given.get())()
        os.write(1, b".")


def _feed_a_compiler(pending: deque[bytes]) -> None:
    command, pipe = python_running(__name__, "take_work"), subprocess.PIPE
    with (
        suppress(OSError, IndexError),
        subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as compiler,
    ):
        assert compiler.stdin and compiler.stdout
        while True:
            pickle.dump(pending.popleft(), compiler.stdin)
            if not compiler.stdout.read(1):
                return


def compile_elsewhere(work: Sequence[Work], processes: int) -> list[threading.Thread]:
    """Start on the work, which can be pickled, in order. The threads end when it is done."""
    pending = deque(map(pickle.dumps, work))
    feeders = [
        threading.Thread(target=_feed_a_compiler, args=(pending,), name="compiling", daemon=True)
        for _ in range(min(processes, len(work)))
    ]
    for feeder in feeders:
        feeder.start()
    return feeders
