"""The kernels that Python calls. They are compiled in libraries, each when it is first needed.

Arguments are 64-bit integers, doubles, bytes or C-contiguous arrays, and the result is an integer,
a double or nothing.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from kf_fusion.filters.compiled import kalman, mixture, program, row_tests, rts


def entry_points(library: str) -> dict[str, tuple[Callable[..., Any], Any]]:
    """By name, each kernel of a library with its signature. A filter's is named for its module."""
    variant = import_module(f"{__package__}.{library.removesuffix('_smoother')}")
    if library.endswith("_smoother"):
        return {"smooth": (rts.make_smooth(variant), rts.SMOOTH)}
    step = kalman.make_step(variant)
    take_step = program.make_take_step(step)
    return {
        "step": (step, kalman.STEP),
        "run": (program.make_run(take_step), program.RUN),
        "run_sum": (mixture.make_run_sum(take_step), mixture.RUN_SUM),
        "match_moments": (mixture.match_moments, mixture.MATCH),
        "add_scatter": (mixture.add_scatter, mixture.SCATTER),
        "compare_rows": (row_tests.compare_rows, row_tests.COMPARE),
        "furthest_off": (row_tests.furthest_off, row_tests.FURTHEST_OFF),
        "is_beyond": (row_tests.is_beyond, row_tests.IS_BEYOND),
    }
