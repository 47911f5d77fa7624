"""Every scenario, by name."""

from kf_fusion.errors import FusionError, suggestion
from kf_fusion.scenarios.scenario import Scenario
from kf_fusion.scenarios.worlds import (
    airplane,
    baseball,
    beacons,
    car,
    dog,
    drone,
    falling_body,
    field_robot,
    hallway,
    projectiles,
    pseudorange,
    scalars,
    wheeled_robot,
    woods_robot,
)

_SIMPLEST_FIRST = (
    *scalars.SCENARIOS,
    *hallway.SCENARIOS,
    *dog.SCENARIOS,
    *woods_robot.SCENARIOS,
    *car.SCENARIOS,
    *field_robot.SCENARIOS,
    *projectiles.SCENARIOS,
    *baseball.SCENARIOS,
    *airplane.SCENARIOS,
    *falling_body.SCENARIOS,
    *beacons.SCENARIOS,
    *pseudorange.SCENARIOS,
    *wheeled_robot.SCENARIOS,
    *drone.SCENARIOS,
)
SCENARIOS = {scenario.name: scenario for scenario in _SIMPLEST_FIRST}
DEFAULT = "woods_robot"


def find_scenario(name: str) -> Scenario:
    """The scenario of this name."""
    if name not in SCENARIOS:
        raise FusionError(f"there is no scenario '{name}'. {suggestion(name, SCENARIOS)}")
    return SCENARIOS[name]
