import math

import numpy as np
import pytest
from support.drive import make, position_error, stamp

ROOM = {"a": [0, 0], "b": [10, 0], "c": [10, 10], "d": [0, 10]}


@pytest.mark.parametrize("outage", [0.0, 30.0])
def test_the_ukf_narrows_from_a_spread_wider_than_the_room(outage, compiled):
    radio = {"radio": {"type": "range", "sigma": 0.05}}
    fusion = make("constant_velocity", radio, compiled, filter="ukf", anchors=ROOM)
    random = np.random.default_rng(0)
    for count in range(200):
        t, anchor = count / 10 + outage * (count > 60), "abcd"[count % 4]
        place = 5 + 4 * math.cos(t / 10), 5 + 4 * math.sin(t / 10)
        reading = math.dist(place, ROOM[anchor]) + random.normal(0, 0.05)
        fusion.add("radio", stamp(t), [reading], id=anchor)
    assert position_error(fusion, *place) < 0.3 and fusion.estimate().sigma("x") < 0.2
