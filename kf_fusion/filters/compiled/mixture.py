"""A Gaussian sum, as `filters.mixture` and the engine's `gaussian_sum.advance` have it."""

import math
from collections.abc import Callable

from numba import types
from numba.extending import register_jitable

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled import algebra, states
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
from kf_fusion.filters.compiled.simd import sum_rows
from kf_fusion.filters.layout import LOG_LIKELIHOOD
from kf_fusion.filters.mixture import PRUNING, reweighed
from kf_fusion.filters.problem import FUSED
from kf_fusion.filters.program import ORDINARY_STEP
from kf_fusion.filters.weighting import REPEATS

register_jitable(error_model="numpy")(reweighed)

_ROW, _TABLE, _INDICES = types.float64[::1], types.float64[:, ::1], types.int64[:, ::1]
MATCH = types.void(types.int64, _TABLE, _ROW, _ROW, _ROW)
SCATTER = types.void(types.int64, _ROW, types.float64, _ROW, types.float64)
RUN_SUM = types.int64(types.int64, _TABLE, _INDICES, _ROW, _INDICES, *[_TABLE] * 4)


def make_run_sum(take_step: Callable[..., int]) -> Callable[..., int]:
    """The loop that takes a Gaussian sum through a program's ordinary steps, and counts them.

    The first half of `rows` holds the components, the likeliest first, and the first line of
    `weights` their logarithms. For each step it notes each row's parent, the next line of weights,
    the likeliest row and the moments. It stops short of a step that would prune a component.
    """

    @kernel
    def run_sum(
        address: int,
        rows: Array,
        operations: Array,
        dts: Array,
        parents: Array,
        weights: Array,
        leaders: Array,
        merged: Array,
        spreads: Array,
    ) -> int:
        plan, count, width = integers_at(address), weights.shape[1], rows.shape[1]
        home, size = address_of(rows), plan[at.SIZE]
        stepped = matrix(home + 8 * width * count, count, width)
        for index in range(len(operations)):
            if operations[index, 0] != ORDINARY_STEP:
                return index
            sensor, payload = operations[index, 1], operations[index, 2]
            for k in range(count):
                before = vector(home + 8 * width * k, width)
                after = vector(home + 8 * width * (count + k), width)
                if take_step(address, before, after, dts[index], sensor, payload) != FUSED:
                    return index
            channel = integers_at(address + 8 * (at.CHANNELS + at.CHANNEL_WIDTH * sensor))
            if not _reweigh(plan, channel, stepped, weights, parents, index):
                return index
            for k in range(count):
                copy(home + 8 * width * k, home + 8 * width * (count + parents[index, k]), width)
            copy(address_of(leaders) + 8 * width * index, home, width)
            logs = vector(address_of(stepped), count)
            copy(address_of(logs), address_of(weights) + 8 * count * (index + 1), count)
            estimate = vector(address_of(merged) + 8 * width * index, width)
            spread = vector(address_of(spreads) + 8 * size * index, size)
            match_moments(address, matrix(home, count, width), logs, estimate, spread)
        return len(operations)

    return run_sum


@kernel
def _reweigh(
    plan: Array, channel: Array, rows: Array, weights: Array, parents: Array, index: int
) -> bool:
    """Sort the new weights into their next line. False if one has fallen too far behind."""
    count, fit = len(rows), plan[at.MEAN_SIZE] + plan[at.SIZE] * plan[at.SIZE] + LOG_LIKELIHOOD
    best, repeats, line = -math.inf, doubles_at(channel[at.TUNING])[REPEATS], index + 1
    for k in range(count):
        best = max(best, rows[k, fit])
    for k in range(count):
        weight, place = weights[index, k], k
        if channel[at.COUNT]:
            weight = reweighed(weight, best - rows[k, fit], repeats)
        while place > 0 and weight > weights[line, place - 1]:
            weights[line, place] = weights[line, place - 1]
            parents[index, place] = parents[index, place - 1]
            place -= 1
        weights[line, place], parents[index, place] = weight, k
    best = weights[line, 0]
    for k in range(count):
        if not weights[line, k] >= best - PRUNING:
            return False
        weights[line, k] -= best
    return True


@kernel
def add_scatter(address: int, row: Array, kept: float, other: Array, weight: float) -> None:
    """The `ScatterAdder`."""
    plan = integers_at(address)
    size, offset, apart = plan[at.SIZE], 8 * plan[at.MEAN_SIZE], plan[at.CHANGE]
    own, theirs, one = address_of(row) + offset, address_of(other) + offset, plan[at.SHIFT]
    states.minus(plan, apart, address_of(other), address_of(row))
    doubles_at(one)[0] = 1.0
    sum_rows(own, 1, kept, weight, one, 0, 0, theirs, 1, size * size)
    sum_rows(own, size, 1.0, weight, apart, 1, 0, apart, 1, size)


@kernel
def match_moments(address: int, rows: Array, logs: Array, merged: Array, spread: Array) -> None:
    """The weights take the place of their logarithms."""
    plan, (count, width), first = integers_at(address), rows.shape, address_of(rows)
    size, target, total = plan[at.SIZE], address_of(merged), 0.0
    for k in range(count):
        logs[k] = math.exp(logs[k])
        total += logs[k]
    weights = matrix(address_of(logs), 1, count)
    algebra.product(matrix(target, 1, width), 1.0 / total, weights, rows)
    result = plan[at.MEAN_SIZE] + size * size
    copy(target, first, plan[at.MEAN_SIZE])
    copy(target + 8 * result, first + 8 * result, width - result)

    # Each component's deviation from the mean, times the root of its weight.
    deviations, shift = matrix(plan[at.DEVIATIONS], count, size), plan[at.SHIFT]
    for k in range(count):
        states.minus(plan, address_of(deviations) + 8 * size * k, first + 8 * width * k, first)
    algebra.product(matrix(shift, 1, size), 1.0 / total, weights, deviations)
    algebra.clear(spread)
    for k in range(count):
        root = math.sqrt(logs[k] / total)
        for i in range(size):
            deviations[k, i] = deviation = root * (deviations[k, i] - doubles_at(shift)[i])
            spread[i] += deviation * deviation
    covariance = matrix(target + 8 * plan[at.MEAN_SIZE], size, size)
    algebra.add_transposed_product(covariance, 1.0, deviations, deviations)
    algebra.symmetrise(covariance)
    states.plus(plan, target, target, plan[at.SHIFT])
