"""Barometers and depth gauges."""

import pytest
from support.drive import make, stamp

from kf_fusion import Outcome

POINT = {"type": "constant_velocity", "dimensions": 3}
#: From the tables of the standard atmosphere.
AT_1000_M, AT_1100_M = 89_874.6, 88_789.9


def settle(fusion, start=0, **readings):
    for count in range(start, start + 30):
        for name, values in readings.items():
            fusion.add(name, stamp(count), values)
    return fusion.estimate()


def test_a_barometer_with_a_known_zero_gives_the_height():
    fusion = make(POINT, {"air": {"type": "barometer", "zero_pressure": AT_1000_M}})
    assert settle(fusion, air=[AT_1100_M]).value("z") == pytest.approx(100.0, abs=0.05)
    assert fusion.add("air", stamp(31), [887.9]) is Outcome.OUT_OF_RANGE


def test_an_unknown_zero_is_learnt_from_fixes_and_then_carries_the_height():
    sensors = {"air": {"type": "barometer"}, "fix": {"type": "position", "sigma": 1.0}}
    fusion = make(POINT, sensors)
    settle(fusion, air=[AT_1000_M], fix=[0, 0, 7.0])
    for count in range(100):
        fusion.add("air", stamp(30 + count), [AT_1000_M + (AT_1100_M - AT_1000_M) * count / 100])
    assert settle(fusion, 130, air=[AT_1100_M]).value("z") == pytest.approx(107.0, abs=0.3)


@pytest.mark.parametrize(
    ("settings", "values", "variance"),
    [
        ({}, {"depth": 10.0}, 0.01),
        ({}, {"pressure": 101_325 + 100_518.2}, 1005.18**2),
        ({"density": 997, "zero_pressure": 0, "unit_scale": 100}, {"pressure": 977.72}, 9.7772**2),
    ],
)
def test_depth_in_any_form_with_its_stated_noise(settings, values, variance):
    fusion = make(POINT, {"gauge": {"type": "depth", "mount": [0, 0, -0.5], **settings}})
    sensor = fusion.sensors["gauge"]
    assert sensor.field_map(tuple(values)).noise([variance]).variances == pytest.approx(
        [0.01], 1e-3
    )
    assert settle(fusion, gauge=values).value("z") == pytest.approx(-9.5, abs=1e-3)
