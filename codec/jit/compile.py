"""The decorators that turn functions into kernels."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from tightgraph.codec.jit.cache import KernelCache
from tightgraph.codec.jit.readiness import check_may_compile, check_may_load

F = TypeVar("F", bound=Callable[..., Any])

_COMMON = {
    "nopython": True,
    "boundscheck": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "forceinline": False,
    "_nrt": False,
}


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise numba compiles a helper afresh for every constant that it is called with.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)

    def compile(self, signature: tuple[Any, ...]) -> Any:
        if not isinstance(self._cache, KernelCache):
            return super().compile(signature)
        if signature in self.overloads:  # Without numba's lock, which another thread may hold for seconds.
            return self.overloads[signature].entry_point
        check_may_load()
        codegen = self.targetctx.codegen()
        if self._cache.holds(signature, codegen):
            return super().compile(signature)
        check_may_compile()
        with global_compiler_lock, self._cache.sole_compiler(signature, codegen):
            return super().compile(signature)


class _StepLibrary(JITCodeLibrary):
    """Every kernel that calls a step gets a copy of it, so the step needs no machine code of its own."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _StepCompiler(Compiler):
    def __init__(self, typing_context: Any, context: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing_context, context, _StepLibrary(context.codegen(), "step"), *rest)


def _compile(function: F, **options: bool) -> F:
    pipeline = Compiler if options.get("nogil") else _StepCompiler
    dispatcher = _Dispatcher(function, targetoptions=_COMMON | options, pipeline_class=pipeline)
    if options.get("nogil"):
        dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """An entry point, called from Python and cached on disk."""
    return _compile(function, nogil=True)


def inline(function: F) -> F:
    """A step of a kernel, always inlined. Only kernels can call it."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def subroutine(function: F) -> F:
    """A large or seldom-used step of a kernel, left to LLVM to call. Only kernels can call it."""
    return _compile(function, no_cpython_wrapper=True)


def specialised(module: str, variant: str) -> Callable[[F], F]:
    """`kernel`, for a closure that is instantiated once per `variant` on behalf of `module`.

    The cache and LLVM's symbol table both tell kernels apart by name, so each instance needs its own.
    """

    def decorate(function: F) -> F:
        function.__module__ = module
        function.__qualname__ = f"{variant}_{function.__name__}"
        return kernel(function)

    return decorate
