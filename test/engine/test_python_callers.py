import numpy as np
import pytest
from support.drive import make

from kf_fusion import ConfigError, Fusion, FusionError


def test_a_path_in_place_of_settings_points_to_from_file():
    with pytest.raises(ConfigError, match="from_file"):
        Fusion("robot.yaml")


def test_settings_may_be_numpy_arrays_and_numbers():
    model = {"type": "constant", "dimensions": np.int64(2)}
    gauge = {"type": "matrices", "H": np.eye(2), "R": np.diag([4.0, 9.0])}
    fusion = make(model, {"gauge": gauge})
    fusion.add("gauge", 0, [1.0, 2.0])
    np.testing.assert_allclose(fusion.estimate().covariance, gauge["R"], atol=1e-3)


def test_an_id_may_come_from_an_array_of_floats():
    ranges = {"radio": {"type": "range", "sigma": 0.1}}
    fusion = make("constant", ranges, anchors={1: [0, 0], 2: [6, 0], 3: [0, 8]})
    for id, distance in np.array([[1, 5.0], [2, 5.0], [3, 5.0]]):
        fusion.add("radio", 0, [distance], id=id)
    np.testing.assert_allclose(fusion.estimate().mean, [3.0, 4.0], atol=1e-3)


def test_an_unknown_state_is_named():
    fusion = make("constant", {"camera": {"type": "position"}})
    fusion.add("camera", 0, [1.0, 2.0])
    with pytest.raises(FusionError, match=r"no state 'yaw'\. Choose from: x, y"):
        fusion.estimate().sigma("yaw")


@pytest.mark.parametrize(
    ("values", "sigmas", "message"),
    [
        ({"x": 1.0}, {"x": -1.0}, "sigmas: one is negative"),
        ({"x": 1.0}, {"x": 1e200}, r"sigmas\.x: .* cannot be used"),
        ({"x": "far"}, {}, r"values\.x: found 'far'"),
        ([1.0, 2.0], {}, "values: expected keys and values"),
        ({"yaw": 1.0}, {}, "no state 'yaw'"),
    ],
)
def test_a_state_that_cannot_be_set_leaves_the_estimate_alone(values, sigmas, message):
    fusion = make("constant", {"camera": {"type": "position"}})
    fusion.add("camera", 0, [1.0, 2.0])
    before = fusion.estimate()
    with pytest.raises(FusionError, match=message):
        fusion.set_state(0, values, sigmas)
    np.testing.assert_array_equal(fusion.estimate().covariance, before.covariance)


@pytest.mark.parametrize("stamp", [0.25, 3.0, "3", None])
def test_a_stamp_in_seconds_is_refused(stamp):
    fusion = make("constant", {"camera": {"type": "position"}})
    with pytest.raises(FusionError, match="Give integer nanoseconds"):
        fusion.add("camera", stamp, [1.0, 2.0])
    assert fusion.add("camera", 3.0 * 1e9, [1.0, 2.0]).fused


def test_a_stamp_that_no_message_could_hold_is_refused_everywhere():
    fusion = make("constant", {"camera": {"type": "position"}})
    for call in (fusion.estimate, lambda stamp: fusion.add("camera", stamp, [1.0, 2.0])):
        with pytest.raises(FusionError, match="beyond the year 2262"):
            call(10**400)


def test_the_position_comes_back_in_degrees_once_there_is_a_datum():
    fusion = make("constant", {"gps": {"type": "gps"}, "camera": {"type": "position"}})
    fusion.add("camera", 0, [0.0, 0.0], covariance=1e6)
    assert fusion.odometry() and fusion.geodetic() is None
    fusion.add("gps", 1, [47.0, 8.0, 500.0])
    assert fusion.geodetic() == pytest.approx((47.0, 8.0, 500.0))


def test_a_model_without_a_position_has_no_odometry():
    fusion = make({"type": "constant", "states": ["voltage"]}, {"meter": {"type": "state"}})
    fusion.add("meter", 0, [1.25])
    assert fusion.names == ("voltage",) and fusion.estimate() and fusion.odometry() is None


def test_health_is_a_record_of_its_moment():
    fusion = make("constant", {"camera": {"type": "position"}})
    fusion.add("camera", 0, [1.0, 2.0])
    earlier = fusion.health["camera"]
    fusion.add("camera", 1, [None, None])
    assert (earlier.received, earlier.dropped) == (1, {})
    assert fusion.health["camera"].dropped == {"missing": 1}
