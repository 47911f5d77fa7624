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
    scalars,
    hallway,
    dog,
    woods_robot,
    car,
    field_robot,
    projectiles,
    baseball,
    airplane,
    falling_body,
    beacons,
    pseudorange,
    wheeled_robot,
    drone,
)
SCENARIOS: dict[str, Scenario] = {
    each.name: each for world in _SIMPLEST_FIRST for each in world.SCENARIOS
}
DEFAULT = "woods_robot"


def find_scenario(name: str) -> Scenario:
    if name not in SCENARIOS:
        raise FusionError(f"there is no scenario '{name}'. {suggestion(name, SCENARIOS)}")
    return SCENARIOS[name]
