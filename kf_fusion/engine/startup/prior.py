"""What is believed before the measurements speak: at the first start, and at a fresh one."""

import math
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.errors import require_known
from kf_fusion.models.motion import VAGUE

#: Headings tried at once while the true one is unknown. Each is near enough to linearise about.
HEADINGS = 12
HEADING_SIGMA = math.pi / HEADINGS
#: The sigma, in radians, below which the heading counts as known.
KNOWN_HEADING = 0.35
#: The sigma of a position that measurements are to find.
DIFFUSE = 1e6
#: With nothing to tie it to the world, the start defines the origin and east.
ORIGIN_SIGMA = 1e-3
GIVEN_SIGMA, GIVEN_ANGLE_SIGMA = 1.0, 0.1


class Belief(NamedTuple):
    """Independent states."""

    values: Array
    sigmas: Array
    #: The states that no guess may replace.
    given: frozenset[str]
    #: Whether the position must be found before starting.
    lost: bool


class Prior:
    """The beliefs that a config starts from."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        names, body = assembly.names, assembly.motion.body
        #: The sensors that a start may wait for.
        self.sensors = sensors = [each for each in assembly.sensors if each.settings.enabled]
        self.yaw = names.index("yaw") if body.rotation else None
        self.can_locate = any(sensor.locates for sensor in sensors)
        self._orients = any(sensor.orients for sensor in sensors)
        self._surely_orients = any(sensor.orients and not sensor.compass for sensor in sensors)
        initial = assembly.config.initial
        #: Whether the start defines east only until a compass says where that is.
        self.awaits_compass = (
            self._orients
            and not self._surely_orients
            and "yaw" not in initial.state | initial.sigma
        )
        #: The axes that must be known to start. Height may stay vague.
        self.needed = [names.index(axis) for axis in list(body.axes)[:2]]
        self.first = self._first()

    def afresh(self, former: Array) -> Belief:
        """The belief once the track in the row `former` is in doubt. Calibration carries over."""
        layout, states = self._assembly.layout, self._assembly.system.states
        values, sigmas = layout.values(former), np.sqrt(layout.covariance(former).diagonal())
        for index, state in enumerate(states):
            defines_frame = state.wander or index == self.yaw
            usual = state.sigma if state.sigma < VAGUE and not defines_frame else 0.0
            sigmas[index] = max(sigmas[index], self.first.sigmas[index], usual)
            if state.fades:
                values[index] = 0.0
            if state.wander or (index == self.yaw and self._surely_orients):
                sigmas[index] = max(sigmas[index], state.sigma)
        given = frozenset(state.name for state in states if not state.wander)
        return Belief(values, sigmas, given, self.can_locate)

    def headings(self, values: Array, covariance: Array) -> list[tuple[Array, Array]]:
        """The belief as it is, or split into evenly spread headings if it has no idea of them."""
        yaw = self.yaw
        if yaw is None or not self._orients or covariance[yaw, yaw] < (2 * KNOWN_HEADING) ** 2:
            return [(values, covariance)]
        narrow, turn = covariance.copy(), np.zeros(len(values))
        narrow[yaw] = narrow[:, yaw] = 0.0
        narrow[yaw, yaw], turn[yaw] = HEADING_SIGMA**2, math.tau / HEADINGS
        return [(values + count * turn, narrow) for count in range(HEADINGS)]

    def _first(self) -> Belief:
        assembly, initial = self._assembly, self._assembly.config.initial
        require_known(initial.state, assembly.names, "initial.state", "state")
        require_known(initial.sigma, assembly.names, "initial.sigma", "state")
        body, values, sigmas = assembly.motion.body, [], []
        for index, state in enumerate(assembly.system.states):
            sigma = state.sigma
            if state.name in initial.state:
                sigma = min(
                    sigma, GIVEN_ANGLE_SIGMA if index in assembly.layout.turning else GIVEN_SIGMA
                )
            elif (state.name in body.axes and not self._is_tied(state.name)) or (
                index == self.yaw and not self._surely_orients
            ):
                sigma = ORIGIN_SIGMA
            values.append(initial.state.get(state.name, state.mean))
            sigmas.append(initial.sigma.get(state.name, sigma))
        given = frozenset((*initial.state, *initial.sigma))
        lost = self.can_locate and any(assembly.names[index] not in given for index in self.needed)
        return Belief(np.array(values), np.array(sigmas), given, lost)

    def _is_tied(self, axis: str) -> bool:
        """Whether a sensor ties this axis to the world."""
        return any(each.is_global or (each.height_only and axis == "z") for each in self.sensors)
