"""Calls that leave a kernel: to another kernel by its address, and back to Python.

numba copies every function that a kernel calls into it, and optimises the copy again. A `routine` is
instead compiled and cached by itself, when it is first called, so a query waits only for the code that it
reaches. A `Signature` does the same for kernels that differ by graph, such as a codec's.

A `callback` runs a Python function, with the GIL, for what is too rare to deserve a kernel.
"""

import ctypes
import threading
from collections.abc import Callable
from functools import cache, partial
from inspect import get_annotations
from typing import Any, TypeVar, cast, get_args

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tightgraph.codec.jit.compile import _compile
from tightgraph.codec.jit.structs import (
    WORD,
    Struct,
    StructType,
    from_words,
    numba_type,
    struct,
    to_words,
    view,
    word_of,
    word_pointer,
)

F = TypeVar("F", bound=Callable[..., Any])
Emit = Callable[[Any, Any, list[Any]], Any]  # from numba's context, a builder and arguments to a value

_this_thread = threading.local()


class CallbackFailed(Exception):
    """A callback raised what `callback_error` now returns."""


def callback_error() -> BaseException | None:
    """Take this thread's last error of a callback. Until then it holds on to all that its frames refer to."""
    return _this_thread.__dict__.pop("error", None)


def _typed(emit: Emit, result: Any, parameters: tuple[Any, ...]) -> Any:
    """Make an intrinsic whose arguments are cast to `parameters`. Other intrinsics can use its `emit`."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, packed[0]), signature.args[0], parameters, strict=True)
        return emit(context, builder, [context.cast(builder, *argument) for argument in given])

    @intrinsic
    def call(typing_context: Any, *arguments: Any) -> Any:
        return result(types.StarArgTuple.from_types(arguments)), generate

    call.emit = emit
    return call


def _annotations(function: Callable[..., Any]) -> tuple[Any, ...]:
    """Return the annotation of the result, and then those of the parameters."""
    *parameters, result = get_annotations(function).values()
    return result, *parameters


def _export(function: Callable[..., Any], address: int) -> str:
    """Cached code cannot hold an address, so it refers to a symbol that each process defines."""
    binding.add_symbol(name := f"{function.__module__}.{function.__qualname__}", address)
    return name


def _from_kernel(annotation: Any, words: Any) -> Any:
    """Take one argument of a callback from an iterator of words."""
    if isinstance(numba_type(annotation), StructType):
        return annotation.at(next(words))
    if annotation is float:
        return ctypes.c_double.from_buffer(ctypes.c_int64(next(words))).value
    return (
        next(words) if annotation in (int, bool) else view(next(words), next(words), get_args(annotation)[1])
    )


def callback(function: F) -> F:
    """Let kernels call a Python function that returns an int, a bool or None. Python can no longer call it.

    If it raises, the kernel raises CallbackFailed. Its array arguments are good only until it returns.
    """
    result, *annotations = _annotations(function)
    result, parameters = numba_type(result), tuple(map(numba_type, annotations))
    size = sum(1 + isinstance(kind, types.Array) for kind in parameters)

    @ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(ctypes.c_int64))
    def enter(words: Any) -> int:
        try:
            given = iter(words[:size])
            words[0] = function(*[_from_kernel(annotation, given) for annotation in annotations]) or 0
        except BaseException as error:
            _this_thread.error = error
            return 1
        return 0

    symbol = _export(function, ctypes.cast(enter, ctypes.c_void_p).value or 0)

    def emit(context: Any, builder: Any, arguments: list[Any]) -> Any:
        words = cgutils.alloca_once(builder, WORD, size=size + 1)
        given = zip(parameters, arguments, strict=True)
        for i, word in enumerate(word for one in given for word in to_words(context, builder, *one)):
            builder.store(word, builder.gep(words, [WORD(i)]))
        target = cgutils.get_or_insert_function(builder.module, ir.FunctionType(WORD, [words.type]), symbol)
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, builder.call(target, [words]))):
            context.call_conv.return_user_exc(builder, CallbackFailed)
        if result == types.none:
            return context.get_dummy_value()
        return from_words(context, builder, result, lambda _: builder.load(words))

    call = _typed(emit, result, parameters)
    call.enter = enter  # which must live as long as the symbol
    return cast(F, call)


@struct
class Link(Struct):
    """A kernel, and the address of its code once that is loaded. Any thread may resolve it."""

    code: int
    kernel: Any
    signature: Any

    def resolve(self) -> None:
        """Load or compile the kernel. A work-limited thread gets NotLoaded instead."""
        if not self.code:
            self.kernel.compile(parameters := self.signature.parameters)
            compiled = self.kernel.overloads[parameters]
            if types.unliteral(compiled.signature.return_type) != self.signature.result:
                raise TypeError(f"{self.kernel} gives {compiled.signature.return_type}")
            self.code = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@callback
def _resolve(link: Link) -> None:
    link.resolve()


class Signature:
    """The annotations that some kernels share, with that of their result first.

    In a kernel, `call(link, *arguments)` runs one of them and raises whatever it raises. `attempt` returns
    whether it raised nothing.
    """

    def __init__(self, result: Any, *parameters: Any) -> None:
        self.result, self.parameters = numba_type(result), tuple(map(numba_type, parameters))
        self.link = cache(lambda kernel: Link(kernel=kernel, signature=self))
        self.call = _typed(self.emit, self.result, (numba_type(Link), *self.parameters))
        attempt = partial(self.emit, is_attempt=True)
        self.attempt = _typed(attempt, types.boolean, (numba_type(Link), *self.parameters))

    def emit(self, context: Any, builder: Any, arguments: list[Any], is_attempt: bool = False) -> Any:
        """Emit numba's calling convention, whose `call_function` takes no pointer to a function."""
        (link, *arguments), convention = arguments, context.call_conv
        code = word_pointer(builder, link, word_of(Link, "code"))
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(code))):
            _resolve.emit(context, builder, [link])  # type: ignore[attr-defined]
        kind = convention.get_function_type(self.result, self.parameters)
        value, error = (cgutils.alloca_once(builder, pointer.pointee) for pointer in kind.args[:2])
        flattened = context.get_arg_packer(self.parameters).as_arguments(builder, arguments)
        outcome = builder.call(
            builder.inttoptr(builder.load(code), kind.as_pointer()), [value, error, *flattened]
        )
        status = convention._get_return_status(builder, outcome, builder.load(error))
        if is_attempt:
            return builder.not_(status.is_error)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_returned_value(builder, self.result, builder.load(value))


_routines: dict[str, list[Link]] = {}  # by the module that declares them


def linked(kernel: F) -> F:
    """Return the means by which other kernels call a kernel by address, with its `link` and its `attempt`."""
    function = kernel.py_func  # type: ignore[attr-defined]
    signature = Signature(*_annotations(function))
    link = signature.link(kernel)
    symbol = _export(function, link.address)
    _routines.setdefault(function.__module__, []).append(link)

    def emit(context: Any, builder: Any, arguments: list[Any], is_attempt: bool = False) -> Any:
        variable = builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, WORD, symbol)
        return signature.emit(context, builder, [builder.ptrtoint(variable, WORD), *arguments], is_attempt)

    call = _typed(emit, signature.result, signature.parameters)
    call.link = link
    call.attempt = _typed(partial(emit, is_attempt=True), types.boolean, signature.parameters)
    return cast(F, call)


def routine(function: F) -> F:
    """Make a kernel that only other kernels call, by address. Its annotations give its types."""
    return linked(_compile(function, nogil=True, no_cpython_wrapper=True))


def resolve_routines(prefix: str) -> None:
    """Load or compile the routines of all imported modules whose names start so."""
    for module, links in _routines.items():
        for link in links if module.startswith(prefix) else ():
            link.resolve()


def link_of(routine: Any) -> Link:
    """Return the link of a routine, for a structure to hold."""
    return routine.link
