"""Numba types for packs of numbers, so that scalar-looking Python compiles to vector instructions.

`pack` is WIDTH complex numbers, `lanes` as many reals and `mask` as many truth values. Python's operators
and the functions of `model.elementary` work on them, which is how a law's one formula runs in the kernel.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lst_polling.engine.kernel import vectors
from lst_polling.engine.kernel.vectors import BITS, DOUBLES, WIDTH, Complex, Real, shuffle
from lst_polling.model import elementary


class Vector(types.Type):
    pass


pack, lanes, mask = Vector("pack"), Vector("lanes"), Vector("mask")
_PACK = ir.LiteralStructType([DOUBLES, DOUBLES])


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, {pack: _PACK, lanes: DOUBLES, mask: BITS}[kind])


def _wrap(context: Any, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> Any:
    if kind == pack:
        return Complex(*(Real(builder, builder.extract_value(value, k)) for k in range(2)))
    if isinstance(kind, types.Complex):
        return Complex(*(Real.broadcast(builder, builder.extract_value(value, k)) for k in range(2)))
    if isinstance(kind, Vector):
        return Real(builder, value) if kind == lanes else value
    return Real.broadcast(builder, context.cast(builder, value, kind, types.float64))


def _unwrap(builder: ir.IRBuilder, value: Any) -> ir.Value:
    if isinstance(value, Complex):
        return cgutils.make_anonymous_struct(builder, [value.real.value, value.imag.value])
    return value.value if isinstance(value, Real) else value


def _widest(*kinds: types.Type) -> Vector:
    return pack if any(kind == pack or isinstance(kind, types.Complex) for kind in kinds) else lanes


def _complex(z: Any) -> Complex:
    return z if isinstance(z, Complex) else Complex(z, z.like(0.0))


def _define(function: Any, arity: int, result: Any, emit: Callable[..., Any]) -> None:
    """Make `function` available on vectors; `result` is its type, or gives it from those of the arguments."""

    def kind(*kinds: types.Type) -> types.Type | None:
        if any(isinstance(k, Vector) for k in kinds) and all(isinstance(k, Vector | types.Number) for k in kinds):
            return result if isinstance(result, types.Type) else result(*kinds)
        return None

    typers = {1: lambda a: kind(a), 2: lambda a, b: kind(a, b), 3: lambda a, b, c: kind(a, b, c)}
    type_callable(function)(lambda _: typers[arity])

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        operands = [_wrap(context, builder, *operand) for operand in zip(signature.args, values, strict=True)]
        return _unwrap(builder, emit(builder, *operands))

    patterns: dict[int, list[Any]] = {
        1: [(Vector,)],
        2: [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)],
    }
    for pattern in patterns.get(arity, [(Vector, types.Any, types.Any)]):
        lower_builtin(function, *pattern)(lower)


def _select(_: ir.IRBuilder, condition: ir.Value, a: Any, b: Any) -> Any:
    if isinstance(a, Real) and isinstance(b, Real):
        return a.select(condition, b)
    a, b = _complex(a), _complex(b)
    return Complex(a.real.select(condition, b.real), a.imag.select(condition, b.imag))


def _anywhere(builder: ir.IRBuilder, condition: ir.Value) -> ir.Value:
    return builder.icmp_unsigned("!=", builder.bitcast(condition, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))


def _shuffled(builder: ir.IRBuilder, a: Complex, b: Complex, order: list[int]) -> Complex:
    pairs = (a.real, b.real), (a.imag, b.imag)
    return Complex(*(Real(builder, shuffle(builder, x.value, y.value, order)) for x, y in pairs))


def norm(z: Any) -> Any:
    """The squared modulus."""


def evens(z: Any) -> Any:
    """Each even lane, in its own place and in the odd one after it."""


def interleave(a: Any, b: Any) -> Any:
    """The even lanes of a and the odd lanes of b."""


def _plainly(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _, *operands: function(*operands)


def _of_complex(function: Callable[[Complex], Complex]) -> Callable[..., Any]:
    return lambda _, z: function(_complex(z))


for _name in ("add", "sub", "mul", "truediv"):
    for _function in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _define(_function, 2, _widest, _plainly(getattr(operator, _name)))
for _name, _relation in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, mask, lambda _, a, b, relation=_relation: a.compare(relation, b))
for _name in ("exp", "expm1", "log", "log1p", "sqrt"):
    _define(getattr(elementary, _name), 1, pack, _of_complex(getattr(vectors, _name)))
_define(operator.neg, 1, _widest, lambda _, z: -z)
_define(abs, 1, lanes, lambda _, z: abs(z))
_define(operator.and_, 2, mask, ir.IRBuilder.and_)
_define(operator.or_, 2, mask, ir.IRBuilder.or_)
_define(operator.invert, 1, mask, lambda builder, condition: builder.xor(condition, ir.Constant(BITS, [1] * WIDTH)))
_define(elementary.real, 1, lanes, lambda _, z: _complex(z).real)
_define(elementary.imag, 1, lanes, lambda _, z: _complex(z).imag)
_define(elementary.conj, 1, pack, lambda _, z: _complex(z).conjugate())
_define(elementary.where, 3, _widest, _select)
_define(elementary.anywhere, 1, types.boolean, _anywhere)
_define(norm, 1, lanes, lambda _, z: z.norm())
_define(evens, 1, pack, lambda builder, z: _shuffled(builder, z, z, [k & ~1 for k in range(WIDTH)]))
_define(interleave, 2, pack, lambda builder, a, b: _shuffled(builder, a, b, [k + k % 2 * WIDTH for k in range(WIDTH)]))


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> list[ir.Value]:
    """Where the real and the imaginary half of pack number `values[1]` are in the memory `values[0]`."""
    memory, row = values[0], context.cast(builder, values[1], signature.args[1], types.intp)
    if isinstance(signature.args[0], types.Array):
        memory = context.make_array(signature.args[0])(context, builder, memory).data
    memory = builder.bitcast(memory, DOUBLES.as_pointer())
    return [builder.gep(memory, [builder.add(builder.add(row, row), row.type(half))]) for half in range(2)]


@intrinsic
def load(_: Any, memory: types.Type, row: types.Type) -> Any:
    """A pack from contiguous doubles, where each pack has its real parts before its imaginary parts."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        halves = _address(context, builder, signature, values)
        return cgutils.make_anonymous_struct(builder, [builder.load(half, align=8) for half in halves])

    return pack(memory, row), emit


@intrinsic
def store(_: Any, memory: types.Type, row: types.Type, value: types.Type) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        for k, half in enumerate(_address(context, builder, signature, values)):
            builder.store(builder.extract_value(values[2], k), half, align=8)

    return types.void(memory, row, pack), emit


@intrinsic
def prefetch(_: Any, memory: types.Type, row: types.Type) -> Any:
    """Start to bring a pack into the cache. It is a hint, so the row need not exist."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        start = builder.bitcast(_address(context, builder, signature, values)[0], cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [start.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(0, 16 * WIDTH, 64):
            builder.call(hint, [builder.gep(start, [word(line)]), word(0), word(3), word(1)])  # read, keep, data

    return types.void(memory, row), emit


@intrinsic
def rarely(_: Any, condition: types.Type) -> Any:
    """The condition, with the hint that it is false, so that the other branch gets the registers."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        kind = ir.FunctionType(cgutils.bool_t, [cgutils.bool_t] * 2)
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(hint, [values[0], cgutils.false_bit])

    return types.boolean(types.boolean), emit


@intrinsic
def constant(_: Any, value: types.Type) -> Any:
    """A pack with this number in every lane."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return _unwrap(builder, _complex(_wrap(context, builder, signature.args[0], values[0])))

    return pack(value), emit


FORMULA = types.void(types.CPointer(types.float64), types.CPointer(types.float64), types.int64, types.int64)
"""A compiled formula takes (packs, parameters, count, sloped). It puts f and, if sloped, f' in the packs."""


@intrinsic
def call_formula(_: Any, address: Any, packs: Any, parameters: Any, first: Any, count: Any, sloped: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        memory, table = (context.make_array(signature.args[k])(context, builder, values[k]).data for k in (1, 2))
        arguments = [memory, builder.gep(table, [values[3]]), *values[4:]]
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.void(types.int64, packs, parameters, types.int64, types.int64, types.int64), emit
