import numpy as np
import pytest
from support.drive import make

from kf_fusion import ConfigError, Fusion, FusionError


def test_a_path_in_place_of_settings_points_to_from_file():
    with pytest.raises(ConfigError, match="from_file"):
        Fusion("robot.yaml")


def test_settings_may_be_numpy_arrays_and_numbers():
    model = {"type": "constant", "dimensions": np.int64(2)}
    gauge = {"type": "matrix", "H": np.eye(2), "R": np.diag([4.0, 9.0])}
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
