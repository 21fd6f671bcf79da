"""A disk cache for compiled kernels.

numba's own overlooks changes to helpers in other files, fails where no folder is writable, and keeps
an index that two processes can corrupt. This one names each file after everything the code depends on.
"""

import fcntl
import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from tightgraph.codec.common.cache_folder import cache_folder

_PATIENCE = 120  # seconds to wait for another process, which may have been suspended
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from tightgraph\.([\w.]+) import (\w+)?", re.MULTILINE)


@cache
def _read_module(path: Path) -> tuple[bytes, list[Path]]:
    """A source file's digest, and the project files that it imports at its top level."""
    source = path.read_bytes()
    candidates = []
    for module, first_name in _IMPORT.findall(source):
        stem = _ROOT / module.decode().replace(".", "/")
        candidates += [stem.with_suffix(".py"), stem / "__init__.py", stem / f"{first_name.decode()}.py"]
    return hashlib.sha256(source).digest(), [file for file in candidates if file.is_file()]


@cache
def _source_digest(path: Path) -> str:
    digests: dict[Path, bytes] = {}
    pending = [path]
    while pending:
        if (file := pending.pop()) not in digests:
            digests[file], imported = _read_module(file)
            pending += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:12]


def _wait_for(lock: int) -> None:
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.02)
    return None


class KernelCache(NullCache):
    """Reads from any of its folders, and writes to the first that lets it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._source = Path(sys.modules[function.__module__].__file__ or "")
        self._version = _source_digest(self._source)

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        target = (str(signature), codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag)
        name = f"{self._name}-{self._version}-{hashlib.sha256(repr(target).encode()).hexdigest()[:12]}.kernel"
        return [self._source.parent / "__pycache__" / name, cache_folder() / "kernels" / name]

    def holds(self, signature: Any, codegen: Any) -> bool:
        return any(map(os.path.isfile, self._paths(signature, codegen)))

    @contextmanager
    def sole_compiler(self, signature: Any, codegen: Any) -> Iterator[None]:
        """Wait for any process that is compiling this very kernel, and make others wait in turn."""
        with ExitStack() as stack:
            for path in self._paths(signature, codegen):
                with suppress(OSError):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    lock = stack.enter_context(path.with_suffix(".lock").open("w"))
                    stack.callback(Path(lock.name).unlink, missing_ok=True)
                    _wait_for(lock.fileno())
                    break
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # Not `refresh`, which takes half a second to import the whole compiler.
        for path in self._paths(signature, context.codegen()):
            with suppress(OSError):
                stored = path.read_bytes()
                digest, payload = stored[:32], stored[32:]
                if hashlib.sha256(payload).digest() == digest:
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return  # The code holds addresses that are good in this process only.
        payload = dumps(compiled._reduce())
        for path in self._paths(signature, compiled.codegen):
            with suppress(OSError):
                self._write(path, hashlib.sha256(payload).digest() + payload)
                return

    def _write(self, path: Path, content: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        for other in path.parent.glob(f"{self._name}-*.kernel"):
            if f"-{self._version}-" not in other.name:
                other.unlink(missing_ok=True)
        partial = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            partial.write_bytes(content)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
