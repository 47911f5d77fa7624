"""Chooses between the NumPy and the compiled filter."""

import logging
import threading
from collections.abc import Callable

from kf_fusion.engine.compiling import numba_cache
from kf_fusion.engine.core.stepper import Stepper
from kf_fusion.filters.program import Runner, numpy_runner

PENDING = "it is still being compiled"


class Backend:
    """Gives a stepper the compiled filter where it can. Both work on the same rows."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        self.name = "numpy"
        #: Why the compiled filter is not in use, or None if it is.
        self.reason: str | None = "it was not asked for"
        # The kernel reads memory that this object keeps alive.
        self._compiled: numba_cache.CompiledFilter | None = None

    @property
    def pending(self) -> bool:
        """Whether the compiled filter is on its way."""
        return self.reason == PENDING

    def compile(self) -> None:
        """Switch to the compiled filter now, or note why not."""
        problem = self._stepper.assembly.problem
        if obstacle := numba_cache.obstacle(problem):
            self.reason = obstacle
            return
        try:
            self._compiled = numba_cache.CompiledFilter(problem)
        except Exception as error:  # An old or mismatched Numba fails in many ways.
            self.reason = f"Numba failed: {error!r:.200}"
            logging.getLogger(__name__).warning(
                f"{self.reason}. Going on with NumPy, which is slower."
            )
            return
        self._stepper.step, self.name, self.reason = self._compiled.step, "numba", None

    def runner(self) -> Runner:
        """What runs a program of steps on the filter in use."""
        if self._compiled:
            return self._compiled.runner()
        return numpy_runner(self._stepper.assembly.problem, self._stepper.step)

    def compile_in_background(self, done: Callable[[], object] | None = None) -> threading.Thread:
        """Switch once the compiled filter is ready. The heavy part runs in another process."""
        problem = self._stepper.assembly.problem

        def work() -> None:
            if numba_cache.obstacle(problem) is None:
                numba_cache.warm_cache(problem)
            self.compile()
            if done:
                done()

        self.reason = numba_cache.obstacle(problem) or PENDING
        thread = threading.Thread(target=work, name="compiler", daemon=True)
        thread.start()
        return thread
