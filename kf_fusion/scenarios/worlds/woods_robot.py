"""A robot in the woods, which knows its commands but not the gusts and the slip."""

import numpy as np
from numpy.random import Generator

from kf_fusion.arrays import Array
from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Track, World, command, drift, gps, measure, ticks

STEP = 0.2
GUSTS = 0.2
STEERING_GAIN = 0.5


def woods_robot(rng: Generator, duration: float) -> World:
    """Steered round a figure of eight by commanded accelerations."""
    times = ticks(STEP, duration)
    gusts = np.array([drift(rng, times, 0.0, 0.0, GUSTS) for _ in "xy"])
    position, velocity = gusts[:, 0].T, gusts[:, 1].T
    commands = _steer(times, position, velocity)
    truth = Track(times, ("x", "y", "vx", "vy"), np.hstack([position, velocity]))
    antenna = np.column_stack([position, np.zeros(len(times))])
    readings = [
        gps(rng, times[::5], antenna[::5], 10.0),
        measure(rng, "velocity", times, truth.signals(times, "vx", "vy"), 0.5),
        command("command", times, {"ax": commands[:, 0], "ay": commands[:, 1]}),
    ]
    return World(truth, readings)


def _steer(times: Array, position: Array, velocity: Array) -> Array:
    """Add the driver's commands to the motion that the gusts alone give, and return them."""
    phase = 2 * np.pi * times / 120
    wanted = 4.0 * np.column_stack([np.cos(phase), np.cos(2 * phase)])
    commands = np.zeros((len(times), 2))
    moved, gained = np.zeros(2), np.zeros(2)
    for step in range(len(times)):
        position[step] += moved
        velocity[step] += gained
        commands[step] = STEERING_GAIN * (wanted[step] - velocity[step])
        moved += gained * STEP + commands[step] * STEP**2 / 2
        gained += commands[step] * STEP
    return commands


SCENARIOS = (
    Scenario(
        "woods_robot",
        "a robot with poor GPS, a velocity sensor and its own commands",
        woods_robot,
        duration=120,
        scored=("x", "y"),
        raw=as_read("gps"),
    ),
)
