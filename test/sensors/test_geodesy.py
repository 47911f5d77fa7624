import math

import numpy as np
import pymap3d
import pytest
from support.drive import make, stamp

from kf_fusion import ConfigError, Outcome

SPACE = {"type": "constant", "dimensions": 3}
GPS = {"gps": {"type": "gps", "sigma": 0.01}}


def datum(latitude, longitude, altitude=0.0):
    return {"latitude": latitude, "longitude": longitude, "altitude": altitude}


@pytest.mark.parametrize(
    "origin",
    [(48.0, 5.9999, 200.0), (-16.5, 179.9999, 0.0), (89.99, 40.0, 3000.0), (1e-4, -1e-4, -50.0)],
    ids=["zone edge", "date line", "pole", "equator"],
)
def test_one_projection_both_ways_in_three_dimensions(origin):
    place = (12_000.0, -7_000.0, 40.0)
    fix = pymap3d.enu2geodetic(*place, *origin)
    assert fix[2] - origin[2] > 50, "the Earth falls away under the plane"
    fusion = make(SPACE, GPS, datum=datum(*origin))
    assert fusion.add("gps", 0, [float(part) for part in fix]).fused
    np.testing.assert_allclose(fusion.estimate().mean, place, atol=2e-3)
    np.testing.assert_allclose(fusion.datum.to_geodetic(*place), fix, atol=1e-6)


def test_the_first_good_fix_is_the_origin():
    fusion = make(SPACE, {"gps": {"type": "gps"}}, datum={"max_sigma": 2.0})
    assert fusion.add("gps", 0, [0.0, 0.0, 0.0], [1, 1, 1]) is Outcome.NO_FIX
    assert fusion.add("gps", 1, [math.nan, 8.0, 0.0], [1, 1, 1]) is Outcome.MISSING
    assert fusion.add("gps", 2, [123.0, 8.0, 0.0], [1, 1, 1]) is Outcome.OUT_OF_RANGE
    assert fusion.add("gps", 3, [47.1, 8.0, 0.0], [100, 100, 100]) is Outcome.NO_DATUM
    assert fusion.datum.origin is None
    assert fusion.add("gps", 4, [47.0, 8.0, 400.0], [1, 4, 9]).fused
    assert fusion.datum.origin == (47.0, 8.0, 400.0)
    np.testing.assert_allclose(fusion.estimate().covariance, np.diag([1, 4, 9]), atol=1e-3)


def test_a_fix_without_altitude_is_still_used():
    fusion = make(SPACE, GPS, datum=datum(47.0, 8.0, 400.0))
    assert fusion.add("gps", 0, [47.001, 8.0]).fused
    estimate = fusion.estimate()
    assert estimate.value("y") == pytest.approx(111.2, abs=0.1) and estimate.sigma("z") > 100


def test_two_receivers_share_the_datum_and_a_position_sensor_takes_degrees_by_name():
    fusion = make("constant", GPS | {"other": {"type": "position", "sigma": 0.01}})
    fusion.add("gps", 0, [47.0, 8.0, 400.0])
    assert fusion.add("other", stamp(1), {"latitude": 47.0, "longitude": 8.0}).fused
    np.testing.assert_allclose(fusion.estimate().mean, 0, atol=1e-6)


def test_only_the_antennas_translation_counts():
    antenna = {"gps": GPS["gps"] | {"mount": [2.0, 0.0, 1.0, 0.4, -0.2, 1.0]}}
    fusion = make("wheeled", antenna, initial={"state": {"yaw": math.pi / 2}})
    fusion.add("gps", 0, [47.0, 8.0])
    np.testing.assert_allclose(fusion.estimate().mean[:2], [0, -2], atol=1e-4)


def test_half_a_datum_is_refused():
    with pytest.raises(ConfigError, match="both latitude and longitude"):
        make(SPACE, GPS, datum={"latitude": 47.0})
