"""Reading, mixing and combining the modes in a row, as `filters.modes` has them.

The argument `memory` is the address of a row's first probability.
"""

from numba.extending import register_jitable

from kf_fusion.arrays import Array
from kf_fusion.filters import modes
from kf_fusion.filters.compiled import algebra, states
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import copy, doubles_at, inlined, kernel, matrix, vector
from kf_fusion.filters.layout import TIME
from kf_fusion.filters.modes import APART, LEAST_PROBABILITY, MANOEUVRING, RIDGE, ROUNDING

for shared in (modes.switch, modes.posterior):
    register_jitable(error_model="numpy")(shared)


@kernel
def begin(plan: Array, memory: int) -> None:
    """Make both modes the row's own Gaussian, and keep their probabilities."""
    size, values = plan[at.SIZE], doubles_at(memory)
    values[modes.QUIET] = max(1.0 - values[MANOEUVRING], LEAST_PROBABILITY)
    algebra.clear(vector(memory + 8 * APART, size + 2 * size * size))


@kernel
def fit(plan: Array, memory: int, covariance: Array) -> None:
    """Fit the modes to the row's covariance, in place, if that is no longer their mixture's."""
    size = plan[at.SIZE]
    mixture = matrix(plan[at.OFFSETS], size, size)
    _mixture(mixture, memory, doubles_at(memory)[MANOEUVRING])
    if _agree(mixture, covariance):
        return
    mapping, product = matrix(plan[at.TRANSPOSED], size, size), matrix(plan[at.PRODUCT], size, size)
    _find_mapping(plan, mapping, mixture, covariance)
    for mode in range(2):
        own = _covariance(memory, size, mode)
        for i in range(size):
            for j in range(size):
                own[i, j] -= mixture[i, j]
        algebra.product(product, 1.0, own, mapping)
        for i in range(size):
            for j in range(size):
                own[i, j] = covariance[i, j]
        algebra.add_transposed_product(own, 1.0, mapping, product)
    apart = matrix(memory + 8 * APART, 1, size)
    copy(plan[at.CHANGE], memory + 8 * APART, size)
    algebra.product(apart, 1.0, matrix(plan[at.CHANGE], 1, size), mapping)


@kernel
def mix(plan: Array, target: int, row: int, memory: int, weight: float) -> None:
    """Make `target` the row with the modes mixed, with this weight on the manoeuvring one."""
    size = plan[at.SIZE]
    copy(target, row, plan[at.MODES])
    _move(plan, target, memory, weight - doubles_at(memory)[MANOEUVRING])
    _mixture(matrix(target + 8 * plan[at.MEAN_SIZE], size, size), memory, weight)


@kernel
def combine(plan: Array, row: int, memory: int, quiet: int, manoeuvring: int) -> None:
    """Put the Gaussians of two rows into `row`, by the probabilities that it has."""
    size, offset = plan[at.SIZE], 8 * plan[at.MEAN_SIZE]
    states.minus(plan, memory + 8 * APART, manoeuvring, quiet)
    for mode in range(2):
        own, source = _covariance(memory, size, mode), manoeuvring if mode else quiet
        algebra.transpose(own, matrix(source + offset, size, size))
        algebra.symmetrise(own)
    weight, covariance = doubles_at(memory)[MANOEUVRING], matrix(row + offset, size, size)
    copy(row, quiet, size + TIME)
    _move(plan, row, memory, weight)
    _mixture(covariance, memory, weight)
    algebra.symmetrise(covariance)


@kernel
def blend(target: Array, apart: Array, first: Array, second: Array, weight: float) -> None:
    """The covariance of two Gaussians' mixture: (1-w) A + w B + w (1-w) d d'."""
    rest = 1.0 - weight
    for i in range(len(target)):
        for j in range(len(target)):
            between = weight * rest * apart[i] * apart[j]
            target[i, j] = rest * first[i, j] + weight * second[i, j] + between


@inlined
def _covariance(memory: int, size: int, mode: int) -> Array:
    covariance: Array = matrix(memory + 8 * (APART + size + mode * size * size), size, size)
    return covariance


@kernel
def _mixture(target: Array, memory: int, weight: float) -> None:
    size = len(target)
    first, second = _covariance(memory, size, 0), _covariance(memory, size, 1)
    blend(target, vector(memory + 8 * APART, size), first, second, weight)


@kernel
def _move(plan: Array, row: int, memory: int, share: float) -> None:
    """Move a row's mean by a share of the difference between the modes."""
    change, apart = doubles_at(plan[at.CHANGE]), doubles_at(memory + 8 * APART)
    for i in range(plan[at.SIZE]):
        change[i] = share * apart[i]
    states.plus(plan, row, row, plan[at.CHANGE])


@kernel
def _agree(mixture: Array, covariance: Array) -> bool:
    for i in range(len(mixture)):
        for j in range(len(mixture)):
            limit = ROUNDING**2 * covariance[i, i] * covariance[j, j]
            if not (mixture[i, j] - covariance[i, j]) ** 2 <= limit:
                return False
    return True


@kernel
def _find_mapping(plan: Array, new: Array, mixture: Array, covariance: Array) -> None:
    """Leave in `new` the transpose of the map that takes the mixture's covariance to the row's."""
    size = len(mixture)
    ridged, old = matrix(plan[at.PRODUCT], size, size), matrix(plan[at.ROOT], size, size)
    algebra.transpose(ridged, mixture)
    for i in range(size):
        ridged[i, i] += RIDGE * mixture[i, i]
    algebra.upper_root(old, ridged)
    algebra.upper_root(new, covariance)
    for i in range(size):
        if old[i, i] == 0.0:
            old[i, i] = 1.0
            for j in range(size):
                new[i, j] = 0.0
    algebra.solve_upper(old, new)
