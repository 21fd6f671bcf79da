"""Calling a kernel by its address, so that the caller is compiled once for all kernels of that shape."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


class NotCompiled(Exception):
    pass


def array_of(kind: Any) -> Any:
    return types.Array(kind, 1, "C")


class Shape:
    """The types that some kernels take and give.

    In a kernel, `call(address, *arguments)` runs one of them, and raises whatever it raises.
    """

    def __init__(self, result: Any, *parameters: Any) -> None:
        self._result, self._parameters = result, parameters
        self._addresses: dict[Any, int] = {}

        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            given = zip(
                cgutils.unpack_tuple(builder, packed[0]),
                signature.args[0],
                (types.int64, *parameters),
                strict=True,
            )
            address, *arguments = (context.cast(builder, *argument) for argument in given)
            convention = context.call_conv
            callee = builder.inttoptr(
                address, ir.PointerType(convention.get_function_type(result, parameters))
            )
            status, value = _call(context, builder, callee, result, parameters, arguments)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        @intrinsic
        def call(typing_context: Any, *arguments: Any) -> Any:
            return result(types.StarArgTuple.from_types(arguments)), generate

        self.call = call

    def address_of(self, kernel: Any, may_compile: bool) -> int:
        """Without `may_compile` this never waits for the compiler, but raises NotCompiled."""
        if kernel not in self._addresses:
            if not may_compile:
                raise NotCompiled
            kernel.compile(self._parameters)
            compiled = kernel.overloads[self._parameters]
            if compiled.signature.return_type != self._result:
                raise TypeError(f"{kernel} gives {compiled.signature.return_type}, and not {self._result}")
            self._addresses[kernel] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        return self._addresses[kernel]


def _call(context: Any, builder: Any, callee: Any, result: Any, parameters: Any, arguments: Any) -> Any:
    """numba's own calling convention, whose `call_function` takes a function but not a pointer to one."""
    value, error = (cgutils.alloca_once(builder, kind.pointee) for kind in callee.type.pointee.args[:2])
    flattened = context.get_arg_packer(parameters).as_arguments(builder, arguments)
    code = builder.call(callee, [value, error, *flattened])
    status = context.call_conv._get_return_status(builder, code, builder.load(error))
    return status, context.get_returned_value(builder, result, builder.load(value))
