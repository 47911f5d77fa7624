"""A problem's filter in machine code: kernels that serve every model, and the model's functions."""

import os
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

from kf_fusion.arrays import Array
from kf_fusion.engine.compiling import code_cache
from kf_fusion.filters.compiled.plan import Plan
from kf_fusion.filters.mixture import MomentMatcher, ScatterAdder, SumRunner
from kf_fusion.filters.problem import Problem
from kf_fusion.filters.program import Runner
from kf_fusion.filters.row_tests import RowTests
from kf_fusion.filters.rts import BackwardPass

NOT_INSTALLED = (
    "Numba is not installed. It makes the filter's steps 5 to 15 times as fast. Install it with "
    "`sudo apt install python3-numba`, or with `pip install numba` in a virtual environment or "
    "where apt lacks it"
)


class CompiledFilter:
    """The Kalman filter of a problem. What is not in the cache is compiled first."""

    def __init__(self, problem: Problem, urgent: bool = True) -> None:
        assert problem.module is not None
        self._urgent, self._variant = urgent, _variant(problem)
        model = code_cache.model_functions(problem.module.SOURCE, urgent)
        names = ["transition", *(f"output_{index}" for index in range(len(problem.channels)))]
        self._plan = Plan(problem, [model.address(name) for name in names])
        self.step: Callable[[Array, Array, float, int, bytes], int] = self._bound("step")
        self.match_moments: MomentMatcher = self._bound("match_moments")
        self.add_scatter: ScatterAdder = self._bound("add_scatter")
        self.tests = RowTests(*map(self._bound, ("compare_rows", "furthest_off", "is_beyond")))
        self.run: Runner = self._bound("run")
        self.run_sum: SumRunner = self._bound("run_sum")

    def backward_pass(self) -> BackwardPass | None:
        """The smoother's loop. The IMM has none."""
        is_imm = self._variant == "interacting"
        return None if is_imm else self._bound("smooth", f"{self._variant}_smoother")

    def _bound(self, entry_point: str, library: str | None = None) -> Callable[..., Any]:
        """One of `filters.compiled.entry_points`, with the plan as its first argument."""
        kernels = code_cache.kernels(library or self._variant, self._urgent)
        # A bound method in all but name, which spares each step a Python frame.
        bound = partial(kernels.function(entry_point), self._plan.address)
        vars(bound)["plan"] = self._plan  # Its memory must last as long as anything can call it.
        return bound


def obstacle(problem: Problem) -> str | None:
    """Why the problem cannot be compiled, if it cannot."""
    if os.environ.get("KF_FUSION_NO_NUMBA"):
        return "KF_FUSION_NO_NUMBA is set"
    if problem.module is None:
        return "part of this setup is not generated from equations"
    if find_spec("numba") is None:
        return NOT_INSTALLED
    return None


def _variant(problem: Problem) -> str:
    if problem.modes:
        return "interacting"
    return "unscented" if problem.sigma_points else "extended"
