"""How compiled code reads and writes packs and parameters, and calls a formula.

The type of an array says the precision: one of doubles holds doubles, and one of records holds pairs of doubles.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lst_polling.engine.kernel.packs import PACK, SCALAR, WIDTHS, unwrap, vector, wrap
from lst_polling.engine.kernel.tables import PAIR

Values = Sequence[ir.Value]
Intrinsic = tuple[Signature, Callable[..., ir.Value | None]]
"""Numba calls an intrinsic with the types of its arguments. It returns its signature, and what emits its code."""

_DOUBLE_BYTES = 8
_CACHE_LINE_BYTES = 64


def _is_extended(memory: types.Type) -> bool:
    return memory.dtype != types.float64


def _start(context: BaseContext, builder: ir.IRBuilder, kind: types.Type, memory: ir.Value) -> ir.Value:
    """The address of an array's first element, or a pointer as it is."""
    return context.make_array(kind)(context, builder, memory).data if isinstance(kind, types.Array) else memory


def _addresses(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values, role: str = PACK
) -> list[ir.Value]:
    """Where the parts of entry number `values[1]` are in the memory `values[0]`."""
    parts = vector(role, _is_extended(signature.args[0])).layout().elements
    memory = builder.bitcast(_start(context, builder, signature.args[0], values[0]), parts[0].as_pointer())
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.mul(row, row.type(len(parts)))
    return [builder.gep(memory, [builder.add(first, row.type(k))]) for k in range(len(parts))]


def _loaded(builder: ir.IRBuilder, addresses: list[ir.Value]) -> ir.Value:
    return cgutils.make_anonymous_struct(builder, [builder.load(address, align=_DOUBLE_BYTES) for address in addresses])


@intrinsic
def load(_: object, memory: types.Type, row: types.Type) -> Intrinsic:
    """A pack from contiguous memory, where each pack has its real parts before its imaginary parts."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return _loaded(builder, _addresses(context, builder, signature, values))

    return vector(PACK, _is_extended(memory))(memory, row), emit


@intrinsic
def store(_: object, memory: types.Type, row: types.Type, value: types.Type) -> Intrinsic:
    """The reverse of `load`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> None:
        for k, address in enumerate(_addresses(context, builder, signature, values)):
            builder.store(builder.extract_value(values[2], k), address, align=_DOUBLE_BYTES)

    return types.void(memory, row, vector(PACK, _is_extended(memory))), emit


@intrinsic
def number(_: object, numbers: types.Type, index: types.Type) -> Intrinsic:
    """One real number of a table, in the table's precision."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        if _is_extended(numbers):
            return _loaded(builder, _addresses(context, builder, signature, values, SCALAR))
        return builder.load(builder.gep(_start(context, builder, numbers, values[0]), [values[1]]))

    return (vector(SCALAR, True) if _is_extended(numbers) else types.float64)(numbers, types.intp), emit


@intrinsic
def constant(_: object, memory: types.Type, value: types.Type) -> Intrinsic:
    """A pack with this number in every lane, in the precision of `memory`."""
    pack = vector(PACK, _is_extended(memory))

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return unwrap(builder, pack, wrap(context, builder, signature.args[1], values[1], pack.extended))

    return pack(memory, value), emit


@intrinsic
def prefetch(_: object, memory: types.Type, row: types.Type) -> Intrinsic:
    """Start to bring a pack into the cache. It is a hint, so the row need not exist."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> None:
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for address in _addresses(context, builder, signature, values):
            start = builder.bitcast(address, cgutils.voidptr_t)
            for line in range(0, _DOUBLE_BYTES * WIDTHS[_is_extended(memory)], _CACHE_LINE_BYTES):
                builder.call(hint, [builder.gep(start, [word(line)]), word(0), word(3), word(1)])  # read, keep, data

    return types.void(memory, row), emit


@intrinsic
def rarely(_: object, condition: types.Type) -> Intrinsic:
    """The condition, with the hint that it is false, so that the other branch gets the registers."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        kind = ir.FunctionType(cgutils.bool_t, [cgutils.bool_t] * 2)
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(hint, [values[0], cgutils.false_bit])

    return types.boolean(types.boolean), emit


class _Parameters(types.Type):
    """What a formula gets as `p`: a sequence of real numbers in the precision of the pointer."""

    def __init__(self, pointer: types.Type) -> None:
        self.pointer = pointer
        super().__init__(f"parameters({pointer})")


@register_model(_Parameters)
class _ParametersModel(models.StructModel):
    def __init__(self, manager: object, kind: _Parameters) -> None:
        super().__init__(manager, kind, [("pointer", kind.pointer), ("count", types.intp)])


@intrinsic
def parameters(_: object, pointer: types.Type, count: types.Type) -> Intrinsic:
    """The `count` numbers at a pointer, as the `p` of a formula."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return cgutils.make_anonymous_struct(builder, values)

    return _Parameters(pointer)(pointer, types.intp), emit


def _type_of_entry(p: types.Type, index: types.Type) -> types.Type | None:
    if isinstance(p, _Parameters) and isinstance(index, types.Integer):
        return vector(SCALAR, True) if _is_extended(p.pointer) else types.float64
    return None


@lower_builtin(operator.getitem, _Parameters, types.Integer)
def _entry(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
    entry_type = context.get_value_type(signature.return_type)
    pointer = builder.bitcast(builder.extract_value(values[0], 0), entry_type.as_pointer())
    return builder.load(builder.gep(pointer, [context.cast(builder, values[1], signature.args[1], types.intp)]))


type_callable(operator.getitem)(lambda _: _type_of_entry)
type_callable(len)(lambda _: lambda p: types.intp if isinstance(p, _Parameters) else None)
lower_builtin(len, _Parameters)(lambda context, builder, signature, values: builder.extract_value(values[0], 1))


def formula_signature(extended: bool) -> Signature:
    """A compiled formula takes (packs, parameters, count, sloped). It puts f and, if sloped, f' in the packs."""
    pointer = types.CPointer(from_dtype(PAIR) if extended else types.float64)
    return types.void(pointer, pointer, types.int64, types.int64)


@intrinsic
def call_formula(
    _: object,
    address: types.Type,
    packs: types.Type,
    numbers: types.Type,
    first: types.Type,
    count: types.Type,
    sloped: types.Type,
) -> Intrinsic:
    """Call the compiled formula at an address, with the `count` parameters from `numbers[first]` on."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> None:
        memory, table = (_start(context, builder, signature.args[k], values[k]) for k in (1, 2))
        arguments = [memory, builder.gep(table, [values[3]]), *values[4:]]
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.void(types.int64, packs, numbers, types.int64, types.int64, types.int64), emit
