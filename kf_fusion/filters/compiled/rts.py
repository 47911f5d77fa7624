"""The Rauch-Tung-Striebel smoother's backward pass, as `filters.rts` has its steps."""

import math
from collections.abc import Callable
from types import ModuleType

from numba import types

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled import algebra, kalman, states
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import (
    address_of,
    copy,
    doubles_at,
    integers_at,
    kernel,
    matrix,
    vector,
)
from kf_fusion.filters.covariance import SOLVER_RIDGE
from kf_fusion.filters.layout import EPOCH, TIME
from kf_fusion.filters.problem import FUSED, sub_steps

_TABLE, _INDEX, _ROW = types.float64[:, ::1], types.int64, types.float64[::1]
SMOOTH = _INDEX(_INDEX, _TABLE, _INDEX[:, ::1], _ROW, _INDEX, _INDEX, _INDEX[::1], _TABLE, _ROW)


def make_smooth(variant: ModuleType) -> Callable[..., int]:
    """The backward pass of the filter whose kernels are in `variant`.

    It goes from the step before `last` down to `first`. A step's `ancestors` are the first of some
    `rows`, their number, and a place to note which is nearest to the next line of `smoothed`; its
    `leads` gets how much further the next nearest is. It stops short of a step in which one of the
    `unchanged` slots has changed, or that it cannot smooth, and returns the last step that it did.
    """
    predict, carry = variant.predict, variant.carry

    @kernel
    def predict_row(plan: Array, work: int, row: int, dt: float, with_gain: bool) -> bool:
        """Carry a row forward into `work`, and leave the transposed gain in GAIN on request."""
        size, max_step = plan[at.SIZE], doubles_at(plan[at.NUMBERS])[at.MAX_STEP]
        copy(work, row, plan[at.MEAN_SIZE] + size * size)
        mean, covariance = doubles_at(work), matrix(work + 8 * plan[at.MEAN_SIZE], size, size)
        count, last = sub_steps(mean[size + TIME], dt, max_step, plan[at.FIXED_STEP] != 0)
        if with_gain and count == 0:
            _set_identity(matrix(plan[at.GAIN], size, size))
        for k in range(count):
            length = last if k == count - 1 else max_step
            part = matrix(plan[at.CROSS] if k else plan[at.GAIN], size, size)
            if with_gain:
                copy(address_of(part), address_of(covariance), size * size)
            predict(plan, work, covariance, length)
            mean[size + TIME] += length
            if with_gain:
                carry(plan, part)
                if not _add_to_gain(plan, covariance, part, k == 0):
                    return False
        return True

    @kernel
    def smooth(
        address: int,
        rows: Array,
        ancestors: Array,
        dts: Array,
        first: int,
        last: int,
        unchanged: Array,
        smoothed: Array,
        leads: Array,
    ) -> int:
        plan, width = integers_at(address), rows.shape[1]
        epoch = plan[at.SIZE] + EPOCH
        for index in range(last - 1, first - 1, -1):
            work = address_of(smoothed) + 8 * width * index
            later, start, count = work + 8 * width, ancestors[index, 0], ancestors[index, 1]
            nearest, least, second = -1, math.inf, math.inf
            for each in range(start, start + count):
                if rows[each, epoch] != smoothed[index + 1, epoch]:
                    continue
                for k in range(len(unchanged)):
                    if rows[each, unchanged[k]] != smoothed[index + 1, unchanged[k]]:
                        return index + 1
                distance = 0.0
                if count > 1:
                    predict_row(plan, work, address_of(rows) + 8 * width * each, dts[index], False)
                    distance = _squared_distance(plan, work, later, second)
                if math.isnan(distance):
                    return index + 1
                second = min(second, max(least, distance))
                if distance < least:
                    nearest, least = each, distance
            row = address_of(rows) + 8 * width * nearest
            if nearest < 0 or not predict_row(plan, work, row, dts[index], True):
                return index + 1
            if not _correct(plan, work, row, later, width):
                return index + 1
            ancestors[index, 2], leads[index] = nearest - start, second - least
        return first

    return smooth


@kernel
def _set_identity(square: Array) -> None:
    algebra.clear(square)
    for i in range(len(square)):
        square[i, i] = 1.0


@kernel
def _factorise(plan: Array, covariance: Array) -> bool:
    """Leave in ROOT a root that solves as `solve_covariance` does. False if there is none."""
    size = len(covariance)
    ridged, root = matrix(plan[at.SPREAD], size, size), matrix(plan[at.ROOT], size, size)
    copy(plan[at.SPREAD], address_of(covariance), size * size)
    for i in range(size):
        ridged[i, i] += SOLVER_RIDGE * covariance[i, i]
    algebra.upper_root(root, ridged)
    for i in range(size):
        if covariance[i, i] == 0.0:
            root[i, i] = math.inf
        elif not root[i, i] > 0.0:
            return False
    return True


@kernel
def _add_to_gain(plan: Array, predicted: Array, carried: Array, is_first: bool) -> bool:
    """G' = inv(Pp) C G', where C is a sub-step's `carried` covariance."""
    size = len(predicted)
    if not _factorise(plan, predicted):
        return False
    algebra.solve_lower(matrix(plan[at.ROOT], size, size), carried)
    algebra.solve_upper(matrix(plan[at.ROOT], size, size), carried)
    if not is_first:
        copy(plan[at.TRANSPOSED], plan[at.GAIN], size * size)
        so_far = matrix(plan[at.TRANSPOSED], size, size)
        algebra.product(matrix(plan[at.GAIN], size, size), 1.0, carried, so_far)
    return True


@kernel
def _squared_distance(plan: Array, predicted: int, later: int, bound: float) -> float:
    """The squared Mahalanobis distance; infinite where one state shows it to be over the bound."""
    size = plan[at.SIZE]
    covariance = matrix(predicted + 8 * plan[at.MEAN_SIZE], size, size)
    change = matrix(plan[at.CHANGE], size, 1)
    states.minus(plan, plan[at.CHANGE], later, predicted)
    for i in range(size):
        if change[i, 0] * change[i, 0] > bound * (1.0 + SOLVER_RIDGE) * covariance[i, i] > 0.0:
            return math.inf
    if not _factorise(plan, covariance):
        return math.nan
    algebra.solve_lower(matrix(plan[at.ROOT], size, size), change)
    return algebra.sum_of_squares(vector(plan[at.CHANGE], size))


@kernel
def _correct(plan: Array, work: int, row: int, later: int, width: int) -> bool:
    """Turn the prediction in `work` into x + G (xs - xp), P + G (Ps - Pp) G'. False if unsound."""
    size, offset = plan[at.SIZE], 8 * plan[at.MEAN_SIZE]
    gain, covariance = matrix(plan[at.GAIN], size, size), matrix(work + offset, size, size)
    states.minus(plan, plan[at.INNOVATION], later, work)
    change = matrix(plan[at.CHANGE], 1, size)
    algebra.product(change, 1.0, matrix(plan[at.INNOVATION], 1, size), gain)
    predicted, gained = doubles_at(work + offset), doubles_at(plan[at.SPREAD])
    for i in range(size * size):
        gained[i] = doubles_at(later + offset)[i] - predicted[i]
    half = matrix(plan[at.CROSS], size, size)
    algebra.product(half, 1.0, matrix(plan[at.SPREAD], size, size), gain)
    copy(work, row, width)
    states.plus(plan, work, work, plan[at.CHANGE])
    algebra.add_transposed_product(covariance, 1.0, gain, half)
    algebra.symmetrise(covariance)
    belief = vector(work, plan[at.MEAN_SIZE] + size * size)
    return bool(kalman.checked(FUSED, belief, covariance) == FUSED)
