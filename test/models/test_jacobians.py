"""Every derived Jacobian, against differences of the generated function itself."""

import numpy as np
import pytest
from support.drive import make

from kf_fusion.plugins.base import numerical_jacobian

MOUNT = [0.3, -0.2, 0.5, 0.1, -0.2, 0.7]
ERRORS = {"scale": 0.1, "bias": 0.1}
SENSORS = {
    "camera": {"type": "position", "mount": MOUNT, "calibrate": {"drift": 1.0}},
    "radio": {"type": "range", "mount": MOUNT, "calibrate": ERRORS},
    "radar": {"type": "radar", "site": MOUNT},
    "doppler": {"type": "velocity", "frame": "world", "mount": MOUNT},
    "gnss": {"type": "pseudorange", "systems": [1, 4]},
}
WITH_HEADING = {
    "wheels": {"type": "velocity", "mount": MOUNT},
    "imu": {"type": "imu", "mount": MOUNT},
    "landmarks": {"type": "range_bearing", "mount": MOUNT},
    "slam": {"type": "pose", "mount": MOUNT},
}
MODELS = {
    "constant_acceleration": {"dimensions": 3},
    "constant_turn": {},
    "wheeled": {"holonomic": True, "climbs": True, "noise": {"jerk": 1.0}},
    "ackermann": {"wheelbase": 2.0},
    "rigid_body": {"noise": {"jerk": 1.0, "tilt": 0.1}, "dynamic_noise": True},
    "inertial": {},
}


@pytest.fixture(params=MODELS, scope="module")
def problem(request):
    sensors = SENSORS | ({} if request.param.startswith("constant") else WITH_HEADING)
    return make({"type": request.param, **MODELS[request.param]}, sensors).assembly.problem


def evaluate(problem, function, count, change, dt=0.0):
    """The outputs and their Jacobian, at a fixed row moved by `change`."""
    layout, random = problem.layout, np.random.default_rng(0)
    row = layout.row(random.uniform(0.2, 0.9, layout.size), np.zeros((layout.size, layout.size)))
    layout.plus(row, change)
    out, (jacobian, noise) = row.copy(), np.zeros((2, max(count, layout.size) * layout.size))
    function(
        row.data,
        problem.parameters.data,
        random.normal(size=12).data,
        out.data,
        jacobian.data,
        noise.data,
        dt,
        True,
    )
    return out, jacobian[: count * layout.size].reshape(count, -1), noise


def test_sensors(problem):
    zero = np.zeros(problem.layout.size)
    for channel in problem.channels:

        def outputs(change, channel=channel):
            return evaluate(problem, channel.function, channel.size, change)

        expected = numerical_jacobian(lambda at, size=channel.size: outputs(at)[0][:size], zero, ())
        np.testing.assert_allclose(outputs(zero)[1], expected, atol=1e-6)


def test_transition(problem):
    size = problem.layout.size

    def step(change):
        return evaluate(problem, problem.transition, size, change, dt=0.02)

    centre, jacobian, noise = step(np.zeros(size))
    expected = numerical_jacobian(
        lambda at: problem.layout.minus(step(at)[0], centre), np.zeros(size), ()
    )
    np.testing.assert_allclose(jacobian, expected, atol=2e-5)
    assert np.linalg.eigvalsh(noise.reshape(size, size))[0] > -1e-15
