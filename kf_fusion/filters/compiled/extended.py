"""The extended Kalman filter, as `filters.extended` has it, but without the Jacobians' zeros."""

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled import algebra, states
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import (
    address_of,
    call_model,
    copy,
    doubles_at,
    integers_at,
    kernel,
    matrix,
)


@kernel
def predict(plan: Array, mean: int, covariance: Array, dt: float) -> None:
    """x = f(x), P = F (P F') + Q. Only the rows and columns of the states that move change."""
    size, slopes, noise = plan[at.SIZE], plan[at.JACOBIAN], plan[at.NOISE]
    call_model(plan[at.TRANSITION], mean, plan[at.PARAMETERS], 0, mean, slopes, noise, dt, 1)
    states.wrap_angles(plan, mean)
    moved, pattern = matrix(plan[at.PRODUCT], plan[at.MOVING_COUNT], size), plan[at.MOVING]
    algebra.sparse_product(moved, slopes, pattern, covariance)
    flat, places = doubles_at(address_of(covariance)), integers_at(plan[at.NOISY])
    for i in range(len(moved)):
        state = integers_at(pattern)[(at.COLUMNS + size) * i + at.ROW]
        for j in range(size):
            flat[size * j + state] = moved[i, j]
    carry(plan, covariance)
    for k in range(plan[at.NOISY_COUNT]):
        flat[places[k]] += doubles_at(noise)[places[k]]


@kernel
def carry(plan: Array, square: Array) -> None:
    """Replace a matrix by F times it, as `carried` does with the covariance before `predict`."""
    size, pattern = plan[at.SIZE], plan[at.MOVING]
    moved = matrix(plan[at.PRODUCT], plan[at.MOVING_COUNT], size)
    algebra.sparse_product(moved, plan[at.JACOBIAN], pattern, square)
    for i in range(len(moved)):
        state = integers_at(pattern)[(at.COLUMNS + size) * i + at.ROW]
        copy(address_of(square) + 8 * size * state, plan[at.PRODUCT] + 8 * size * i, size)


@kernel
def observe(plan: Array, channel: Array, mean: int, covariance: Array, context: int) -> int:
    """h(x), H P and H P H'. Leaves the listed entries of H in RESPONSE, and returns its width."""
    size, count, slopes = plan[at.SIZE], channel[at.COUNT], plan[at.RESPONSE]
    parameters, predicted = plan[at.PARAMETERS], plan[at.PREDICTED]
    call_model(channel[at.FUNCTION], mean, parameters, context, predicted, slopes, 0, 0.0, 1)
    jacobian, cross = matrix(slopes, count, size), matrix(plan[at.CROSS], count, size)
    algebra.sparse_product(cross, slopes, channel[at.PATTERN], covariance)
    spread = matrix(plan[at.SPREAD], count, count)
    for i in range(count):
        line = integers_at(channel[at.PATTERN] + 8 * (at.COLUMNS + size) * i)
        for j in range(i + 1):
            total = 0.0
            for k in range(line[at.ENTRIES]):
                total += jacobian[i, line[at.COLUMNS + k]] * cross[j, line[at.COLUMNS + k]]
            spread[i, j] = spread[j, i] = total
    return int(size)


@kernel
def correct_covariance(plan: Array, channel: Array, covariance: Array, jacobian: Array) -> None:
    """Joseph's form, with A = P - (K H P)': P = A - K (H A - R K')."""
    count, size = jacobian.shape
    gain, cross = matrix(plan[at.GAIN], count, size), matrix(plan[at.CROSS], count, size)
    algebra.add_transposed_product(covariance, -1.0, cross, gain)
    rest = matrix(plan[at.PRODUCT], count, size)
    algebra.sparse_product(rest, address_of(jacobian), channel[at.PATTERN], covariance)
    algebra.add_product(rest, -1.0, matrix(plan[at.SENSOR_NOISE], count, count), gain)
    algebra.add_transposed_product(covariance, -1.0, gain, rest)
