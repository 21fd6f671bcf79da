"""Structures that Python and kernels both read and change in place, and pass as one address.

A field is an int, a float, a bool, an array, another struct or a list of structs. An annotation of any
other type declares an attribute that only Python sees. A struct that is not set is false, and its fields
must not be read. In a kernel each use of a field is a load, so a hot loop first takes its arrays out.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.datamodel import models
from numba.core.imputils import lower_constant
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    register_model,
    type_callable,
    typeof_impl,
)
from numba.np.arrayobj import populate_array

F64 = Annotated[np.ndarray, np.dtype(np.float64)]
WORD = ir.IntType(64)

# All of memory as one buffer, which is the quickest way to view an address. It cannot start at 0.
_MEMORY = memoryview((ctypes.c_char * (1 << 60)).from_address(1))
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}
_layouts: dict[str, dict[str, tuple[int, Any]]] = {}  # by class, each field's first word and numba type


def view(address: int, length: int, dtype: Any) -> np.ndarray:
    """Return the memory at an address as an array, which does not keep that memory alive."""
    return np.frombuffer(_MEMORY, dtype, length, address - 1) if length else np.empty(0, dtype)


def data_address(array: np.ndarray) -> int:
    """Return `array.ctypes.data` in a tenth of the time. The pointer follows the object's header."""
    return ctypes.c_int64.from_address(id(array) + object.__basicsize__).value


class Struct(ctypes.Structure):
    """The base of classes marked `@struct`. Fields start as zeros, and keep alive what Python assigns."""

    _fields_ = (("_object", ctypes.c_int64),)  # the Python object, or 0 if a kernel made the struct

    def __init__(self, **fields: Any) -> None:
        self._object = id(self)
        for name, value in fields.items():
            setattr(self, name, value)

    @property
    def address(self) -> int:
        return ctypes.addressof(self)

    def field_address(self, name: str) -> int:
        """Return where a field lies. That of an array is two words: its address and its length."""
        return self.address + 8 * word_of(type(self), name)

    @classmethod
    def at(cls, address: int) -> Any:
        """Return the Python object of the struct at an address, or a view if a kernel made it."""
        found = cls.from_address(address)
        return ctypes.cast(found._object, ctypes.py_object).value if found._object else found


S = TypeVar("S", bound=Struct)


class StructType(types.Type):
    """It names its class and does not hold it, because the kernel cache pickles types."""


class _ClassType(types.Dummy):
    def __init__(self, instance: StructType) -> None:
        super().__init__(f"type[{instance.name}]")
        self.instance = instance


register_model(StructType)(lambda manager, kind: models.PrimitiveModel(manager, kind, WORD))
register_model(_ClassType)(models.OpaqueModel)
lower_constant(_ClassType)(lambda context, builder, kind, value: context.get_dummy_value())
typeof_impl.register(type(Struct))(
    lambda value, context: _ClassType(numba_type(value)) if issubclass(value, Struct) else None
)


def numba_type(annotation: Any) -> Any:
    """Return the type that a kernel sees for an annotation, or None. A class may name its `kernel_view`."""
    annotation = getattr(annotation, "kernel_view", annotation)
    if get_origin(annotation) is Annotated:
        return types.Array(from_dtype(get_args(annotation)[1]), 1, "C")
    if get_origin(annotation) is list:
        member = numba_type(get_args(annotation)[0])
        return types.Array(member, 1, "C") if isinstance(member, StructType) else None
    if isinstance(annotation, type) and issubclass(annotation, Struct):
        return StructType(f"{annotation.__module__}.{annotation.__qualname__}")
    return _SCALARS.get(annotation)


def word_of(structure: type[Struct], name: str) -> int:
    return _layouts[numba_type(structure).name][name][0]


def _array_field(name: str, dtype: np.dtype) -> property:
    start, length = f"_{name}_at", f"_{name}_length"

    def assign(self: Struct, array: np.ndarray) -> None:
        if array.dtype != dtype or array.ndim != 1 or not array.flags.c_contiguous:
            raise TypeError(f"'{name}' must be a contiguous array of {dtype}")
        fields = self.__dict__
        fields[name] = array
        setattr(self, start, data_address(array))
        setattr(self, length, len(array))

    return property(lambda self: view(getattr(self, start), getattr(self, length), dtype), assign)


def _reference_field(name: str, is_list: bool) -> property:
    def assign(self: Struct, value: Any) -> None:
        if is_list:
            addresses = np.array([member.address for member in value], np.int64)
            _array_field(name, addresses.dtype).__set__(self, addresses)
            self.__dict__[f"_{name}_addresses"] = addresses
        else:
            setattr(self, f"_{name}_at", 0 if value is None else value.address)
        self.__dict__[name] = value

    return property(lambda self: self.__dict__.get(name, () if is_list else None), assign)


def struct(structure: type[S]) -> type[S]:
    """Lay out the annotated fields after those of the base class. A string names the class itself."""
    layout = dict(_layouts.get(numba_type(structure.__base__).name, {}))
    first = ctypes.sizeof(structure.__base__) // 8  # type: ignore[arg-type]
    words: list[tuple[str, Any]] = []
    for name, annotation in structure.__annotations__.items():
        kind = numba_type(structure if isinstance(annotation, str) else annotation)
        if kind is None:
            continue
        layout[name] = first + len(words), kind
        if isinstance(kind, types.Array):
            words += [(f"_{name}_at", ctypes.c_int64), (f"_{name}_length", ctypes.c_int64)]
            is_list = isinstance(kind.dtype, StructType)
            field = _reference_field(name, True) if is_list else _array_field(name, get_args(annotation)[1])
            setattr(structure, name, field)
        elif isinstance(kind, StructType):
            words.append((f"_{name}_at", ctypes.c_int64))
            setattr(structure, name, _reference_field(name, False))
        else:
            words.append((name, ctypes.c_double if kind == types.float64 else ctypes.c_int64))
    structure._fields_ = words  # type: ignore[assignment]
    _layouts[numba_type(structure).name] = layout
    return structure


def from_words(context: Any, builder: Any, kind: Any, word: Callable[[int], Any]) -> Any:
    """Emit the value whose i-th word is `word(i)`."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        size = WORD(context.get_abi_sizeof(array.data.type.pointee))
        populate_array(array, builder.inttoptr(word(0), array.data.type), [word(1)], [size], size, None)
        return array._getvalue()
    if kind == types.boolean:
        return builder.icmp_signed("!=", word(0), WORD(0))
    return builder.bitcast(word(0), context.get_value_type(kind))


def to_words(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """Emit the words that stand for a value."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        return [builder.ptrtoint(array.data, WORD), array.nitems]
    return [builder.zext(value, WORD) if kind == types.boolean else builder.bitcast(value, WORD)]


def word_pointer(builder: Any, address: Any, index: int) -> Any:
    return builder.gep(builder.inttoptr(address, WORD.as_pointer()), [WORD(index)])


@lower_cast(StructType, StructType)
def _as_base(context: Any, builder: Any, derived: StructType, base: StructType, address: Any) -> Any:
    """Let a routine that takes a struct take one of a derived class, whose layout starts alike."""
    if not _layouts[base.name].items() <= _layouts[derived.name].items():
        raise TypeError(f"{derived} is no {base}")
    return address


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, structure: StructType, name: str) -> Any:
        return _layouts[structure.name].get(name, (0, None))[1]


@lower_getattr_generic(StructType)
def _load(context: Any, builder: Any, structure: StructType, address: Any, name: str) -> Any:
    first, kind = _layouts[structure.name][name]
    return from_words(
        context, builder, kind, lambda i: builder.load(word_pointer(builder, address, first + i))
    )


@lower_setattr_generic(StructType)
def _store(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    first, kind = _layouts[signature.args[0].name][name]
    value = context.cast(builder, args[1], signature.args[1], kind)
    for i, word in enumerate(to_words(context, builder, kind, value)):
        builder.store(word, word_pointer(builder, args[0], first + i))


@intrinsic
def address_of(typing_context: Any, thing: Any) -> Any:
    """Give the address of a struct, or of an array's first entry."""
    return types.int64(thing), lambda context, builder, _, args: to_words(context, builder, thing, args[0])[0]


for _test, _sign in ((bool, "!="), (operator.not_, "==")):
    type_callable(_test)(lambda _: lambda thing: types.boolean if isinstance(thing, StructType) else None)
    lower_builtin(_test, StructType)(
        lambda context, builder, _, args, sign=_sign: builder.icmp_signed(sign, args[0], WORD(0))
    )


@intrinsic
def struct_at(typing_context: Any, structure: Any, address: Any) -> Any:
    """Give the struct of a class at an address. At 0 it is one that is not set."""
    return structure.instance(structure, types.int64), lambda context, builder, _, args: args[1]


@intrinsic
def array_at(typing_context: Any, address: Any, length: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.dtype, 1, "C")
    return kind(types.int64, types.int64, dtype), lambda context, builder, _, args: from_words(
        context, builder, kind, args.__getitem__
    )


def size_of(structure: StructType) -> int:
    fields = _layouts[structure.name].values()
    return 8 * max((first + 1 + isinstance(kind, types.Array) for first, kind in fields), default=1)
