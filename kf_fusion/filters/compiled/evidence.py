"""The entry point of `filters.evidence`."""

from numba import types
from numba.extending import register_jitable

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import integers_at, kernel
from kf_fusion.filters.evidence import likelihood_ratio

register_jitable(error_model="numpy")(likelihood_ratio)

COMPARE = types.float64(types.int64, types.float64[::1], types.float64[::1], types.int64)


@kernel
def compare_rows(address: int, row: Array, other: Array, count: int) -> float:
    """The `RowComparer`."""
    plan = integers_at(address)
    result = plan[at.MEAN_SIZE] + plan[at.SIZE] * plan[at.SIZE]
    return likelihood_ratio(row, other, result, plan[at.COMPONENTS], count)
