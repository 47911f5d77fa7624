"""Chooses between the NumPy and the compiled filter."""

import logging
import threading
from collections.abc import Callable
from functools import cache

from kf_fusion.engine.compiling.compiled_filter import NOT_INSTALLED, CompiledFilter, obstacle
from kf_fusion.engine.core.stepper import Stepper
from kf_fusion.filters.mixture import SumRunner
from kf_fusion.filters.program import Runner, numpy_runner
from kf_fusion.filters.rts import BackwardPass

PENDING = "it is still being compiled"
LOGGER = logging.getLogger(__name__)


class Backend:
    """Gives a stepper the compiled filter where it can. Both work on the same rows."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        self.name = "numpy"
        #: Why the compiled filter is not in use, or None if it is.
        self.reason: str | None = "it was not asked for"
        self._compiled: CompiledFilter | None = None

    @property
    def pending(self) -> bool:
        """Whether the compiled filter is on its way."""
        return self.reason == PENDING

    def compile(self) -> None:
        """Switch to the compiled filter now, or note why not."""
        self._switch(urgent=True)
        if self.reason == NOT_INSTALLED:
            _say_what_to_install()

    def runner(self) -> Runner:
        """What runs a program of steps on the filter in use."""
        if self._compiled:
            return self._compiled.run
        return numpy_runner(self._stepper.assembly.problem, self._stepper.step)

    def sum_runner(self) -> SumRunner | None:
        """The same for a Gaussian sum. In NumPy that would be no quicker than single steps."""
        return self._compiled.run_sum if self._compiled else None

    def backward_pass(self) -> BackwardPass | None:
        """The compiled smoother, if the filter in use has one."""
        try:
            return self._compiled.backward_pass() if self._compiled else None
        except Exception as error:
            _report(error)
            return None

    def compile_in_background(self, done: Callable[[], object] | None = None) -> threading.Thread:
        """Switch once the compiled filter is ready. It is built at a low priority."""

        def work() -> None:
            self._switch(urgent=False)
            if done:
                done()

        self.reason = obstacle(self._stepper.assembly.problem) or PENDING
        thread = threading.Thread(target=work, name="compiler", daemon=True)
        thread.start()
        return thread

    def _switch(self, urgent: bool) -> None:
        problem = self._stepper.assembly.problem
        if reason := obstacle(problem):
            self.reason = reason
            return
        try:
            self._compiled = CompiledFilter(problem, urgent)
        except Exception as error:  # An old or mismatched Numba fails in many ways.
            self.reason = _report(error)
            return
        self._stepper.match_moments = self._compiled.match_moments
        self._stepper.add_scatter = self._compiled.add_scatter
        self._stepper.tests = self._compiled.tests
        self._stepper.step, self.name, self.reason = self._compiled.step, "numba", None


def _report(error: Exception) -> str:
    reason = f"Numba failed: {error!r:.200}"
    LOGGER.warning(f"{reason}. Going on with NumPy, which is slower.")
    LOGGER.debug("The compiler's error", exc_info=error)
    return reason


@cache
def _say_what_to_install() -> None:
    from multiprocessing import parent_process

    if parent_process() is None:  # A tuner's workers would each say it again.
        LOGGER.warning(f"{NOT_INSTALLED}. To do without it and this note, set compiled: false.")
