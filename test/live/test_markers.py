import math

import numpy as np
import pytest

from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.engine.internal import Engine
from kf_fusion.live.markers import places
from kf_fusion.measurement import Measurement
from kf_fusion.rotations import quaternion_from_euler

ROBOT = Odometry(0, (3, 4, 0), quaternion_from_euler(0, 0, math.pi / 2), np.eye(6), [], np.eye(6))


@pytest.mark.parametrize(
    ("settings", "values", "expected"),
    [
        ({"type": "position", "unit_scale": 0.3048}, [10, 20], [(3.048, 6.096, 0)]),
        ({"type": "position", "candidates": True}, np.eye(2), [(1, 0, 0), (0, 1, 0)]),
        ({"type": "range"}, [10], [(6, 8, 0)]),
        ({"type": "range_bearing"}, [2, math.pi / 2], [(2, 0, 0)]),
        ({"type": "radar", "site": [1, 1, 0]}, [2, math.pi / 2, 0], [(1, 3, 0)]),
        ({"type": "velocity"}, [1, 0], []),
    ],
)
def test_a_measurement_is_drawn_where_it_puts_the_robot(settings, values, expected):
    config = {"model": {"type": "wheeled"}, "anchors": {"a": [0, 0]}, "sensors": {"s": settings}}
    sensor = Engine(config, compiled=False).sensors["s"]
    found = list(places(sensor, Measurement("s", 0, values, id="a"), ROBOT))
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert sensor.assumed_noise == 0
