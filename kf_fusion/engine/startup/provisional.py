"""A start that does not wait: states count from the start until a sensor first reads them."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.gaussian_sum import KNOWN_HEADING, GaussianSum
from kf_fusion.engine.core.stepper import Event, Stepper
from kf_fusion.engine.startup.initialiser import Initialiser, Recent
from kf_fusion.engine.startup.prior import Belief
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.roles import Locator, Stateful
from kf_fusion.sensors.base.sensor import Sensor

#: The largest sigma at which a heading is kept, and not spread over the whole circle.
KEPT_HEADING = 1.9 * KNOWN_HEADING


class ProvisionalStart:
    """Knows which states a reading replaces, and makes way for it."""

    def __init__(self, stepper: Stepper, initialiser: Initialiser) -> None:
        self._stepper, self._initialiser, self._prior = stepper, initialiser, initialiser.prior
        self._assembly = assembly = stepper.assembly
        initial, own = assembly.config.initial, assembly.names[: assembly.model_size]
        self._by_symbol = {f"x{index}": name for index, name in enumerate(own)}
        self._has_heading = "yaw" in initial.state | initial.sigma
        readable = {name for each in self._prior.sensors for name in self._read(each, each.fused)}
        open_ = own if not initial.wait else ("yaw",) if self._prior.has_place_alone else ()
        #: The states that are provisional at the start.
        self.states = frozenset(readable.intersection(open_))

    def read_by(self, event: Event) -> set[str]:
        """The states that a reading gives a value."""
        sensor = self._assembly.sensors[event.sensor]
        parts = sensor.unpack(event.payload)[0] if event.payload else {}
        return self._read(sensor, parts) if parts else set()

    def needs_search(self, states: Collection[str]) -> bool:
        """Whether the position is among them, which least squares must find."""
        return bool(self._prior.locators) and not {"x", "y"}.isdisjoint(states)

    def release(
        self, mixture: GaussianSum, dt: float, recent: Recent, states: Collection[str]
    ) -> GaussianSum | None:
        """The track with these states unknown, at the newest event; None if they cannot be found.

        As at a start, that event is fused only if it took a search.
        """
        layout, event = self._assembly.layout, recent.events[-1]
        sensor = self._assembly.sensors[event.sensor]
        guesses = sensor.initial_values(*sensor.unpack(event.payload))
        if not self.needs_search(states) and "yaw" not in states:
            rows = [self._stepper.predict(row, dt) for row in mixture.rows]
            opened = [layout.row(*self._opened(row, states, guesses), row) for row in rows]
            return mixture._replace(rows=opened)
        row = self._stepper.predict(mixture.merged(self._stepper), dt)
        values, covariance = self._opened(row, states, guesses)
        self.forget_alignments(row)
        if not self.needs_search(states):
            return self._initialiser.spread(values, covariance, row)
        sigmas, yaw = np.sqrt(covariance.diagonal()), self._prior.yaw
        if yaw is not None and "yaw" not in states:
            sigmas[yaw] = min(sigmas[yaw], KEPT_HEADING)
        kept = frozenset(self._assembly.names).difference(states)
        return self._initialiser.start(Belief(values, sigmas, kept, True), recent, row)

    def _read(self, sensor: Sensor[Any], parts: Collection[str]) -> set[str]:
        if isinstance(sensor, Stateful):
            return set()
        rates = sensor.rates()
        names = {self._by_symbol.get(rates.get(part, ""), part) for part in parts} - {"yaw"}
        axes = self._assembly.motion.body.axes
        if isinstance(sensor, Locator) and names.isdisjoint(axes):
            names |= axes.keys()
        if self._assembly.motion.needs_level and "az" in parts:
            names |= {"roll", "pitch"}
        heading = Observes.HEADING | Observes.COMPASS
        is_direct = sensor.compass_component in parts and sensor.observes & heading
        if is_direct or (Observes.HEADING in sensor.observes and not self._has_heading):
            names.add("yaw")
        return names

    def _opened(
        self, row: Array, states: Collection[str], guesses: dict[str, float]
    ) -> tuple[Array, Array]:
        layout, needed = self._assembly.layout, self._prior.needed
        values, covariance = layout.values(row), layout.covariance(row).copy()
        if "yaw" in states:
            # The way driven so far may have led in any direction.
            travel = math.dist(values[needed], self._prior.first.values[needed])
            covariance[needed, needed] += travel**2
        for index, state in enumerate(self._assembly.system.states):
            if state.name in states:
                covariance[index] = covariance[:, index] = 0.0
                covariance[index, index] = state.sigma**2
                values[index] = guesses.get(state.name, values[index])
        return values, covariance

    def forget_alignments(self, row: Array) -> None:
        """Have relative poses aligned again, after a jump that is no motion."""
        for sensor in self._assembly.sensors:
            if isinstance(sensor, Stateful):
                sensor.forget(row, self._assembly.layout)
