"""The entry points of `filters.row_tests`."""

from numba import types
from numba.extending import register_jitable

from kf_fusion.arrays import Array
from kf_fusion.filters import row_tests
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import integers_at, kernel

for shared in (row_tests.likelihood_ratio, row_tests.largest_innovation, row_tests.exceeds):
    register_jitable(error_model="numpy")(shared)

_INDEX, _ROW = types.int64, types.float64[::1]
COMPARE = types.float64(_INDEX, _ROW, _ROW, _INDEX)
FURTHEST_OFF = types.float64(_INDEX, _ROW, _INDEX)
IS_BEYOND = _INDEX(_INDEX, _ROW, _INDEX[::1], _ROW)


@kernel
def compare_rows(address: int, row: Array, other: Array, count: int) -> float:
    """`RowTests.compare`."""
    plan = integers_at(address)
    result = plan[at.MEAN_SIZE] + plan[at.SIZE] * plan[at.SIZE]
    return row_tests.likelihood_ratio(row, other, result, plan[at.COMPONENTS], count)


@kernel
def furthest_off(address: int, row: Array, count: int) -> float:
    """`RowTests.furthest_off`."""
    plan = integers_at(address)
    result = plan[at.MEAN_SIZE] + plan[at.SIZE] * plan[at.SIZE]
    return row_tests.largest_innovation(row, result, plan[at.COMPONENTS], count)


@kernel
def is_beyond(_: int, row: Array, slots: Array, limits: Array) -> int:
    """`RowTests.is_beyond`."""
    return row_tests.exceeds(row, slots, limits)
