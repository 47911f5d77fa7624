"""The one loop that all matrix products share, in explicit vector instructions.

A compiler cannot vectorise rows of 10 or 20 numbers well: most of each falls into its scalar
remainder. Here a row is summed in a few registers, of which the last overlaps the one before it.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

#: The ways to cover the next part of a row: (the fewest numbers that must be left, vectors, numbers
#: in a vector). LLVM splits a vector that is wider than the CPU's.
COVERS = ((25, 4, 8), (17, 3, 8), (9, 2, 8), (4, 2, 4), (2, 2, 2), (1, 1, 1))
_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_FUSABLE = ("contract",)


class _Sum(NamedTuple):
    """target[i] = own target[i] + scale sum(weights[i step + k stride] rows[k]), k below terms.

    Arrays are given by address. `target` has `height` rows; it and `rows` are `width` wide. In the
    sparse form `stride` is the address of a list, and the sum is of weights[k] rows[k] over that.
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


_SIGNATURE = types.void(*[types.int64] * 2, *[types.float64] * 2, *[types.int64] * 6)


class _Writer:
    """Writes the body of the function that works out a `_Sum`."""

    def __init__(self, function: Any, is_sparse: bool) -> None:
        self._function, self._sum, self._is_sparse = function, _Sum(*function.args), is_sparse
        self._builder = ir.IRBuilder(function.append_basic_block())

    def write(self) -> None:
        """Cover the columns part by part."""
        builder, function = self._builder, self._function
        done, choice = (
            cgutils.alloca_once_value(builder, _INTEGER(0)),
            function.append_basic_block(),
        )
        builder.branch(choice)
        builder.position_at_end(choice)
        first = builder.load(done)
        left = builder.sub(self._sum.width, first)
        for fewest, vectors, lanes in COVERS:
            with builder.if_then(builder.icmp_signed(">=", left, _INTEGER(fewest))):
                span = self._least(left, _INTEGER(vectors * lanes))
                last = builder.add(first, builder.sub(span, _INTEGER(lanes)))
                starts = [builder.add(first, _INTEGER(k * lanes)) for k in range(vectors - 1)]
                with cgutils.for_range(builder, self._sum.height) as loop:
                    self._write_row(loop.index, [*starts, last], ir.VectorType(_DOUBLE, lanes))
                builder.store(builder.add(first, span), done)
                builder.branch(choice)
        builder.ret_void()

    def _write_row(self, index: Any, starts: list[Any], kind: Any) -> None:
        builder, job = self._builder, self._sum
        weights = self._moved(job.weights, builder.mul(index, job.step))
        totals = [cgutils.alloca_once_value(builder, kind(None)) for _ in starts]
        with cgutils.for_range(builder, job.terms) as loop:
            if self._is_sparse:
                row = place = self._load(job.stride, loop.index, _INTEGER)
            else:
                row, place = loop.index, builder.mul(loop.index, job.stride)
            weight = self._load(weights, place, _DOUBLE)
            source = self._moved(job.rows, builder.mul(row, job.width))
            for total, start in zip(totals, starts, strict=True):
                term = self._times(weight, self._load(source, start, kind))
                builder.store(builder.fadd(builder.load(total), term, flags=_FUSABLE), total)
        target = self._moved(job.target, builder.mul(index, job.width))
        # A target that is not kept may hold anything, NaN too.
        is_kept = builder.fcmp_ordered("!=", job.own, _DOUBLE(0.0))
        olds = [self._times(job.own, self._load(target, start, kind)) for start in starts]
        for old, total, start in zip(olds, totals, starts, strict=True):
            added = self._times(job.scale, builder.load(total))
            new = builder.fadd(builder.select(is_kept, old, kind(None)), added, flags=_FUSABLE)
            builder.store(new, self._pointer(target, start, kind), align=8)

    def _least(self, first: Any, second: Any) -> Any:
        return self._builder.select(self._builder.icmp_signed("<", first, second), first, second)

    def _times(self, number: Any, values: Any) -> Any:
        builder, kind = self._builder, values.type
        single = builder.insert_element(kind(ir.Undefined), number, _INTEGER(0))
        firsts = ir.VectorType(ir.IntType(32), kind.count)(None)
        return builder.fmul(builder.shuffle_vector(single, single, firsts), values, flags=_FUSABLE)

    def _moved(self, address: Any, count: Any) -> Any:
        return self._builder.add(address, self._builder.mul(count, _INTEGER(8)))

    def _load(self, address: Any, index: Any, kind: Any) -> Any:
        return self._builder.load(self._pointer(address, index, kind), align=8)

    def _pointer(self, address: Any, index: Any, kind: Any) -> Any:
        return self._builder.inttoptr(self._moved(address, index), kind.as_pointer())


def _summing(name: str, is_sparse: bool) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        if function.is_declaration:
            # One copy serves all kernels, and unrolling its short loops would only slow it.
            function.linkage = "linkonce_odr"
            for attribute in ("noinline", "optsize", "nounwind"):
                function.attributes.add(attribute)
            _Writer(function, is_sparse).write()
        builder.call(function, arguments)
        return context.get_dummy_value()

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
        return _SIGNATURE, build

    return intrinsic(typer)


#: Both take the fields of a `_Sum`.
sum_rows = _summing("kf_fusion_sum_rows", False)
sum_listed_rows = _summing("kf_fusion_sum_listed_rows", True)
