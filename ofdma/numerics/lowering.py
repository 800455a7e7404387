"""`ofdma.numerics.vectors` as LLVM's vector instructions, which it maps to any processor."""

import operator
from collections.abc import Callable
from typing import Any

from ofdma.numerics.compiled import import_numba
from ofdma.numerics.vectors import LANES

numba = import_numba()
types, cgutils, extending = numba.types, numba.core.cgutils, numba.extending
ir = cgutils.ir
_I64, _I32, _I1 = ir.IntType(64), ir.IntType(32), ir.IntType(1)
_intrinsics: dict[str, Any] = {}


class _Vector(types.Type):  # type: ignore[misc, name-defined]
    def __init__(self, lane: Any, machine: Any) -> None:
        super().__init__(f"{lane}x{LANES}")
        self.lane, self.machine = lane, ir.VectorType(machine, LANES)


_FLOATS, _INTS = _Vector(types.float64, ir.DoubleType()), _Vector(types.int64, _I64)
extending.register_model(_Vector)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.machine)
)


def type_of(name: str) -> Any:
    return numba.core.registry.cpu_target.typing_context.resolve_value_type(_intrinsics[name])


def _kind(*operands: Any) -> _Vector:
    lanes = [getattr(one, "lane", getattr(one, "dtype", one)) for one in operands]
    return _FLOATS if any(isinstance(lane, types.Float) for lane in lanes) else _INTS


class _Code:
    """Writes the instructions of one call."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.values = signature.args, arguments

    def spread(self, scalar: Any) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
        first = self.builder.insert_element(empty, scalar, _I32(0))
        return self.builder.shuffle_vector(first, empty, ir.VectorType(_I32, LANES)(None))

    def scalar(self, k: int, kind: Any = types.int64) -> Any:
        return self.context.cast(self.builder, self.values[k], self.kinds[k], kind)

    def vectors(self, *ks: int) -> list[Any]:
        lane = _kind(*(self.kinds[k] for k in ks)).lane
        return [
            self.values[k]
            if isinstance(self.kinds[k], _Vector)
            else self.spread(self.scalar(k, lane))
            for k in ks
        ]

    def compare(self, sign: str, one: Any, other: Any) -> Any:
        if one.type == _INTS.machine:
            return self.builder.icmp_signed(sign, one, other)
        return (self.builder.fcmp_unordered if sign == "!=" else self.builder.fcmp_ordered)(
            sign, one, other
        )

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        signature = ir.FunctionType(result, [one.type for one in arguments])
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, signature, name), arguments
        )

    def place(self) -> tuple[Any, Any, Any, str]:
        """For array[index]: the address, the stored type, the values left, and their name."""
        builder, kind, index = self.builder, self.kinds[0], self.kinds[1]
        assert kind.layout == "C"
        array = self.context.make_array(kind)(self.context, builder, self.values[0])
        several = isinstance(index, types.BaseTuple)
        parts = (
            zip(cgutils.unpack_tuple(builder, self.values[1]), index, strict=True)
            if several
            else [(self.values[1], index)]
        )
        indices = [self.context.cast(builder, value, its, types.intp) for value, its in parts]
        assert len(indices) == kind.ndim
        pointer = cgutils.get_item_pointer(self.context, builder, kind, array, indices)
        stored = ir.VectorType(self.context.get_data_type(kind.dtype), LANES)
        left = builder.sub(builder.extract_value(array.shape, kind.ndim - 1), indices[-1])
        name = f"v{LANES}{'f' if _kind(kind) is _FLOATS else 'i'}{kind.dtype.bitwidth}"
        return builder.bitcast(pointer, stored.as_pointer()), stored, left, f"{name}.p0"

    def within(self, left: Any) -> Any:
        return self.compare("<", _INTS.machine(list(range(LANES))), self.spread(left))

    def widened(self, vector: Any) -> Any:
        return (
            self.builder.fpext(vector, _FLOATS.machine)
            if self.kinds[0].dtype == types.float32
            else vector
        )


def _lower(name: str, count: int, result: Callable[..., Any], write: Callable[[_Code], Any]) -> Any:
    def typed(*kinds: Any) -> Any:
        return result(*kinds)(*kinds), lambda *call: write(_Code(*call))

    fixed: Any = [
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    ]
    _intrinsics[name] = extending.intrinsic(fixed[count - 1])
    return _intrinsics[name]


def _load_part(code: _Code) -> Any:
    """A masked access is slower, and the processor cannot forward its value to a later one."""
    builder, (pointer, stored, left, name) = code.builder, code.place()
    result = cgutils.alloca_once(builder, stored)
    with builder.if_else(builder.icmp_signed(">=", left, _I64(LANES)), True) as (whole, part):
        with whole:
            builder.store(builder.load(pointer, align=4), result)
        with part:
            arguments = (pointer, _I32(4), code.within(left), stored(None))
            builder.store(code.call(f"llvm.masked.load.{name}", stored, *arguments), result)
    return code.widened(builder.load(result))


def _store(code: _Code) -> None:
    assert code.kinds[0].dtype == code.kinds[2].lane
    code.builder.store(code.values[2], code.place()[0], align=8)


def _store_part(code: _Code) -> None:
    builder, (pointer, _, left, name) = code.builder, code.place()
    with builder.if_else(builder.icmp_signed(">=", left, _I64(LANES)), True) as (whole, part):
        with whole:
            _store(code)
        with part:
            arguments = (code.values[2], pointer, _I32(8), code.within(left))
            code.call(f"llvm.masked.store.{name}", ir.VoidType(), *arguments)


def _where(code: _Code) -> Any:
    bits = code.builder.trunc(code.scalar(0), ir.IntType(LANES))
    return code.builder.select(
        code.builder.bitcast(bits, ir.VectorType(_I1, LANES)), *code.vectors(1, 2)
    )


def _minimum(code: _Code) -> Any:
    one, other = code.vectors(0, 1)
    return code.builder.select(code.compare("<", other, one), other, one)


def _reduce(code: _Code, floats: str, integers: str) -> Any:
    name = f"{floats}.v{LANES}f64" if code.kinds[0] is _FLOATS else f"{integers}.v{LANES}i64"
    return code.call(f"llvm.vector.reduce.{name}", code.values[0].type.element, code.values[0])


def _count_ones(code: _Code) -> Any:
    if code.kinds[0] is _INTS:
        return code.call(f"llvm.ctpop.v{LANES}i64", _INTS.machine, code.values[0])
    return code.builder.ctpop(code.scalar(0))


def _claim(code: _Code) -> Any:
    counter = code.context.make_array(code.kinds[0])(code.context, code.builder, code.values[0])
    return code.builder.atomic_rmw("add", counter.data, code.scalar(1), "monotonic")


_lower(
    "load",
    2,
    lambda array, _: _kind(array),
    lambda c: c.widened(c.builder.load(c.place()[0], align=4)),
)
_lower("load_part", 2, lambda array, _: _kind(array), _load_part)
_lower("store", 3, lambda *_: types.void, _store)
_lower("store_part", 3, lambda *_: types.void, _store_part)
_lower("splat", 1, _kind, lambda c: c.vectors(0)[0])
_lower(
    "counting", 1, _kind, lambda c: c.builder.add(*c.vectors(0), _INTS.machine(list(range(LANES))))
)
_lower("where", 3, lambda _, *both: _kind(*both), _where)
_lower("minimum", 2, _kind, _minimum)
_lower("least", 1, lambda vector: vector.lane, lambda c: _reduce(c, "fmin", "smin"))
_lower("total", 1, lambda _: types.int64, lambda c: _reduce(c, "no_exact_sum", "add"))
_lower("count_ones", 1, lambda bits: bits if bits is _INTS else types.int64, _count_ones)
_lower("claim", 2, lambda *_: types.int64, _claim)
_lower("trailing_zeros", 1, lambda _: types.int64, lambda c: c.builder.cttz(c.scalar(0), _I1(0)))


def _operator(
    names: str, result: Callable[..., Any], write: Callable[[_Code, Any, Any], Any]
) -> None:
    for function in map(operator.__dict__.__getitem__, names.split()):

        def typing(context: Any) -> Any:
            return lambda a, b: (
                result(a, b) if isinstance(a, _Vector) or isinstance(b, _Vector) else None
            )

        extending.type_callable(function)(typing)

        def lowering(*call: Any) -> Any:
            code = _Code(*call)
            return write(code, *code.vectors(0, 1))

        for pair in [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]:
            extending.lower_builtin(function, *pair)(lowering)


def _arithmetic(names: str, on_floats: str, on_integers: str) -> None:
    def write(code: _Code, one: Any, other: Any) -> Any:
        return getattr(code.builder, on_floats if one.type == _FLOATS.machine else on_integers)(
            one, other
        )

    _operator(names, _kind, write)


def _comparison(name: str, sign: str) -> None:
    def write(code: _Code, one: Any, other: Any) -> Any:
        bits = code.builder.bitcast(code.compare(sign, one, other), ir.IntType(LANES))
        return code.builder.zext(bits, _I64)

    _operator(name, lambda *_: types.int64, write)


for _name in ("add", "sub", "mul"):
    _arithmetic(f"{_name} i{_name}", f"f{_name}", _name)
_arithmetic("truediv", "fdiv", "")
_arithmetic("and_", "", "and_")
_arithmetic("lshift", "", "shl")
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "ne": "!="}.items():
    _comparison(_name, _sign)
