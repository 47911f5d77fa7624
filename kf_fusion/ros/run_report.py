"""Logs how far a simulated run has come, and how well the fusion node has followed it."""

import time
from typing import Any

import rclpy

from kf_fusion.ros.demo import LAST_WORD, Listener
from kf_fusion.scenarios.evaluation import Estimates, describe, score
from kf_fusion.scenarios.simulation import Simulation

#: Real seconds between lines of progress.
PERIOD = 5.0


class RunReport:
    """Listens to the fusion node in the namespace of the simulator's node."""

    def __init__(self, node: Any) -> None:
        self._node, self._logger = node, node.get_logger()
        self._listener = Listener(node, node.get_namespace().rstrip("/"))
        self._due = 0.0

    def progress(self, run: Simulation, stamp: int) -> None:
        """Call it often while publishing."""
        now = time.monotonic()
        if now < self._due:
            return
        self._take(0.0)
        if self._due:
            self._logger.info(f"{run.time(stamp):.0f} s of {run.truth.times[-1]:.0f} s.")
        self._due = now + PERIOD

    def finish(self, run: Simulation) -> None:
        """Log the errors of the raw readings and of the estimate."""
        self._take(LAST_WORD)
        estimates = Estimates.collect(run, self._listener.estimates)
        if not len(estimates.times):
            self._logger.warning("No estimate has come on the topic state, so there is no score.")
            return
        for line in describe(run.scenario, score(run, estimates)).splitlines():
            self._logger.info(line)

    def _take(self, patience: float) -> None:
        """Take in estimates until none has come for so many seconds."""
        heard, last = len(self._listener.estimates), time.monotonic()
        end = last + 2 * PERIOD
        while True:
            rclpy.spin_once(self._node, timeout_sec=patience)
            now = time.monotonic()
            if len(self._listener.estimates) > heard and now < end:
                heard, last = len(self._listener.estimates), now
            elif now - last >= patience:
                return
