"""The two loops that all work on matrices shares, in explicit vector instructions.

A compiler cannot vectorise rows of 10 or 20 numbers well: most of each falls into its scalar
remainder. Here a row is covered by a few registers, of which the last overlaps the one before it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kf_fusion.filters.compiled.plan import COLUMNS, ENTRIES, ROW

#: The ways to cover the next part of a row: (the fewest numbers that must be left, vectors, numbers
#: in a vector). LLVM splits a vector that is wider than the CPU's.
COVERS = ((25, 4, 8), (17, 3, 8), (9, 2, 8), (4, 2, 4), (2, 2, 2), (1, 1, 1))
#: Long rows are summed this many at a time, so that they share their loads.
ROWS_AT_ONCE = 4
#: A matrix is transposed in square tiles of this many rows.
TILE = 4
_DOUBLE, _INTEGER, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_FUSABLE = ("contract",)


class _Writer:
    """Writes the body of a function whose arrays are given by address."""

    def __init__(self, function: Any) -> None:
        self._function, self._builder = function, ir.IRBuilder(function.append_basic_block())

    def _least(self, first: Any, second: Any) -> Any:
        return self._builder.select(self._builder.icmp_signed("<", first, second), first, second)

    def _repeated(self, number: Any, kind: Any) -> Any:
        single = self._builder.insert_element(kind(ir.Undefined), number, _INTEGER(0))
        return self._builder.shuffle_vector(single, single, ir.VectorType(_LANE, kind.count)(None))

    def _plus_product(self, total: Any, first: Any, second: Any) -> Any:
        product = self._builder.fmul(first, second, flags=_FUSABLE)
        return self._builder.fadd(total, product, flags=_FUSABLE)

    def _moved(self, address: Any, count: Any) -> Any:
        return self._builder.add(address, self._builder.mul(count, _INTEGER(8)))

    def _load(self, address: Any, index: Any, kind: Any) -> Any:
        return self._builder.load(self._pointer(address, index, kind), align=8)

    def _pointer(self, address: Any, index: Any, kind: Any) -> Any:
        return self._builder.inttoptr(self._moved(address, index), kind.as_pointer())


class _Sum(NamedTuple):
    """target[i] = own target[i] + scale sum(weights[i step + k stride] rows[k]), k below terms.

    `target` has `height` rows; it and `rows` are `width` wide. In the sparse form `stride` is the
    address of a pattern, whose line i gives the row of `weights` and the k to sum over.
    """

    target: Any
    height: Any
    own: Any
    scale: Any
    weights: Any
    step: Any
    stride: Any
    rows: Any
    terms: Any
    width: Any


class _SumWriter(_Writer):
    def __init__(self, function: Any, is_sparse: bool) -> None:
        super().__init__(function)
        self._sum, self._is_sparse = _Sum(*function.args), is_sparse

    def write(self) -> None:
        """Cover the columns part by part."""
        builder, choice = self._builder, self._function.append_basic_block()
        done = cgutils.alloca_once_value(builder, _INTEGER(0))
        builder.branch(choice)
        builder.position_at_end(choice)
        first = builder.load(done)
        left = builder.sub(self._sum.width, first)
        for fewest, vectors, lanes in COVERS:
            with builder.if_then(builder.icmp_signed(">=", left, _INTEGER(fewest))):
                span = self._least(left, _INTEGER(vectors * lanes))
                last = builder.add(first, builder.sub(span, _INTEGER(lanes)))
                starts = [builder.add(first, _INTEGER(k * lanes)) for k in range(vectors - 1)]
                self._write_columns([*starts, last], ir.VectorType(_DOUBLE, lanes))
                builder.store(builder.add(first, span), done)
                builder.branch(choice)
        builder.ret_void()

    def _write_columns(self, starts: list[Any], kind: Any) -> None:
        builder, height, grouped = self._builder, self._sum.height, _INTEGER(0)
        if len(starts) > 2 and not self._is_sparse and _has_many_registers():
            group = _INTEGER(ROWS_AT_ONCE)
            grouped = builder.sub(height, builder.urem(height, group))
            with cgutils.for_range_slice(builder, _INTEGER(0), grouped, group) as (index, _):
                indices = [builder.add(index, _INTEGER(k)) for k in range(ROWS_AT_ONCE)]
                self._write_rows(indices, starts, kind)
        with cgutils.for_range(builder, height, start=grouped) as loop:
            self._write_rows([loop.index], starts, kind)

    def _write_rows(self, indices: list[Any], starts: list[Any], kind: Any) -> None:
        builder, job = self._builder, self._sum
        weighted, terms = indices, job.terms
        if self._is_sparse:
            length = builder.add(job.width, _INTEGER(COLUMNS))
            line = self._moved(job.stride, builder.mul(*indices, length))
            weighted = [self._load(line, _INTEGER(ROW), _INTEGER)]
            terms = self._load(line, _INTEGER(ENTRIES), _INTEGER)
        weights = [self._moved(job.weights, builder.mul(index, job.step)) for index in weighted]
        totals = [[cgutils.alloca_once_value(builder, kind(None)) for _ in starts] for _ in indices]
        with cgutils.for_range(builder, terms) as loop:
            if self._is_sparse:
                row = place = self._load(line, builder.add(loop.index, _INTEGER(COLUMNS)), _INTEGER)
            else:
                row, place = loop.index, builder.mul(loop.index, job.stride)
            source = self._moved(job.rows, builder.mul(row, job.width))
            parts = [self._load(source, start, kind) for start in starts]
            for own_weights, own_totals in zip(weights, totals, strict=True):
                weight = self._repeated(self._load(own_weights, place, _DOUBLE), kind)
                for total, part in zip(own_totals, parts, strict=True):
                    builder.store(self._plus_product(builder.load(total), weight, part), total)
        own, scale = self._repeated(job.own, kind), self._repeated(job.scale, kind)
        targets = [self._moved(job.target, builder.mul(index, job.width)) for index in indices]
        pointers = [self._pointer(target, start, kind) for target in targets for start in starts]
        slots = [total for own_totals in totals for total in own_totals]
        for slot in slots:
            builder.store(builder.fmul(scale, builder.load(slot)), slot)
        # A target that is not kept may hold anything, NaN too.
        with builder.if_then(builder.fcmp_ordered("!=", job.own, _DOUBLE(0.0))):
            for slot, pointer in zip(slots, pointers, strict=True):
                old = builder.load(pointer, align=8)
                builder.store(self._plus_product(builder.load(slot), own, old), slot)
        for slot, pointer in zip(slots, pointers, strict=True):
            builder.store(builder.load(slot), pointer, align=8)


def _has_many_registers() -> bool:
    """Whether the sums of several rows fit in the CPU's registers."""
    try:
        return bool(llvm.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


class _MeanWriter(_Writer):
    """(square, size): average a matrix with its transpose. Doing so twice changes nothing, so the
    last tiles may overlap those before them."""

    def write(self) -> None:
        """Go through the tiles of the lower triangle; in a small matrix, through its numbers."""
        builder, size = self._builder, self._function.args[1]
        with builder.if_else(builder.icmp_signed(">=", size, _INTEGER(TILE))) as branches:
            for branch, lanes in zip(branches, (TILE, 1), strict=True):
                zero, step = _INTEGER(0), _INTEGER(lanes)
                with branch, cgutils.for_range_slice(builder, zero, size, step) as (row, _):
                    last, end = builder.sub(size, step), builder.add(row, step)
                    with cgutils.for_range_slice(builder, zero, end, step) as (column, _):
                        self._write_pair(self._least(row, last), self._least(column, last), lanes)
        builder.ret_void()

    def _write_pair(self, row: Any, column: Any, lanes: int) -> None:
        builder, (square, size) = self._builder, self._function.args
        kind = ir.VectorType(_DOUBLE, lanes)

        def tile(top: Any, left: Any) -> list[Any]:
            rows = (builder.mul(builder.add(top, _INTEGER(k)), size) for k in range(lanes))
            return [self._pointer(square, builder.add(start, left), kind) for start in rows]

        pointers = tile(row, column) + tile(column, row)
        lines = [builder.load(pointer, align=8) for pointer in pointers]
        pairs = zip(lines[:lanes], self._transposed(lines[lanes:]), strict=True)
        means = [builder.fmul(builder.fadd(*pair), kind([0.5] * lanes)) for pair in pairs]
        for mean, pointer in zip(means + self._transposed(means), pointers, strict=True):
            builder.store(mean, pointer, align=8)

    def _transposed(self, lines: list[Any]) -> list[Any]:
        """Swap the corners of each block of 2 by 2 numbers, then of 4 by 4, and so on."""
        count, span, lines = len(lines), 1, list(lines)
        picks = ir.VectorType(_LANE, count)
        while span < count:
            upper = picks([count + k - span if k & span else k for k in range(count)])
            lower = picks([count + k if k & span else k + span for k in range(count)])
            for k in (k for k in range(count) if not k & span):
                pair = lines[k], lines[k + span]
                lines[k] = self._builder.shuffle_vector(*pair, upper)
                lines[k + span] = self._builder.shuffle_vector(*pair, lower)
            span *= 2
        return lines


def _shared(name: str, write: Callable[[Any], None]) -> Callable[..., Any]:
    """The code of a call. The first kernel that calls gets the body, and all are linked later."""
    is_written = False

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        nonlocal is_written
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        if not is_written:
            # Unrolling its short loops would only slow it.
            for attribute in ("noinline", "optsize", "nounwind"):
                function.attributes.add(attribute)
            write(function)
            is_written = True
        builder.call(function, arguments)
        return context.get_dummy_value()

    return build


def _summing(name: str, is_sparse: bool) -> Any:
    build = _shared(name, lambda function: _SumWriter(function, is_sparse).write())

    def typer(
        _: Any,
        target: Any,
        height: Any,
        own: Any,
        scale: Any,
        weights: Any,
        step: Any,
        stride: Any,
        rows: Any,
        terms: Any,
        width: Any,
    ) -> Any:
        return types.void(*[types.int64] * 2, *[types.float64] * 2, *[types.int64] * 6), build

    return intrinsic(typer)


def _averaging() -> Any:
    build = _shared("kf_fusion_symmetrise", lambda function: _MeanWriter(function).write())

    def typer(_: Any, square: Any, size: Any) -> Any:
        return types.void(types.int64, types.int64), build

    return intrinsic(typer)


#: Both take the fields of a `_Sum`.
sum_rows = _summing("kf_fusion_sum_rows", False)
sum_listed_rows = _summing("kf_fusion_sum_listed_rows", True)
#: Takes the address of a square matrix, and its size.
average_with_transpose = _averaging()
