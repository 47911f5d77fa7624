import math

import numpy as np
import pytest
from support.drive import drive, make, position_error, stamp

from kf_fusion import ConfigError, FusionError, Outcome

SENSORS = {
    "gps": {"type": "position", "sigma": 0.5},
    "wheels": {"type": "velocity", "sigma": 0.05, "calibrate": {"scale": {"vx": 0.1}}},
}


@pytest.fixture
def fusion(compiled):
    fusion = make("wheeled", SENSORS, compiled)
    for t, x, y, _, speed, turn in drive(20.1):
        fusion.add("gps", stamp(t), [x, y])
        fusion.add("wheels", stamp(t), [1.1 * speed, turn])
    return fusion


def test_reset_forgets_the_state_and_the_time(fusion):
    fusion.reset()
    assert fusion.estimate() is None and fusion.stamp is None
    assert fusion.add("gps", stamp(1), [70.0, 0.0]).fused and position_error(fusion, 70, 0) < 1e-6


def test_set_state_moves_what_is_named_and_keeps_the_calibration(fusion):
    calibration = fusion.calibration
    fusion.set_state(
        stamp(20), {"x": 5.0, "y": 6.0, "yaw": math.pi / 2}, {"x": 0.1, "y": 0.1, "yaw": 0.05}
    )
    assert fusion.calibration == calibration
    assert fusion.add("gps", stamp(19.5), [19.5, 0.0]) is Outcome.TOO_LATE
    np.testing.assert_allclose(fusion.estimate(stamp(21)).mean[:2], [5, 7], atol=0.02)
    with pytest.raises(FusionError, match="Did you mean 'yaw'"):
        fusion.set_state(stamp(21), {"yaww": 0.0}, {})


def test_a_restored_filter_goes_on_as_the_first_would(fusion):
    second = make("wheeled", SENSORS)
    second.restore(fusion.estimate(), (1.0, 2.0, 3.0))
    for one in (fusion, second):
        one.add("gps", stamp(20.8), [20.8, 0.3])
    np.testing.assert_allclose(second.estimate().mean, fusion.estimate().mean, atol=1e-9)
    assert second.datum.origin == (1.0, 2.0, 3.0)
    with pytest.raises(FusionError, match="saved states"):
        make("constant", {"gps": SENSORS["gps"]}).restore(fusion.estimate())


def test_retuning_keeps_the_state_the_path_and_the_mounts(fusion):
    before, backend = fusion.estimate(), fusion.backend
    fusion.sensors["gps"].place(mount=[0.0, 30.0, 0.0])
    fusion.retune(
        fusion.config.with_values({"sensors.gps.sigma": 50.0, "sensors.wheels.enabled": False})
    )
    np.testing.assert_array_equal(fusion.estimate().mean, before.mean)
    assert (
        fusion.add("gps", stamp(20.1), [60.0, 30.0]).fused
        and position_error(fusion, 20.1, 0) < 0.05
    )
    assert fusion.add("wheels", stamp(20.2), [1.0, 0.0]) is Outcome.DISABLED
    assert fusion.backend == backend and fusion.sensors["gps"].mount.pose[1] == 30.0


@pytest.mark.parametrize(
    "change",
    [
        {"sensors.gps.calibrate.drift": 2.0},
        {"sensors.gps.fuse": ["y", "x"]},
        {"model.type": "rigid_body"},
    ],
)
def test_retuning_refuses_another_structure(fusion, change):
    with pytest.raises(ConfigError, match="Restart"):
        fusion.retune(fusion.config.with_values(change))
    assert fusion.add("gps", stamp(21), [21.0, 0.0]).fused


def test_the_start_does_not_wait_for_a_disabled_sensor_which_takes_over_once_enabled():
    fusion = make("wheeled", SENSORS | {"gps": SENSORS["gps"] | {"enabled": False}})
    for t, x, y, _, speed, turn in drive(40.1, start=(50.0, 20.0, 2.0)):
        if stamp(t) == stamp(10):
            assert position_error(fusion, 9.9, 0.0) < 0.1
            fusion.retune(fusion.config.with_values({"sensors.gps.enabled": True}))
        fusion.add("gps", stamp(t), [x, y])
        assert fusion.add("wheels", stamp(t), [speed, turn]).fused
    assert position_error(fusion, x, y) < 0.1
    assert fusion.estimate().value("yaw") == pytest.approx(2.0, abs=0.02)
