"""The unscented Kalman filter, as `filters.unscented` has it."""

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.filters.compiled import algebra, states
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import (
    call_model,
    copy,
    doubles_at,
    integers_at,
    kernel,
    matrix,
)
from kf_fusion.filters.problem import CURVING, ENCIRCLING


@kernel
def predict(plan: Array, mean: int, covariance: Array, dt: float) -> None:
    """The weighted mean and scatter of the moved points, plus Q."""
    size, function, parameters = plan[at.SIZE], plan[at.TRANSITION], plan[at.PARAMETERS]
    centre, point, noise = plan[at.READING], plan[at.POINT], plan[at.NOISE]
    _draw(plan, mean, covariance)
    call_model(function, mean, parameters, 0, centre, plan[at.JACOBIAN], noise, dt, 1)
    for k in range(2 * size):
        states.plus(plan, point, mean, plan[at.OFFSETS] + 8 * size * k)
        call_model(function, point, parameters, 0, point, 0, 0, dt, 0)
        states.minus(plan, plan[at.DEVIATIONS] + 8 * size * k, point, centre)
    deviations = matrix(plan[at.DEVIATIONS], 2 * size, size)
    copy(mean + 8 * plan[at.MEAN_SIZE], noise, size * size)
    _add_moments(plan, covariance, deviations)
    states.plus(plan, mean, centre, plan[at.SHIFT])


@kernel
def carry(plan: Array, target: Array) -> None:
    """The covariance of the states after the last `predict` with those before it."""
    offsets = matrix(plan[at.OFFSETS], 2 * plan[at.SIZE], plan[at.SIZE])
    deviations = matrix(plan[at.DEVIATIONS], 2 * plan[at.SIZE], plan[at.SIZE])
    algebra.clear(target)
    algebra.add_transposed_product(target, _weight(plan), deviations, offsets)


@kernel
def observe(plan: Array, channel: Array, mean: int, covariance: Array, context: int) -> int:
    """The mean and scatter of the readings. Leaves deviations in RESPONSE; returns its width."""
    size, count, point = plan[at.SIZE], channel[at.COUNT], plan[at.POINT]
    function, parameters = channel[at.FUNCTION], plan[at.PARAMETERS]
    _draw(plan, mean, covariance)
    call_model(function, mean, parameters, context, plan[at.PREDICTED], 0, 0, 0.0, 0)
    predicted, reading = doubles_at(plan[at.PREDICTED]), doubles_at(plan[at.READING])
    deviations = matrix(plan[at.DEVIATIONS], 2 * size, count)
    is_angle = integers_at(channel[at.ANGLE_FLAGS])
    for k in range(2 * size):
        states.plus(plan, point, mean, plan[at.OFFSETS] + 8 * size * k)
        call_model(function, point, parameters, context, plan[at.READING], 0, 0, 0.0, 0)
        for i in range(count):
            deviation = reading[i] - predicted[i]
            deviations[k, i] = rotations.wrap(deviation) if is_angle[i] else deviation
    if (channel[at.DIFFERENCE] != 0 and _curves(deviations)) or (
        channel[at.DISTANCE] >= 0 and _encircle(plan, deviations, channel[at.DISTANCE])
    ):
        jacobian = matrix(plan[at.RESPONSE], count, size)
        algebra.clear(jacobian)
        slopes = plan[at.RESPONSE]
        call_model(function, mean, parameters, context, plan[at.PREDICTED], slopes, 0, 0.0, 1)
        offsets = matrix(plan[at.OFFSETS], 2 * size, size)
        algebra.product_with_transposed(deviations, 1.0, offsets, jacobian)
    spread, cross = matrix(plan[at.SPREAD], count, count), matrix(plan[at.CROSS], count, size)
    algebra.clear(spread)
    _add_moments(plan, spread, deviations)
    for i in range(count):
        predicted[i] += doubles_at(plan[at.SHIFT])[i]
    response = matrix(plan[at.RESPONSE], count, 2 * size)
    algebra.transpose(response, deviations)
    algebra.product(cross, _weight(plan), response, matrix(plan[at.OFFSETS], 2 * size, size))
    return int(2 * size)


@kernel
def correct_covariance(plan: Array, channel: Array, covariance: Array, response: Array) -> None:
    """The scatter of the corrected points plus K R K'."""
    size, count, weight = plan[at.SIZE], len(response), _weight(plan)
    gain, offsets = matrix(plan[at.GAIN], count, size), matrix(plan[at.OFFSETS], 2 * size, size)
    algebra.add_transposed_product(offsets, -1.0, response, gain)
    algebra.clear(covariance)
    algebra.add_transposed_product(covariance, weight, offsets, offsets)
    shift, noise = matrix(plan[at.SHIFT], 1, count), matrix(plan[at.SENSOR_NOISE], count, count)
    algebra.clear(shift)
    for i in range(count):
        for k in range(2 * size):
            shift[0, i] += weight * response[i, k]
    algebra.add_transposed_product(
        noise, doubles_at(plan[at.NUMBERS])[at.SHIFT_WEIGHT], shift, shift
    )
    product = matrix(plan[at.PRODUCT], count, size)
    algebra.product(product, 1.0, noise, gain)
    algebra.add_transposed_product(covariance, 1.0, gain, product)


@kernel
def _encircle(plan: Array, deviations: Array, distance: int) -> bool:
    """Whether the points reach around the place from which this component is the distance."""
    total = 0.0
    for k in range(deviations.shape[0]):
        total += deviations[k, distance]
    return bool(_weight(plan) * total > ENCIRCLING * doubles_at(plan[at.PREDICTED])[distance])


@kernel
def _curves(deviations: Array) -> bool:
    """Whether the readings at opposite points are far from opposite."""
    half, even, odd = deviations.shape[0] // 2, 0.0, 0.0
    for k in range(half):
        even += (deviations[k, 0] + deviations[half + k, 0]) ** 2
        odd += (deviations[k, 0] - deviations[half + k, 0]) ** 2
    return bool(even > CURVING**2 * odd)


@kernel
def _weight(plan: Array) -> float:
    spread: float = doubles_at(plan[at.NUMBERS])[at.POINT_SPREAD]
    return 0.5 / (spread * spread)


@kernel
def _draw(plan: Array, mean: int, covariance: Array) -> None:
    """Fill in OFFSETS. The scratch point gets the mean's time and held values."""
    size, spread = plan[at.SIZE], doubles_at(plan[at.NUMBERS])[at.POINT_SPREAD]
    algebra.upper_root(matrix(plan[at.OFFSETS], size, size), covariance)
    halves = matrix(plan[at.OFFSETS], 2, size * size)
    for i in range(size * size):
        halves[0, i] *= spread
        halves[1, i] = -halves[0, i]
    copy(plan[at.POINT], mean, plan[at.MEAN_SIZE])


@kernel
def _add_moments(plan: Array, target: Array, deviations: Array) -> None:
    """Add the deviations' scatter to `target`, and leave their weighted mean in SHIFT."""
    weight, shift = _weight(plan), matrix(plan[at.SHIFT], 1, deviations.shape[1])
    algebra.clear(shift)
    for k in range(deviations.shape[0]):
        for j in range(deviations.shape[1]):
            shift[0, j] += weight * deviations[k, j]
    algebra.add_transposed_product(target, weight, deviations, deviations)
    algebra.add_transposed_product(
        target, doubles_at(plan[at.NUMBERS])[at.SHIFT_WEIGHT], shift, shift
    )
