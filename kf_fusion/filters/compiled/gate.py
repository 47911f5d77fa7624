"""The innovation, its gate and the Kalman gain, as `filters.gate` has them."""

import math

from numba.extending import register_jitable

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.filters import monitor, weighting
from kf_fusion.filters.compiled import algebra
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import copy, doubles_at, integers_at, kernel, matrix, vector
from kf_fusion.filters.layout import DOF, INNOVATIONS, LOG_LIKELIHOOD, NIS, TIME
from kf_fusion.filters.problem import FAILED, FUSED, GATED, PARTLY_FUSED, PREDICTED

for shared in (*weighting.SHARED, *monitor.SHARED):
    register_jitable(error_model="numpy")(shared)

#: The distance of a component that is left out.
BLANK = -1.0


@kernel
def judge(
    plan: Array, channel: Array, mean: int, payload: int, result: Array, response: Array
) -> int:
    """Decide what to fuse, note it in the row's result, and work out the transposed gain."""
    count, tuning = channel[at.COUNT], doubles_at(channel[at.TUNING])
    copy(plan[at.SENSOR_NOISE], payload + 8 * (count + channel[at.CONTEXT]), count * count)
    distances = vector(plan[at.DISTANCES], count)
    dof = compare(plan, channel, mean, vector(payload, count), result, response)
    if dof == 0:
        return PREDICTED
    extra = 0.0
    if tuning[weighting.REFLECTED_SHARE] > 0.0 and distances[0] != BLANK:
        extra = allow_for_reflection(plan, tuning)
    root, status, weighed = matrix(plan[at.ROOT], count, count), FUSED, False
    while True:
        nis = factorise(plan, root)
        if math.isnan(nis):
            return FAILED
        if weighed:
            break
        if status == FUSED:
            normaliser = dof * weighting.LOG_TAU + 2.0 * log_determinant(root)
            result[NIS], result[DOF] = nis, dof
            result[LOG_LIKELIHOOD] = extra - 0.5 * (nis + normaliser)
        if nis > tuning[weighting.GATES + dof]:
            if not channel[at.SEPARABLE] or dof == 1:
                return GATED
            blank(plan, worst(distances), response)
            status, dof = PARTLY_FUSED, dof - 1
        elif tuning[weighting.ROBUST] > 0.0 or tuning[weighting.REPEATS] > 1.0:
            weighed = weigh(plan, channel, nis / dof)
            if not weighed:
                break
        else:
            break
    find_gain(plan, count)
    return status


@kernel
def log_determinant(root: Array) -> float:
    """That of a triangular matrix, with as few logarithms as the range of a double allows."""
    total, product = 0.0, 1.0
    for i in range(len(root)):
        product *= root[i, i]
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def find_gain(plan: Array, count: int) -> None:
    """K = P H' inv(S), transposed, from the root of S that `factorise` left."""
    gain, root = matrix(plan[at.GAIN], count, plan[at.SIZE]), matrix(plan[at.ROOT], count, count)
    copy(plan[at.GAIN], plan[at.CROSS], gain.size)
    algebra.solve_lower(root, gain)
    algebra.solve_upper(root, gain)


@kernel
def compare(
    plan: Array, channel: Array, mean: int, values: Array, result: Array, response: Array
) -> int:
    """Note each component's innovation, and show it to its monitor. Returns how many are in."""
    count, dof, is_angle = len(values), 0, integers_at(channel[at.ANGLE_FLAGS])
    innovation, predicted = doubles_at(plan[at.INNOVATION]), doubles_at(plan[at.PREDICTED])
    spread = matrix(plan[at.SPREAD], count, count)
    noise = matrix(plan[at.SENSOR_NOISE], count, count)
    variances = INNOVATIONS + plan[at.COMPONENTS]
    clock = doubles_at(mean)[plan[at.SIZE] + TIME] + monitor.CLOCK_START
    for i in range(count):
        residual, variance = values[i] - predicted[i], spread[i, i] + noise[i, i]
        verdict = monitor.LEFT_OUT
        if math.isfinite(values[i]):
            if is_angle[i] and not -math.pi <= residual < math.pi:
                residual = rotations.wrap(residual)
            slots = doubles_at(mean + 8 * (channel[at.MONITORS] + i * monitor.WIDTH))
            limits = doubles_at(channel[at.LIMITS] + 24 * i)
            verdict = monitor.screen(slots, limits, clock, values[i], residual, variance)
            integers_at(plan[at.ALARM])[0] |= verdict & monitor.ALARM
        if verdict >= monitor.LEFT_OUT:
            result[INNOVATIONS + i] = result[variances + i] = math.nan
            blank(plan, i, response)
            continue
        innovation[i] = result[INNOVATIONS + i] = residual
        result[variances + i] = variance
        doubles_at(plan[at.DISTANCES])[i] = residual * residual / variance
        dof += 1
    return dof


@kernel
def blank(plan: Array, index: int, response: Array) -> None:
    """Leave a component out, so that its gain comes out as zero."""
    count = len(response)
    spread = matrix(plan[at.SPREAD], count, count)
    noise = matrix(plan[at.SENSOR_NOISE], count, count)
    cross = matrix(plan[at.CROSS], count, plan[at.SIZE])
    for j in range(count):
        spread[index, j] = spread[j, index] = noise[index, j] = noise[j, index] = 0.0
    for j in range(cross.shape[1]):
        cross[index, j] = 0.0
    for j in range(response.shape[1]):
        response[index, j] = 0.0
    noise[index, index] = 1.0
    doubles_at(plan[at.INNOVATION])[index] = 0.0
    doubles_at(plan[at.DISTANCES])[index] = BLANK


@kernel
def worst(distances: Array) -> int:
    """The component that lies furthest out."""
    found = 0
    for i in range(len(distances)):
        if distances[i] > distances[found]:
            found = i
    return found


@kernel
def allow_for_reflection(plan: Array, tuning: Array) -> float:
    """Replace a range by its Gaussian equivalent. Returns what the log-likelihood must gain."""
    innovation, noise = doubles_at(plan[at.INNOVATION]), doubles_at(plan[at.SENSOR_NOISE])
    spread = doubles_at(plan[at.SPREAD])[0]
    share, size = tuning[weighting.REFLECTED_SHARE], tuning[weighting.REFLECTED_SIZE]
    residual, variance, extra = weighting.allow_for_reflection(
        innovation[0], spread + noise[0], share, size
    )
    innovation[0], noise[0] = residual, variance - spread
    doubles_at(plan[at.DISTANCES])[0] = residual * residual / variance
    return extra


@kernel
def weigh(plan: Array, channel: Array, joint_distance: float) -> bool:
    """Scale the sensor's noise by the robust weights. False if that leaves it as it was."""
    count, tuning = channel[at.COUNT], doubles_at(channel[at.TUNING])
    kind, repeats = tuning[weighting.ROBUST], tuning[weighting.REPEATS]
    distances, noise = doubles_at(plan[at.DISTANCES]), matrix(plan[at.SENSOR_NOISE], count, count)
    is_changed = False
    for i in range(count):
        if distances[i] != BLANK:
            distance = distances[i] if channel[at.SEPARABLE] else joint_distance
            scale = weighting.noise_scale(kind, repeats, distance)
            is_changed |= scale != 1.0
            for j in range(count if scale != 1.0 else 0):
                noise[i, j] *= scale
                noise[j, i] *= scale
    return is_changed


@kernel
def factorise(plan: Array, root: Array) -> float:
    """Put the root of the innovation's covariance in `root`; return the NIS, or NaN if it fails."""
    count = len(root)
    spread = matrix(plan[at.SPREAD], count, count)
    noise = matrix(plan[at.SENSOR_NOISE], count, count)
    innovation, solved = doubles_at(plan[at.INNOVATION]), doubles_at(plan[at.SOLVED])
    nis = 0.0
    for i in range(count):
        for j in range(i, count):
            rest = spread[i, j] + noise[i, j]
            for k in range(i):
                rest -= root[k, i] * root[k, j]
            if j == i and not rest > 0.0:
                return math.nan
            root[i, j] = math.sqrt(rest) if j == i else rest / root[i, i]
        rest = innovation[i]
        for k in range(i):
            rest -= root[k, i] * solved[k]
        solved[i] = rest / root[i, i]
        nis += solved[i] * solved[i]
    return nis
