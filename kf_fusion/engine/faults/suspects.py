"""The parts of sensors that can fail by themselves, and how readily each is blamed."""

from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from kf_fusion.engine.faults.exclusion import Exclusion, Part
from kf_fusion.engine.faults.history import History, Stretch
from kf_fusion.engine.tracking.step import Step
from kf_fusion.filters.monitor import DUE, FROZEN, HEARD, MASK, STOPPED
from kf_fusion.pairs import split_pair
from kf_fusion.sensors.base.quantities import Quantity, quantities
from kf_fusion.sensors.base.roles import AnchorLocator, Odometer, PairLocator

#: Where the data cannot tell which sensor is wrong, the cheapest is blamed. Wheels slip often,
#: and iron turns compasses; gyros and fixes are seldom steadily wrong.
ODOMETER_COST, RELATIVE_POSE_COST, ANCHOR_COST = 0.0, 0.5, 0.5
COSTS = {
    Quantity.HEADING: 1.0,
    Quantity.SPEED: 1.2,
    Quantity.TILT: 1.5,
    Quantity.HEIGHT: 2.0,
    Quantity.TURN_RATE: 2.4,
    Quantity.FORCE: 2.4,
    Quantity.POSITION: 2.8,
    Quantity.OTHER: 2.8,
}
#: Added for a sensor that fails in several quantities at once, and for one that repeats itself.
WHOLE_SENSOR_COST, REPEATING_COST = 1.3, -4.0
#: A sensor repeats itself if this many of its latest readings equal the last of the same id.
REPEATED = 2
RATES = (Quantity.SPEED, Quantity.TURN_RATE, Quantity.FORCE)
LOCATING = (Quantity.POSITION, Quantity.OTHER)


class Suspect(NamedTuple):
    """A part that may be wrong."""

    part: Part
    quantities: frozenset[Quantity]
    cost: float
    repeating: bool = False
    #: Whether only it ties the robot to the world. Without it the estimate could never come back.
    indispensable: bool = False

    def includes(self, sensor: int, component: int) -> bool:
        """Whether this component is among those that it would leave out."""
        return self.part.sensor == sensor and component in self.part.components

    @property
    def is_rate(self) -> bool:
        """Whether it measures only motion, and no state of the robot in the world."""
        return self.quantities.issubset(RATES)


def find_suspects(
    exclusion: Exclusion, track: Step, stretch: Stretch, history: History
) -> list[Suspect]:
    """Each quantity of each sensor that spoke in the stretch, and each such sensor as a whole."""
    sensors = exclusion.assembly.sensors
    heard = sorted({e.sensor for e in stretch.events if e.payload and sensors[e.sensor].outputs})
    suspects = []
    for index in heard:
        sensor, monitors = sensors[index], exclusion.monitors(track, index)
        groups: dict[Quantity, list[int]] = {}
        for component, quantity in enumerate(quantities(sensor)):
            if monitors[component, HEARD] and monitors[component, MASK] != FROZEN:
                groups.setdefault(quantity, []).append(component)
        repeating = sensor.is_global and _repeats_itself(exclusion, index, history)
        alone = sensor.is_global and sum(sensors[other].is_global for other in heard) == 1
        own = []
        for quantity, components in groups.items():
            cost = COSTS[quantity]
            if isinstance(sensor, Odometer) and not sensor.observes:
                cost = ODOMETER_COST if quantity in RATES else RELATIVE_POSE_COST
            part = Part(index, tuple(components))
            own.append(
                Suspect(part, frozenset([quantity]), cost, False, alone and quantity in LOCATING)
            )
        if len(own) > 1 or (own and repeating):
            part = Part(index, tuple(sorted(c for each in own for c in each.part.components)))
            cost = max(each.cost for each in own) + (
                REPEATING_COST if repeating else WHOLE_SENSOR_COST
            )
            whole = Suspect(part, frozenset(groups), cost, repeating, alone and not repeating)
            own = [whole] if repeating else [*own, whole]
        stopped = [c for c in groups.get(Quantity.TURN_RATE, ()) if monitors[c, DUE] == STOPPED]
        if stopped and not isinstance(sensor, Odometer):
            # A noisy gyro that has gone to exactly zero is likelier to be wrong than any wheel.
            turning, cost = frozenset([Quantity.TURN_RATE]), COSTS[Quantity.TURN_RATE]
            own = [each for each in own if each.quantities != turning]
            own.append(Suspect(Part(index, tuple(stopped)), turning, cost + REPEATING_COST, True))
        suspects += own
    return suspects


def worst_anchor(exclusion: Exclusion, steps: list[Step], sensor: int) -> Suspect | None:
    """Of several anchors or satellites, the one whose readings were furthest off in these steps."""
    squares: dict[str, float] = {}
    if isinstance(exclusion.assembly.sensors[sensor], PairLocator):
        squares = _mean_squares_of_pairs(exclusion, [s for s in steps if s.sensor == sensor])
    elif isinstance(exclusion.assembly.sensors[sensor], AnchorLocator):
        for step in (each for each in steps if each.sensor == sensor):
            squares[step.id] = squares.get(step.id, 0.0) + np.nansum(
                np.square(exclusion.sigmas_off(step))
            )
    if len(squares) < 2:
        return None
    everything = tuple(range(len(exclusion.assembly.sensors[sensor].fused)))
    part = Part(sensor, everything, max(squares, key=squares.__getitem__))
    return Suspect(part, frozenset([Quantity.POSITION]), ANCHOR_COST)


def _mean_squares_of_pairs(exclusion: Exclusion, steps: list[Step]) -> dict[str, float]:
    """By anchor, over the pairs that it is in. A sum would blame whichever is in most pairs."""
    squares: dict[str, list[float]] = {}
    for step in steps:
        square = float(np.nansum(np.square(exclusion.sigmas_off(step))))
        for anchor in filter(None, split_pair(step.id)):
            squares.setdefault(anchor, []).append(square)
    # Without a reference that all pairs share, nothing would be left.
    return {name: float(np.mean(each)) for name, each in squares.items() if len(each) < len(steps)}


def _repeats_itself(exclusion: Exclusion, sensor: int, history: History) -> bool:
    """Monitors miss this where ids take turns, or where there was no noise to go by."""
    size = 8 * len(exclusion.assembly.sensors[sensor].fused)
    readings: dict[str, list[bytes]] = {}
    for event in islice((e for e in history.events() if e.sensor == sensor and e.payload), 64):
        readings.setdefault(event.id, []).append(event.payload[:size])
    runs = [[len(list(run)) for _, run in groupby(values)] for values in readings.values()]
    repeats = [lengths[0] - 1 for lengths in runs if sum(lengths) > 1]
    # One that has repeated before its last change, too, has no noise and has been moved.
    always_has = all(len(lengths) > 1 and lengths[1] > 1 for lengths in runs)
    return all(repeats) and sum(repeats) >= REPEATED and not always_has
