"""A simulated point whose noise is known exactly, for the tuner to find."""

from dataclasses import replace

import numpy as np

from kf_fusion.config import parse_config
from kf_fusion.logs.folder_writer import write_folder
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import NO_FAULTS, Faults, simulate
from kf_fusion.scenarios.world import Track, World, measure, ticks, wander
from kf_fusion.scenarios.world import drift as drifting

TRUE_NOISE = {
    "model.noise.acceleration": 1.0,
    "sensors.camera.sigma": 0.1,
    "sensors.speed.sigma": 0.3,
}


def point_config(*factors):
    """The right config, with each noise multiplied by its factor."""
    noise = zip(TRUE_NOISE.items(), factors or (1, 1, 1), strict=True)
    structure = {
        "filter": "kf",
        "model.type": "constant_velocity",
        "sensors.camera.type": "position",
        "sensors.speed.type": "velocity",
    }
    return parse_config(structure | {key: value * factor for (key, value), factor in noise})


def point_run(seed, faults: Faults = NO_FAULTS, duration=100, drift=None):
    """Seen at 5 Hz, its velocity at 10 Hz. `drift` is the size and time of the camera's error."""
    acceleration, camera_sigma, speed_sigma = TRUE_NOISE.values()

    def world(rng, duration):
        times = ticks(0.1, duration)
        (x, vx), (y, vy) = (drifting(rng, times, 0.0, 1.0, acceleration) for _ in "xy")
        seen = np.array([x, y])
        if drift:
            size, time = drift
            seen += [wander(rng, times, size * (2 / time) ** 0.5, time) for _ in "xy"]
        readings = [
            measure(
                rng, "camera", times[::2], {"x": seen[0, ::2], "y": seen[1, ::2]}, camera_sigma
            ),
            measure(rng, "speed", times, {"vx": vx, "vy": vy}, speed_sigma),
        ]
        return World(Track.of(times, {"x": x, "y": y, "vx": vx, "vy": vy}), readings)

    return simulate(replace(find_scenario("woods_robot"), world=world), seed, faults, duration)


def write_run(run, folder):
    """Write the run as a log folder, with its truth."""
    truth = map(run.stamp, run.truth.times), run.truth.names, run.truth.values
    write_folder(folder, run.measurements(), truth=truth)
    return folder
