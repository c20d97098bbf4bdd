"""Typed state that kernels take by reference.

A `Struct` is a C structure whose fields are its annotations, and a `Span` is an array in one.
Python and kernels read and write both alike. A kernel is given one address however much lies behind
it, so calls cost little and compile quickly. Kernels check no bounds: no index may be < 0.
"""

import ctypes
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, Generic, TypeVar, cast, get_args, get_origin

import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)
from numpy.typing import NDArray

Item = TypeVar("Item")
Int32 = Annotated[int, ctypes.c_int32]
Float32 = Annotated[float, ctypes.c_float]


class Struct(ctypes.Structure):
    """Subclasses are decorated with `struct`. All their fields start as zeros."""

    _pack_, _layout_ = 1, "ms"


class Span(ctypes.Structure, Generic[Item]):
    """An array that a struct points to. `Annotated[Span[float], 8]` lies in the struct itself."""

    item: ClassVar[Any]

    def __len__(self) -> int:
        return int(self.length)

    def __getitem__(self, index: int) -> Item:
        item: Item = self.first[range(self.length).index(index)]
        return item

    def __setitem__(self, index: int, value: Item) -> None:
        self.first[range(self.length).index(index)] = value

    def __iter__(self) -> Iterator[Item]:
        """Not for kernels."""
        return map(self.first.__getitem__, range(self.length))

    @property
    def array(self) -> NDArray[Any]:
        """A view for numpy, in which a struct is a record."""
        return np.asarray(_Bytes(self)).view(_dtype(self.item))


def struct(cls: type[Item]) -> type[Item]:
    """Make a `Struct`'s annotations its fields."""
    fields = [(name, _c_type(hint)) for name, hint in cls.__annotations__.items()]
    cast(Any, cls)._fields_ = fields
    return cls


def span(item: type[Item], items: int | Sequence[Item]) -> Span[Item]:
    """A new span of so many zeros, or of copies of these items."""
    c_type = _c_type(cast(Any, item))
    array = (c_type * items)() if isinstance(items, int) else (c_type * len(items))(*items)
    return cast(Span[Item], _span_of(c_type)(array, len(array)))


_SCALARS = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}
_dtype = cache(np.dtype)


class _Bytes:
    """Keeps a span alive for as long as numpy looks at it."""

    def __init__(self, items: Span[Any]) -> None:
        self.items, size = items, len(items) * ctypes.sizeof(items.item)
        data = ctypes.addressof(items.first.contents), False
        self.__array_interface__ = {"shape": (size,), "typestr": "|u1", "data": data}


@cache
def _c_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        base, detail = get_args(hint)
        return _c_type(get_args(base)[0]) * detail if isinstance(detail, int) else detail
    if get_origin(hint) is Span:
        return _span_of(_c_type(get_args(hint)[0]))
    return _SCALARS.get(hint, hint)


@cache
def _span_of(item: Any) -> Any:
    fields = [("first", ctypes.POINTER(item)), ("length", ctypes.c_int64)]
    return type(f"Span[{item.__name__}]", (Span,), {"_fields_": fields, "item": item})


# The rest teaches numba the same, through its interface for extensions.


class _Reference(types.Type):
    def __init__(self, cls: Any) -> None:
        self.cls = cls
        super().__init__(cls.__name__)

    @property
    def key(self) -> Any:
        return self.cls


class _Items(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Span[{item.__name__}]")

    @property
    def key(self) -> Any:
        return self.item


register_model(_Reference)(models.OpaqueModel)
typeof_impl.register(Struct)(lambda value, _: _Reference(type(value)))


@register_model(_Items)
class _ItemsModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("first", types.voidptr), ("length", types.int64)])


@unbox(_Reference)
def _unbox(kind: Any, value: Any, c: Any) -> Any:
    buffer = c.pyapi.alloca_buffer()
    failed = cgutils.is_not_null(c.builder, c.pyapi.get_buffer(value, buffer))
    # A buffer begins with its address.
    address = c.builder.load(c.builder.bitcast(buffer, cgutils.voidptr_t.as_pointer()))
    return NativeValue(address, failed, lambda: c.pyapi.release_buffer(buffer))


def _seen_as(c_type: Any) -> Any:
    """The type of a field in a kernel, where every number has 64 bits."""
    if issubclass(c_type, Struct):
        return _Reference(c_type)
    if issubclass(c_type, Span | ctypes.Array):
        return _Items(c_type.item if issubclass(c_type, Span) else c_type._type_)
    return {"f": types.float64, "i": types.int64, "b": types.boolean}[_dtype(c_type).kind]


def _stored_as(c_type: Any) -> Any:
    return getattr(types, _dtype(c_type).name.replace("bool", "boolean"))


def _load(context: Any, builder: Any, c_type: Any, address: Any) -> Any:
    seen = _seen_as(c_type)
    if issubclass(c_type, Struct):
        return address
    if issubclass(c_type, ctypes.Array):
        return cgutils.pack_struct(builder, [address, cgutils.intp_t(c_type._length_)])
    stored = seen if issubclass(c_type, Span) else _stored_as(c_type)
    pointer = builder.bitcast(address, context.get_data_type(stored).as_pointer())
    return context.cast(builder, context.unpack_value(builder, stored, pointer, 1), stored, seen)


def _store(context: Any, builder: Any, c_type: Any, address: Any, value: Any, given: Any) -> None:
    if issubclass(c_type, Struct):
        size = cgutils.intp_t(ctypes.sizeof(c_type))
        cgutils.raw_memmove(builder, address, value, size, 1)
        return
    stored = _stored_as(c_type)
    pointer = builder.bitcast(address, context.get_data_type(stored).as_pointer())
    context.pack_value(builder, stored, context.cast(builder, value, given, stored), pointer, 1)


def _field(builder: Any, kind: _Reference, address: Any, name: str) -> tuple[Any, Any]:
    offset = cgutils.intp_t(getattr(kind.cls, name).offset)
    return dict(kind.cls._fields_)[name], builder.gep(address, [offset], inbounds=True)


def _element(builder: Any, kind: _Items, items: Any, index: Any) -> tuple[Any, Any]:
    offset = builder.mul(
        builder.sext(index, cgutils.intp_t), cgutils.intp_t(ctypes.sizeof(kind.item)), flags=["nsw"]
    )
    return kind.item, builder.gep(builder.extract_value(items, 0), [offset], inbounds=True)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        c_type = dict(kind.cls._fields_).get(name)
        return c_type and _seen_as(c_type)


@lower_getattr_generic(_Reference)
def _get_field(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    return _load(context, builder, *_field(builder, kind, address, name))


@lower_setattr_generic(_Reference)
def _set_field(context: Any, builder: Any, signature: Any, given: Any, name: str) -> None:
    place = _field(builder, signature.args[0], given[0], name)
    _store(context, builder, *place, given[1], signature.args[1])


def _typing(operation: Any, typer: Callable[..., Any]) -> None:
    type_callable(operation)(lambda _: typer)


def _is_indexed(items: Any, index: Any) -> bool:
    return isinstance(items, _Items) and isinstance(index, types.Integer)


_typing(len, lambda items: types.int64 if isinstance(items, _Items) else None)
_typing(operator.getitem, lambda items, i: _seen_as(items.item) if _is_indexed(items, i) else None)
_typing(operator.setitem, lambda items, i, value: types.none if _is_indexed(items, i) else None)


@lower_builtin(len, _Items)
def _length(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return builder.extract_value(given[0], 1)


@lower_builtin(operator.getitem, _Items, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return _load(context, builder, *_element(builder, signature.args[0], *given))


@lower_builtin(operator.setitem, _Items, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, given: Any) -> None:
    place = _element(builder, signature.args[0], *given[:2])
    _store(context, builder, *place, given[2], signature.args[2])
