"""The prior: the belief before any measurement, at the first start and at a restart."""

import math
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.gaussian_sum import KNOWN_HEADING
from kf_fusion.errors import require_known
from kf_fusion.fields import POSE
from kf_fusion.models.motion import VAGUE
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.roles import Locator

#: Headings tried at once while the true one is unknown. Each is near enough to linearise about.
HEADINGS = 12
HEADING_SIGMA = math.pi / HEADINGS
#: The sigma of a position that measurements are to find.
DIFFUSE = 1e6
#: With nothing to tie it to the world, the start defines the origin and east.
ORIGIN_SIGMA = 1e-3
GIVEN_SIGMA, GIVEN_ANGLE_SIGMA = 1.0, 0.1


class Belief(NamedTuple):
    """The means and sigmas of independent states."""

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
        self.locators = [sensor for sensor in sensors if isinstance(sensor, Locator)]
        self._observed = reduce(or_, (sensor.observes for sensor in sensors), Observes.NOTHING)
        initial = assembly.config.initial
        #: Whether the start defines east only until a compass says where that is.
        self.awaits_compass = (
            initial.wait
            and Observes.COMPASS in self._observed
            and Observes.HEADING not in self._observed
            and "yaw" not in initial.state | initial.sigma
        )
        #: The axes that must be known to start. Height may stay vague.
        self.needed = [names.index(axis) for axis in list(body.axes)[:2]]
        stated = initial.state | initial.sigma
        #: Whether the position is given, while the heading is left to sensors that may be late.
        self.has_place_alone = (
            self.yaw is not None
            and "yaw" not in stated
            and Observes.HEADING in self._observed
            and all(names[index] in stated for index in self.needed)
        )
        self.first = self._first()

    def after(self, former: Array) -> Belief:
        """The prior for a new track in place of the one in `former`. Calibration carries over."""
        layout, states = self._assembly.layout, self._assembly.system.states
        values, sigmas = layout.values(former), np.sqrt(layout.covariance(former).diagonal())
        for index, state in enumerate(states):
            defines_frame = state.wander or index == self.yaw
            usual = state.sigma if state.sigma < VAGUE and not defines_frame else 0.0
            sigmas[index] = max(sigmas[index], self.first.sigmas[index], usual)
            if state.fades:
                values[index] = 0.0
            if state.wander or (index == self.yaw and Observes.HEADING in self._observed):
                sigmas[index] = max(sigmas[index], state.sigma)
        given = frozenset(state.name for state in states if not state.wander)
        return Belief(values, sigmas, given, bool(self.locators))

    def without_motion(self, belief: Belief) -> Belief:
        """A belief whose speeds and other rates are back at their first values."""
        names, values = self._assembly.names, belief.values.copy()
        for index in range(self._assembly.model_size):
            if names[index] not in POSE and not self._assembly.system.states[index].steady:
                values[index] = self.first.values[index]
        return belief._replace(values=values)

    def headings(self, values: Array, covariance: Array) -> list[tuple[Array, Array]]:
        """The belief as it is, or split into evenly spread headings if it has no idea of them."""
        yaw, observable = self.yaw, self._observed & (Observes.HEADING | Observes.COMPASS)
        if yaw is None or not observable or covariance[yaw, yaw] < (2 * KNOWN_HEADING) ** 2:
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
            if not initial.wait and index < assembly.model_size:
                sigma = ORIGIN_SIGMA
            elif state.name in initial.state:
                sigma = min(
                    sigma, GIVEN_ANGLE_SIGMA if index in assembly.layout.all_angles else GIVEN_SIGMA
                )
            elif (state.name in body.axes and not self._is_observed(state.name)) or (
                index == self.yaw and Observes.HEADING not in self._observed
            ):
                sigma = ORIGIN_SIGMA
            values.append(initial.state.get(state.name, state.mean))
            sigmas.append(initial.sigma.get(state.name, sigma))
        given = frozenset((*initial.state, *initial.sigma))
        if not initial.wait:
            given |= {*assembly.names[: assembly.model_size]}
        lost = bool(self.locators) and any(
            assembly.names[index] not in given for index in self.needed
        )
        if self.has_place_alone:
            # Until a fix comes, a Gaussian sum over the headings would average to rest.
            sigmas[assembly.names.index("yaw")] = ORIGIN_SIGMA
        return Belief(np.array(values), np.array(sigmas), given, lost)

    def _is_observed(self, axis: str) -> bool:
        """Whether a sensor observes this axis in the world frame."""
        has_height = axis == "z" and Observes.HEIGHT in self._observed
        return has_height or Observes.POSITION in self._observed
