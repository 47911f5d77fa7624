"""The extended Kalman filter, as `filters.extended` has it."""

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled import algebra, states
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import call_model, kernel, matrix


@kernel
def predict(plan: Array, mean: int, covariance: Array, dt: float) -> None:
    """x = f(x), P = F P F' + Q."""
    size, slopes, noise = plan[at.SIZE], plan[at.JACOBIAN], plan[at.NOISE]
    call_model(plan[at.TRANSITION], mean, plan[at.PARAMETERS], 0, mean, slopes, noise, dt, 1)
    states.wrap_angles(plan, mean)
    jacobian, product = matrix(slopes, size, size), matrix(plan[at.PRODUCT], size, size)
    transposed = matrix(plan[at.TRANSPOSED], size, size)
    algebra.clear(product)
    algebra.add_product(product, 1.0, jacobian, covariance)
    algebra.transpose(transposed, product)
    algebra.copy(mean + 8 * plan[at.MEAN_SIZE], noise, size * size)
    algebra.add_product(covariance, 1.0, jacobian, transposed)


@kernel
def observe(plan: Array, channel: Array, mean: int, covariance: Array, context: int) -> int:
    """h(x), H P and H P H'. Leaves H in RESPONSE, and returns its width."""
    size, count, slopes = plan[at.SIZE], channel[at.COUNT], plan[at.RESPONSE]
    jacobian, cross = matrix(slopes, count, size), matrix(plan[at.CROSS], count, size)
    algebra.clear(jacobian)
    parameters, predicted = plan[at.PARAMETERS], plan[at.PREDICTED]
    call_model(channel[at.FUNCTION], mean, parameters, context, predicted, slopes, 0, 0.0, 1)
    algebra.clear(cross)
    algebra.add_product(cross, 1.0, jacobian, covariance)
    algebra.product_with_transposed(matrix(plan[at.SPREAD], count, count), 1.0, cross, jacobian)
    return int(size)


@kernel
def correct_covariance(plan: Array, covariance: Array, jacobian: Array) -> None:
    """Joseph's form, with A = P - (K H P)': P = A - K (H A - R K')."""
    count, size = jacobian.shape
    gain, cross = matrix(plan[at.GAIN], count, size), matrix(plan[at.CROSS], count, size)
    algebra.add_transposed_product(covariance, -1.0, cross, gain)
    rest = matrix(plan[at.PRODUCT], count, size)
    algebra.clear(rest)
    algebra.add_product(rest, 1.0, jacobian, covariance)
    algebra.add_product(rest, -1.0, matrix(plan[at.SENSOR_NOISE], count, count), gain)
    algebra.add_transposed_product(covariance, -1.0, gain, rest)
