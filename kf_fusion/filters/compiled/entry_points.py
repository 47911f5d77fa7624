"""The kernels that Python calls. They are compiled in libraries, each when it is first needed.

Arguments are 64-bit integers, doubles, bytes or C-contiguous arrays, and the result is a number or
nothing.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from kf_fusion.filters.compiled import kalman, program


def entry_points(library: str) -> dict[str, tuple[Callable[..., Any], Any]]:
    """By name, each kernel of a library with its signature. A filter's is named for its module."""
    step = kalman.make_step(import_module(f"{__package__}.{library}"))
    return {"step": (step, kalman.STEP), "run": (program.make_run(step), program.RUN)}
