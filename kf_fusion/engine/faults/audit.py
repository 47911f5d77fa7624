"""Finds a lie that is too mild for an alarm, by what it has taught the calibration.

In a consistent filter, an estimate moves with the variance that the readings take from it:
var(x_now - k x_then) = k^2 P_then + Q - P_now, where k and Q are those of the state's own dynamics.
"""

import math
from typing import NamedTuple

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.faults.history import History
from kf_fusion.engine.tracking.step import Step
from kf_fusion.equations.system import slot
from kf_fusion.filters.monitor import CLOCK_START, SLACK
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.sensors.base.quantities import Quantity, quantities
from kf_fusion.sensors.base.settings import per_component

#: The seconds over which a move is judged.
SPANS = (10.0, 20.0, 40.0)
#: A track has a kept step within this many seconds of its beginning, unless its data is sparse.
SETTLING = 0.6
#: A move counts beyond this many of its own sigmas.
SIGMAS = 4.5
#: Real sensors wander more than their configs say. So it must also pass this share of the
#: configured sigma: of a scale or a bias, and of a drift.
LEAST_SHARE, LEAST_DRIFT = 0.3, 2.0
AUDITED = {
    Quantity.TURN_RATE: ("scale", "bias"),
    Quantity.SPEED: ("scale", "bias"),
    Quantity.POSITION: ("drift",),
}


class Learnt(NamedTuple):
    """A calibration state, and the component that it belongs to."""

    state: int
    sensor: int
    component: int
    quantity: Quantity
    sigma: float
    #: The time constant of a drift, and the density of a bias's walk.
    drift_time: float
    walk: float


class Audit:
    """Watches the scales and biases of rates, and the drifts of positions."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, self._layout = assembly, assembly.layout
        self._learnt: list[Learnt] = []
        # Every receiver drifts. Where the config does not allow for that, it passes for a speed.
        drifts_unseen = any(
            each.settings.type == "gps" and not each.errors.symbols["drift"]
            for each in assembly.sensors
        )
        for index, sensor in enumerate(assembly.sensors if assembly.is_audited else ()):
            settings, symbols = sensor.settings.calibrate, sensor.errors.symbols
            walks = per_component(settings.bias_walk, list(symbols["bias"]), sensor.key)
            pairs = zip(sensor.fused, quantities(sensor), strict=True)
            for component, (name, quantity) in enumerate(pairs if sensor.outputs else ()):
                if drifts_unseen and quantity is Quantity.SPEED:
                    continue
                for kind in AUDITED.get(quantity, ()):
                    if name in symbols[kind]:
                        state = slot(symbols[kind][name])
                        time = settings.drift_time if kind == "drift" else math.inf
                        walk = walks.get(name, 0.0) if kind == "bias" else 0.0
                        sigma = assembly.system.states[state].sigma
                        self._learnt.append(
                            Learnt(state, index, component, quantity, sigma, time, walk)
                        )

    def is_due(self, last: Step, track: Step) -> bool:
        """Whether the step began a review period. Such a step never takes the ordinary path."""
        if not self._learnt or last.row is None or track.row is None:
            return False
        before, now = (row.item(self._layout.time) for row in (last.row, track.row))
        period = self._assembly.problem.review_period
        is_new = (before + CLOCK_START) // period != (now + CLOCK_START) // period
        return bool(is_new and now > last.row.item(self._layout.review))

    def look_back(self, track: Step, history: History) -> tuple[Learnt, int] | None:
        """A state that has moved too far, and since when."""
        assert track.row is not None
        # A track that was started or run again has another past before that.
        age = track.row.item(self._layout.time) - track.row.item(self._layout.epoch) - SETTLING
        for span in sorted({min(span, age) for span in SPANS} if age > 0.0 else ()):
            then = history.before(track.stamp - round(span * NANOSECONDS))
            if then is None or then.row is None or not self._is_same_track(then.row, track.row):
                break
            if learnt := self.moved(then.row, track.row):
                return learnt, then.stamp
        return None

    def moved(self, then: Array, now: Array) -> Learnt | None:
        """A state that differs too much between a row and one that has had more readings."""
        layout = self._layout
        dt = max(0.0, now.item(layout.time) - then.item(layout.time))
        for each in self._learnt:
            at = layout.variance(each.state)
            kept = math.exp(-dt / each.drift_time)
            move = abs(now.item(each.state) - kept * then.item(each.state))
            # A drift grows with the sigma that the fixes state.
            sigma = max(each.sigma, math.sqrt(max(then.item(at), now.item(at), 0.0)))
            least = sigma * (LEAST_SHARE if each.drift_time == math.inf else LEAST_DRIFT)
            if move <= least:
                continue
            noise = sigma**2 * (1.0 - kept**2) + each.walk**2 * dt
            variance = kept**2 * then.item(at) + noise - now.item(at)
            slack = self._assembly.monitors(now, each.sensor)[each.component, SLACK]
            if variance > 0.0 and move > (SIGMAS + slack) * math.sqrt(variance):
                return each
        return None

    def _is_same_track(self, row: Array, other: Array) -> bool:
        return bool(row.item(self._layout.epoch) == other.item(self._layout.epoch))
