"""Prediction through an odometer's silence. The robot may have stopped, or may have driven on.

Where no other sensor sees it, the speed v decays to k v and its variance gains (1 - k^2) v^2. The
estimate so comes to rest, while its covariance grows as if the speed were unknown.
"""

import math
import re
from collections.abc import Callable
from typing import Any

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.levelling import is_tilt_lost
from kf_fusion.equations.system import slot
from kf_fusion.filters import monitor
from kf_fusion.filters.monitor import CLOCK_START, HEARD, MASK, REPEAT_SLACK, SILENT, SLACK
from kf_fusion.filters.silence import OVERDUE, deadline, next_review
from kf_fusion.sensors.base.quantities import Quantity, quantities
from kf_fusion.sensors.base.roles import Odometer
from kf_fusion.sensors.base.sensor import Sensor

#: In seconds: the decay's time constant, its step, and the time by which it is over.
DECAY_TIME, DECAY_STEP, DECAYED = 1.0, 0.1, 15.0
#: How much of a raised threshold outlasts this many seconds.
SLACK_KEPT, SLACK_TIME = 0.9, 30.0
#: The quantities through which other sensors see the speed, and the turn rate.
SEEN_BY = {
    Quantity.SPEED: {Quantity.SPEED, Quantity.POSITION, Quantity.OTHER},
    Quantity.TURN_RATE: {Quantity.TURN_RATE, Quantity.HEADING, Quantity.POSITION, Quantity.OTHER},
}


class Coasting:
    """Reviews a row when its review time has come: which odometers are silent, and from when."""

    def __init__(self, assembly: Assembly, predict: Callable[[Array, float], Array]) -> None:
        self._assembly, self._layout, self._predict = assembly, assembly.layout, predict
        body, sensors = assembly.motion.body, assembly.sensors
        #: For each component: where its monitor begins, its quantity, and its sensor.
        self._components = [
            (channel.monitors + index * monitor.WIDTH, quantity, sensor)
            for sensor, channel in zip(sensors, assembly.problem.channels, strict=True)
            for index, quantity in enumerate(quantities(sensor)[: channel.size])
        ]
        self._odometers = [
            (at, sensor)
            for at, _, sensor in self._components
            if isinstance(sensor, Odometer) and not sensor.observes and assembly.detects_faults
        ]
        # A state with dynamics of its own, such as a command's pull, is left to them.
        rules = assembly.motion.block.rules
        parts = {Quantity.SPEED: body.body_velocity, Quantity.TURN_RATE: body.rate}
        self._decaying = {
            quantity: [
                slot(symbol)
                for symbol in symbols or ()
                if re.fullmatch(r"x\d+", symbol) and self._is_random_walk(rules.get(symbol, ""))
            ]
            for quantity, symbols in parts.items()
        }

    def review(self, row: Array, dt: float) -> tuple[Array, float]:
        """A reviewed copy of the row, and the part of dt that is left to predict."""
        row, layout, problem = row.copy(), self._layout, self._assembly.problem
        time = row.item(layout.time)
        start, end = time + CLOCK_START, time + dt + CLOCK_START
        if passed := end // SLACK_TIME - start // SLACK_TIME:
            self._assembly.all_monitors(row)[:, [SLACK, REPEAT_SLACK]] *= SLACK_KEPT**passed
        # A tilt that was lost in an outage keeps the engine looking, until it is found again.
        awaits_tilt = (
            row[layout.review] == OVERDUE and self._assembly.levellers and is_tilt_lost(layout, row)
        )
        review = next_review(row, problem.watched, problem.review_period, time + dt)
        row[layout.review] = (
            OVERDUE if self._assembly.slip_wait.goes_on(row) or awaits_tilt else review
        )
        if review != OVERDUE:
            return row, dt
        for at, sensor in self._odometers:
            if _deadline(row, at, sensor) < end and not row[at + MASK]:
                row[at + MASK] = SILENT
        return self._decay(row, start, start + dt)

    def _decay(self, row: Array, now: float, end: float) -> tuple[Array, float]:
        blind = {quantity: self._blind_from(row, quantity) for quantity in self._decaying}
        begins = {
            state: blind[quantity]
            for quantity, states in self._decaying.items()
            for state in states
        }
        while now < end:
            waiting = [begin for begin in begins.values() if begin + DECAYED > now]
            if min(waiting, default=math.inf) >= end:
                break
            later = min(end, max(now + DECAY_STEP, min(waiting)))
            row = self._predict(row, later - now)
            for state, begin in begins.items():
                kept = math.exp(-max(0.0, later - max(now, begin)) / DECAY_TIME)
                self._layout.covariance(row)[state, state] += (1.0 - kept**2) * row[state] ** 2
                row[state] *= kept
            now = later
        return row, end - now

    def _blind_from(self, row: Array, quantity: Quantity) -> float:
        """The clock from which no sensor sees a quantity; infinite unless an odometer once did."""
        seeing = [
            (at, sensor)
            for at, other, sensor in self._components
            if other in SEEN_BY[quantity] and row[at + HEARD]
        ]
        if not any(each in self._odometers for each in seeing):
            return math.inf
        return max(_deadline(row, at, each) for at, each in seeing)

    def _is_random_walk(self, rule: str) -> bool:
        """Whether a derivative is zero but for control inputs, of which there are none."""
        commanded = any(not sensor.outputs for sensor in self._assembly.sensors)
        return rule.split(" + ")[0] == "0" and not commanded


def _deadline(row: Array, at: int, sensor: Sensor[Any]) -> float:
    return float(deadline(row, at, sensor.settings.limits.silence or 0.0))
