"""The functions and operators of `vectors` as LLVM's vector instructions.

LLVM maps those to any processor. `compiled` imports this module before it compiles a kernel.

It uses numba's extension interface, and from behind it the helpers of `cgutils` and llvmlite's IR
builder. It also relies on the names of LLVM's intrinsics for masked loads, masked stores and
reductions. A test compares every function and operator here with its NumPy twin in `vectors`.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from ofdma.numerics.arrays import LANES
from ofdma.numerics.numba_internals import numba

types, cgutils, extending = numba.types, numba.core.cgutils, numba.extending
ir = cgutils.ir
_I64, _I32, _I1 = ir.IntType(64), ir.IntType(32), ir.IntType(1)

# The types. numba has one for each value, and LLVM has its own, here called `machine`.


class _Vector(types.Type):  # type: ignore[misc, name-defined]
    def __init__(self, lane: Any, machine_lane: Any, numbers: int = LANES) -> None:
        super().__init__(f"{lane}x{LANES}")
        self.lane = lane
        self.machine = ir.VectorType(machine_lane, numbers)


def _model(manager: Any, vector: _Vector) -> Any:
    return extending.models.PrimitiveModel(manager, vector, vector.machine)


extending.register_model(_Vector)(_model)
_FLOATS = _Vector(types.float64, ir.DoubleType())
_INTS = _Vector(types.int64, _I64)
_COMPLEX = _Vector(types.complex64, ir.FloatType(), 2 * LANES)  # all real parts come first
_REAL, _IMAGINARY = list(range(LANES)), list(range(LANES, 2 * LANES))
_LANE_NUMBERS = _INTS.machine(list(range(LANES)))


def _vector_for(*operands: Any) -> _Vector:
    """Floats if any operand is a float, or a vector or array of floats. Otherwise integers."""
    if _COMPLEX in operands:
        return _COMPLEX
    for operand in operands:
        lane = getattr(operand, "lane", getattr(operand, "dtype", operand))
        if isinstance(lane, types.Float):
            return _FLOATS
    return _INTS


class _Address(NamedTuple):
    """Where array[index] and the next lanes are."""

    pointer: Any
    stored: Any  # their machine type in memory, which may be narrower than a vector's
    left: Any  # how many values the row has from there on
    suffix: str  # of the names of LLVM's intrinsics for that type


class _Call:
    """One call in a kernel: its arguments, and ways to write the instructions for it."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.types, self.values = signature.args, arguments

    def scalar(self, position: int, wanted: Any = types.int64) -> Any:
        return self.context.cast(self.builder, self.values[position], self.types[position], wanted)

    def vectors(self, *positions: int) -> list[Any]:
        """Some arguments as vectors of one type. A scalar fills every lane."""
        lane = _vector_for(*(self.types[k] for k in positions)).lane
        vectors = []
        for k in positions:
            if isinstance(self.types[k], _Vector):
                vectors.append(self.values[k])
            elif lane == types.complex64:
                vectors.append(self.in_every_lane(self.scalar(k, types.float32), 2 * LANES))
            else:
                vectors.append(self.in_every_lane(self.scalar(k, lane)))
        return vectors

    def in_every_lane(self, scalar: Any, numbers: int = LANES) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, numbers), ir.Undefined)
        first = self.builder.insert_element(empty, scalar, _I32(0))
        return self.picked(first, empty, [0] * numbers)

    def picked(self, one: Any, other: Any, places: list[int]) -> Any:
        """A vector of the numbers at some places of two vectors, laid end to end."""
        return self.builder.shuffle_vector(one, other, ir.VectorType(_I32, len(places))(places))

    def compare(self, sign: str, one: Any, other: Any) -> Any:
        """As in Python, only != holds with a NaN."""
        if one.type == _INTS.machine:
            return self.builder.icmp_signed(sign, one, other)
        if sign == "!=":
            return self.builder.fcmp_unordered(sign, one, other)
        return self.builder.fcmp_ordered(sign, one, other)

    def lesser(self, one: Any, other: Any) -> Any:
        """Lane by lane, and `one` where either is NaN."""
        return self.builder.select(self.compare("<", other, one), other, one)

    def llvm(self, name: str, result: Any, *arguments: Any) -> Any:
        """Call one of LLVM's intrinsics."""
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}")
        return self.builder.call(function, arguments)

    def array(self) -> Any:
        """The first argument, which is an array."""
        return self.context.make_array(self.types[0])(self.context, self.builder, self.values[0])

    def address(self) -> _Address:
        """For the arguments (array, index)."""
        builder, array, array_type = self.builder, self.array(), self.types[0]
        if isinstance(self.types[1], types.BaseTuple):
            given = zip(cgutils.unpack_tuple(builder, self.values[1]), self.types[1], strict=True)
            indices = [self.context.cast(builder, one, kind, types.intp) for one, kind in given]
        else:
            indices = [self.scalar(1, types.intp)]
        assert array_type.layout == "C"
        assert len(indices) == array_type.ndim
        pointer = cgutils.get_item_pointer(self.context, builder, array_type, array, indices)
        stored = ir.VectorType(self.context.get_data_type(array_type.dtype), LANES)
        left = builder.sub(builder.extract_value(array.shape, array_type.ndim - 1), indices[-1])
        letter = "f" if _vector_for(array_type) is _FLOATS else "i"
        suffix = f"v{LANES}{letter}{array_type.dtype.bitwidth}.p0"
        return _Address(builder.bitcast(pointer, stored.as_pointer()), stored, left, suffix)

    def complex_address(self) -> Any:
        """For the arguments (array, index) of `load_complex`."""
        assert self.types[0].layout == "C"
        assert self.types[0].dtype == types.float32
        first = self.builder.bitcast(self.array().data, _COMPLEX.machine.as_pointer())
        return self.builder.gep(first, [self.scalar(1)])

    def if_whole(self, address: _Address) -> Any:
        """Two branches: for a row that has a whole vector left, which is likely, and otherwise."""
        return self.builder.if_else(self.builder.icmp_signed(">=", address.left, _I64(LANES)), True)

    def lanes_left(self, address: _Address) -> Any:
        return self.compare("<", _LANE_NUMBERS, self.in_every_lane(address.left))

    def narrowed(self) -> Any:
        """The vector of a store, rounded if its array has single precision."""
        if self.types[0].dtype == types.float32:
            return self.builder.fptrunc(self.values[2], ir.VectorType(ir.FloatType(), LANES))
        assert self.types[0].dtype == self.types[2].lane
        return self.values[2]

    def widened(self, loaded: Any) -> Any:
        if self.types[0].dtype == types.float32:
            return self.builder.fpext(loaded, _FLOATS.machine)
        return loaded


# The functions. Each writes its instructions, and is registered with the type of its result.

Writer = Callable[[_Call], Any]
_intrinsics: dict[str, Any] = {}


def type_of(name: str) -> Any:
    """The numba type by which a kernel calls the function of this name."""
    return numba.core.registry.cpu_target.typing_context.resolve_value_type(_intrinsics[name])


def _function(arguments: int, result: Callable[..., Any]) -> Callable[[Writer], Writer]:
    """Register `_name` for the function `name`. `result` takes the types of the arguments."""

    def register(write: Writer) -> Writer:
        def typed(*given: Any) -> Any:
            return result(*given)(*given), lambda *call: write(_Call(*call))

        by_count: Any = {  # numba reads the number of arguments from the signature
            1: lambda context, a: typed(a),
            2: lambda context, a, b: typed(a, b),
            3: lambda context, a, b, c: typed(a, b, c),
        }
        _intrinsics[write.__name__.removeprefix("_")] = extending.intrinsic(by_count[arguments])
        return write

    return register


def _nothing(*given: Any) -> Any:
    return types.void


def _an_integer(*given: Any) -> Any:
    return types.int64


@_function(2, lambda array, index: _vector_for(array))
def _load(call: _Call) -> Any:
    return call.widened(call.builder.load(call.address().pointer, align=4))


@_function(2, lambda array, index: _vector_for(array))
def _load_part(call: _Call) -> Any:
    """Only a row's end is masked: that is slower, and its value is not forwarded to later loads."""
    builder, address = call.builder, call.address()
    result = cgutils.alloca_once(builder, address.stored)
    with call.if_whole(address) as (whole, end_of_row):
        with whole:
            builder.store(builder.load(address.pointer, align=4), result)
        with end_of_row:
            zeros = address.stored(None)
            arguments = (address.pointer, _I32(4), call.lanes_left(address), zeros)
            loaded = call.llvm(f"masked.load.{address.suffix}", address.stored, *arguments)
            builder.store(loaded, result)
    return call.widened(builder.load(result))


@_function(3, _nothing)
def _store(call: _Call) -> None:
    call.builder.store(call.narrowed(), call.address().pointer, align=4)


@_function(3, _nothing)
def _store_part(call: _Call) -> None:
    address = call.address()
    with call.if_whole(address) as (whole, end_of_row):
        with whole:
            _store(call)
        with end_of_row:
            arguments = (call.narrowed(), address.pointer, _I32(4), call.lanes_left(address))
            call.llvm(f"masked.store.{address.suffix}", ir.VoidType(), *arguments)


@_function(2, _nothing)
def _prefetch(call: _Call) -> None:
    pointer = call.builder.bitcast(call.address().pointer, ir.IntType(8).as_pointer())
    to_read, into_every_cache, of_data = _I32(0), _I32(3), _I32(1)
    call.llvm("prefetch.p0", ir.VoidType(), pointer, to_read, into_every_cache, of_data)


@_function(1, _vector_for)
def _splat(call: _Call) -> Any:
    (vector,) = call.vectors(0)
    return vector


@_function(1, _vector_for)
def _counting(call: _Call) -> Any:
    (first,) = call.vectors(0)
    return call.builder.add(first, _LANE_NUMBERS)


@_function(3, lambda bits, one, other: _vector_for(one, other))
def _where(call: _Call) -> Any:
    bits = call.builder.trunc(call.scalar(0), ir.IntType(LANES))
    chosen = call.builder.bitcast(bits, ir.VectorType(_I1, LANES))
    return call.builder.select(chosen, *call.vectors(1, 2))


@_function(2, _vector_for)
def _minimum(call: _Call) -> Any:
    return call.lesser(*call.vectors(0, 1))


@_function(1, _vector_for)
def _square_root(call: _Call) -> Any:
    return call.llvm(f"sqrt.v{LANES}f64", _FLOATS.machine, *call.values)


@_function(1, lambda vector: vector.lane)
def _least(call: _Call) -> Any:
    """LLVM's own reduction of floats looks for NaNs, which makes it slower than this one."""
    (vector,) = call.values
    if call.types[0] is _INTS:
        return call.llvm(f"vector.reduce.smin.v{LANES}i64", _I64, vector)
    while (half := vector.type.count // 2) > 0:
        low = call.picked(vector, vector, list(range(half)))
        high = call.picked(vector, vector, list(range(half, 2 * half)))
        vector = call.lesser(low, high)
    return call.builder.extract_element(vector, _I32(0))


@_function(1, _an_integer)
def _total(call: _Call) -> Any:
    assert call.types[0] is _INTS, "a sum of floats would depend on its order"
    return call.llvm(f"vector.reduce.add.v{LANES}i64", _I64, *call.values)


@_function(1, lambda bits: _INTS if bits is _INTS else types.int64)
def _count_ones(call: _Call) -> Any:
    if call.types[0] is _INTS:
        return call.llvm(f"ctpop.v{LANES}i64", _INTS.machine, *call.values)
    return call.builder.ctpop(call.scalar(0))


@_function(1, _an_integer)
def _trailing_zeros(call: _Call) -> Any:
    return call.builder.cttz(call.scalar(0), _I1(0))


@_function(2, _an_integer)
def _claim(call: _Call) -> Any:
    return call.builder.atomic_rmw("add", call.array().data, call.scalar(1), "monotonic")


@_function(2, lambda array, index: _COMPLEX)
def _load_complex(call: _Call) -> Any:
    return call.builder.load(call.complex_address(), align=4)


@_function(3, _nothing)
def _store_complex(call: _Call) -> None:
    call.builder.store(call.values[2], call.complex_address(), align=4)


@_function(1, lambda real: _COMPLEX)
def _splat_complex(call: _Call) -> Any:
    real = call.in_every_lane(call.scalar(0, types.float32))
    return call.picked(real, real.type(None), _REAL + _IMAGINARY)


@_function(1, _vector_for)
def _times_j(call: _Call) -> Any:
    (vector,) = call.values
    real_of_second = [2 * LANES + k for k in _REAL]
    return call.picked(call.builder.fneg(vector), vector, _IMAGINARY + real_of_second)


@_function(1, lambda vector: _FLOATS)
def _squared_size(call: _Call) -> Any:
    squares = call.builder.fmul(call.values[0], call.values[0])
    real, imaginary = (call.picked(squares, squares, part) for part in (_REAL, _IMAGINARY))
    return call.builder.fpext(call.builder.fadd(real, imaginary), _FLOATS.machine)


# The operators, between two vectors or between a vector and a number.


def _operator(function: Any, result: Callable[..., Any], write: Writer) -> None:
    def result_if_vectors(one: Any, other: Any) -> Any:
        if isinstance(one, _Vector) or isinstance(other, _Vector):
            return result(one, other)
        return None  # it is left to numba's own rules

    extending.type_callable(function)(lambda context: result_if_vectors)
    for pair in [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]:
        extending.lower_builtin(function, *pair)(lambda *call: write(_Call(*call)))


def _arithmetic(function: Any, on_floats: str = "", on_integers: str = "") -> None:
    """The two texts name methods of the IR builder."""

    def write(call: _Call) -> Any:
        one, other = call.vectors(0, 1)
        instruction = on_integers if one.type == _INTS.machine else on_floats
        return getattr(call.builder, instruction)(one, other)

    _operator(function, _vector_for, write)


def _comparison(function: Any, sign: str) -> None:
    def write(call: _Call) -> Any:
        by_lane = call.compare(sign, *call.vectors(0, 1))
        return call.builder.zext(call.builder.bitcast(by_lane, ir.IntType(LANES)), _I64)

    _operator(function, _an_integer, write)


_arithmetic(operator.add, "fadd", "add")
_arithmetic(operator.iadd, "fadd", "add")
_arithmetic(operator.sub, "fsub", "sub")
_arithmetic(operator.isub, "fsub", "sub")
_arithmetic(operator.mul, "fmul", "mul")
_arithmetic(operator.imul, "fmul", "mul")
_arithmetic(operator.truediv, on_floats="fdiv")
_arithmetic(operator.and_, on_integers="and_")
_arithmetic(operator.lshift, on_integers="shl")
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_comparison(operator.ne, "!=")
