"""Numba types for packs of numbers, so that scalar-looking Python compiles to vector instructions.

A pack is a vector of complex numbers, in doubles or in pairs of doubles. Python's operators and the functions of
`numerics.elementary` work on both, which is how the kernel and each law's one formula run in either precision.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from lst_polling.compiling.cache import processor_features
from lst_polling.engine.kernel import pairs, vectors
from lst_polling.engine.kernel.pairs import Pair, Unfused, rounded, widened
from lst_polling.engine.kernel.vectors import Complex, Operand, Real, shuffle
from lst_polling.numerics import elementary

WIDTHS = {False: 32 if "+avx512f" in processor_features() else 16, True: 8}
"""Lanes in a vector of doubles, and of pairs. Four machine vectors let the processor overlap their latencies, and more
would not fit in its registers."""

PACK, SCALAR, LANES, MASK = "pack", "scalar", "lanes", "mask"
"""The roles of a vector: complex numbers; one real pair, such as a law's parameter; real doubles, which are enough
for comparisons; and truth values."""

Result: TypeAlias = str | types.Type | Callable[..., str | types.Type]
"""What a function returns: a role, a type of Numba's, or a function that gives one from the types of the arguments."""
Emitter = Callable[..., Operand]
"""Emits an operation, given the builder and the operands."""


class Vector(types.Type):
    """The type under which Numba knows a vector of some role and precision."""

    def __init__(self, role: str, extended: bool) -> None:
        self.role = role
        self.extended = extended
        self.width = WIDTHS[extended]
        super().__init__(f"extended_{role}" if extended else role)

    def layout(self) -> ir.Type:
        doubles = ir.VectorType(ir.DoubleType(), self.width)
        if self.role == PACK:
            return ir.LiteralStructType([doubles] * (4 if self.extended else 2))
        if self.role == SCALAR:
            return ir.LiteralStructType([ir.DoubleType()] * 2)
        return doubles if self.role == LANES else ir.VectorType(ir.IntType(1), self.width)


vector = cache(Vector)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Vector) -> None:
        super().__init__(manager, kind, kind.layout())


def wrap(context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value, extended: bool) -> Operand:
    """A value of Numba's as an object with operators that emit instructions."""
    real = Unfused if extended else Real

    def broadcast(scalar: ir.Value) -> Real:
        return real.broadcast(builder, scalar, WIDTHS[extended])

    if isinstance(kind, types.Complex):
        return Complex(*map(broadcast, cgutils.unpack_tuple(builder, value)))
    if not isinstance(kind, Vector):
        return broadcast(context.cast(builder, value, kind, types.float64))
    if kind.role in (LANES, MASK):
        return real(builder, value) if kind.role == LANES else value
    parts = cgutils.unpack_tuple(builder, value)
    if kind.role == SCALAR:
        return Pair(*map(broadcast, parts))
    return pairs.assembled(builder, parts) if extended else Complex(*(Real(builder, part) for part in parts))


def unwrap(builder: ir.IRBuilder, kind: types.Type, value: Operand) -> ir.Value:
    """The inverse of `wrap`."""
    if not isinstance(kind, Vector):  # a truth value, which is the same in every lane
        return builder.extract_element(value, ir.IntType(32)(0)) if isinstance(value.type, ir.VectorType) else value
    if kind.role in (LANES, MASK):
        return rounded(value).value if kind.role == LANES else value
    if kind.role == SCALAR:
        parts = [builder.extract_element(part.value, ir.IntType(32)(0)) for part in (value.high, value.low)]
    else:
        z = _complex(value)
        parts = pairs.flattened(widened(z)) if kind.extended else [z.real.value, z.imag.value]
    return cgutils.make_anonymous_struct(builder, parts)


def _complex(z: Operand) -> Complex:
    return z if isinstance(z, Complex) else Complex(z, z.like(0.0))


def _roles(*kinds: types.Type) -> set[str]:
    """A complex constant counts as a pack, and a real one has no role."""
    roles = {kind.role for kind in kinds if isinstance(kind, Vector)}
    return roles | {PACK} if any(isinstance(kind, types.Complex) for kind in kinds) else roles


def _widest(*kinds: types.Type) -> str:
    """The role of a sum or a selection. A mask that selects among constants gives real lanes."""
    return next((role for role in (PACK, LANES, SCALAR) if role in _roles(*kinds)), LANES)


def _truth(*kinds: types.Type) -> str | types.Type:
    """What a comparison gives."""
    return MASK if LANES in _roles(*kinds) else types.boolean


def _define(function: Callable[..., object], arity: int, result: Result, emit: Emitter) -> None:
    """Make `function` available in compiled code, wherever one of its arguments is a vector."""

    def is_extended(kinds: tuple[types.Type, ...]) -> bool:
        return any(kind.extended for kind in kinds if isinstance(kind, Vector))

    def result_type(*kinds: types.Type) -> types.Type | None:
        if any(isinstance(k, Vector) for k in kinds) and all(isinstance(k, Vector | types.Number) for k in kinds):
            found = result if isinstance(result, str | types.Type) else result(*kinds)
            return vector(found, is_extended(kinds)) if isinstance(found, str) else found
        return None

    # Numba reads the number of arguments from the typing function's signature.
    typers = {1: lambda a: result_type(a), 2: lambda a, b: result_type(a, b), 3: lambda a, b, c: result_type(a, b, c)}
    type_callable(function)(lambda _: typers[arity])

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        extended = is_extended(signature.args)
        operands = [wrap(context, builder, *given, extended) for given in zip(signature.args, values, strict=True)]
        if signature.return_type not in (vector(PACK, True), vector(SCALAR, True)):
            operands = [rounded(operand) for operand in operands]
        elif arity == 3:  # both branches of a `where` need the precision of the result
            operands[1:] = map(widened, operands[1:])
        return unwrap(builder, signature.return_type, emit(builder, *operands))

    patterns: dict[int, list[tuple[object, ...]]] = {
        1: [(Vector,)],
        2: [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)],
    }
    for pattern in patterns.get(arity, [(Vector, types.Any, types.Any)]):
        lower_builtin(function, *pattern)(lower)


def _select(_: ir.IRBuilder, condition: ir.Value, a: Operand, b: Operand) -> Operand:
    if isinstance(a, Complex) or isinstance(b, Complex):
        a, b = _complex(a), _complex(b)
    return a.select(condition, b)


def _anywhere(builder: ir.IRBuilder, condition: ir.Value) -> ir.Value:
    bits = ir.IntType(condition.type.count)
    return builder.icmp_unsigned("!=", builder.bitcast(condition, bits), bits(0))


def _shuffled(a: Operand, b: Operand, lane: Callable[[int, int], int]) -> Operand:
    """`lane(k, width)` is the source of lane k, among the lanes of a and then those of b."""
    if isinstance(a, Real):
        return a.holding(shuffle(a.builder, a.value, b.value, [lane(k, a.width) for k in range(a.width)]))
    return type(a)(*(_shuffled(x, y, lane) for x, y in zip(vars(a).values(), vars(b).values(), strict=True)))


def _elementary(name: str) -> Emitter:
    """The function of this name in `pairs` or in `vectors`, as the precision of the argument demands."""
    return lambda _, z: getattr(pairs if isinstance(_complex(z).real, Pair) else vectors, name)(_complex(z))


def _without_builder(function: Callable[..., Operand]) -> Emitter:
    return lambda _, *operands: function(*operands)


# These three exist only in compiled code, where the definitions below give them their bodies.


def norm(z: Operand) -> Operand:
    """The squared modulus."""


def evens(z: Operand) -> Operand:
    """Each even lane, in its own place and in the odd one after it."""


def interleave(a: Operand, b: Operand) -> Operand:
    """The even lanes of a and the odd lanes of b."""


for _name in ("add", "sub", "mul", "truediv"):
    for _function in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _define(_function, 2, _widest, _without_builder(getattr(operator, _name)))
for _name, _relation in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, _truth, lambda _, a, b, relation=_relation: a.compare(relation, b))
for _name in ("exp", "expm1", "log", "log1p", "sqrt"):
    _define(getattr(elementary, _name), 1, PACK, _elementary(_name))
_define(operator.neg, 1, _widest, lambda _, z: -z)
_define(abs, 1, LANES, lambda _, z: abs(z))
_define(operator.and_, 2, MASK, ir.IRBuilder.and_)
_define(operator.or_, 2, MASK, ir.IRBuilder.or_)
_define(
    operator.invert, 1, MASK, lambda builder, mask: builder.xor(mask, ir.Constant(mask.type, [1] * mask.type.count))
)
_define(elementary.real, 1, LANES, lambda _, z: _complex(z).real)
_define(elementary.imag, 1, LANES, lambda _, z: _complex(z).imag)
_define(elementary.conj, 1, PACK, lambda _, z: _complex(z).conjugate())
_define(elementary.where, 3, _widest, _select)
_define(elementary.anywhere, 1, types.boolean, _anywhere)
_define(norm, 1, LANES, lambda _, z: z.norm())
_define(evens, 1, PACK, lambda _, z: _shuffled(z, z, lambda k, width: k & ~1))
_define(interleave, 2, PACK, lambda _, a, b: _shuffled(a, b, lambda k, width: k + k % 2 * width))


@lower_builtin(int, Vector)
def _whole(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
    """int(p[k]) in extended precision, by which a formula reads a count from its parameters."""
    return builder.fptosi(builder.extract_value(values[0], 0), context.get_value_type(types.intp))


type_callable(int)(lambda _: lambda kind: types.intp if kind == vector(SCALAR, True) else None)
