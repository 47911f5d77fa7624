"""The steps of a Gaussian sum while nothing happens to it, as when a robot stands.

One call takes every component through many events. Only each step's likeliest row and its estimate
are kept, so all that comes after pays for one filter and not for twelve.
"""

from collections.abc import Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.gaussian_sum import GaussianSum, Origin, are_close, is_directing
from kf_fusion.engine.core.recomputing import RecomputedRows
from kf_fusion.engine.tracking.step import ORDINARY, Step, TrackStatus
from kf_fusion.engine.tracking.tracker import Tracker
from kf_fusion.filters.mixture import SumRunner
from kf_fusion.filters.monitor import MASK
from kf_fusion.measurement import Outcome

#: The most steps in one call, and so the most that must be worked out again for a rewind.
MOST_STEPS = 48
#: The fields of a status between the mixture and the estimate.
_USUAL, _new = ORDINARY[1:-1], tuple.__new__


class SumSteps:
    """Gives the steps that `Supervisor.advance` would, as far as they are ordinary."""

    def __init__(self, tracker: Tracker, runner: SumRunner) -> None:
        self._tracker, self._runner, self._assembly = tracker, runner, tracker.assembly
        slots = np.arange(self._assembly.layout.width)
        self._masks = self._assembly.all_monitors(slots)[:, MASK]
        self._is_directing = np.array([is_directing(s.observes) for s in self._assembly.sensors])

    def follow(
        self,
        mixture: GaussianSum,
        events: Sequence[tuple[int, int, str, bytes]],
        operations: Array,
        dts: Array,
        leaders: Array,
    ) -> list[Step]:
        """The steps of the first of these events. Their likeliest rows are put in `leaders`."""
        assembly, layout, count = self._assembly, self._assembly.layout, len(mixture.rows)
        sensors, start = operations[:, 1], np.array(mixture.rows)
        if start[:, self._masks].any():
            return []
        length = len(events)
        if forward := assembly.forward:
            edits = np.array(
                [forward.may_edit(layout, mixture.rows, each) for each in assembly.sensors]
            )
            length = _first(edits[sensors])
        parents, weights = np.empty((length, count), np.int64), np.empty((length + 1, count))
        merged, spreads = np.empty((length, layout.width)), np.empty((length, layout.size))
        weights[0] = mixture.weights
        while length:
            rows = np.concatenate([start, start])
            outputs = parents, weights, leaders, merged, spreads
            done = self._runner(rows, operations[:length], dts, *outputs)
            merges = are_close(assembly, merged[:done], spreads[:done])
            needs_tracker = self._tracker.are_out_of_bounds(leaders[:done])
            length = _first(needs_tracker | (merges & self._is_directing[sensors[:done]]))
            if length == done:
                break
        steps, before = [], mixture.rows
        stepper, parameters = self._tracker.stepper, assembly.problem.parameters.tobytes()
        changes = dts.tolist(), parents[:length].tolist(), weights[1:].tolist()
        columns = zip(events, *changes, leaders, merged, range(length, 0, -1), strict=False)
        for event, dt, own, logs, leader, estimate, left in columns:
            call = dt, event, parameters
            after = (
                RecomputedRows(stepper, before, own, call) if left > 1 else [*rows[:count].copy()]
            )
            origin = _new(Origin, (id(before), after, own, call))
            status = _new(
                TrackStatus, (_new(GaussianSum, (after, logs, 0, origin)), *_USUAL, estimate)
            )
            steps.append(_new(Step, (*event, Outcome.FUSED, leader, status)))
            before = after
        return steps


def _first(flags: Array) -> int:
    """The index of the first flag that is set, or else their number."""
    return int(np.append(flags, True).argmax())
