import math

import numpy as np
import pytest
from support.drive import make, stamp

from kf_fusion import FusionError, Outcome

CAMERA = {"camera": {"type": "position", "sigma": 0.5}}


def tracking(compiled=False, sensors=CAMERA):
    fusion = make("constant_velocity", sensors, compiled)
    for count in range(20):
        fusion.add("camera", stamp(count / 10), [count / 10, 0.0], covariance=[0.25, 0.25])
    return fusion


@pytest.mark.parametrize("absent", [math.nan, math.inf, -math.inf, None])
def test_a_missing_component_is_skipped_and_the_other_is_fused(absent, compiled):
    fusion = tracking(compiled)
    predicted = fusion.estimate(stamp(2))
    assert fusion.add("camera", stamp(2), [2.0, absent]) is Outcome.FUSED
    assert fusion.estimate().sigma("x") < predicted.sigma("x")
    assert fusion.estimate().sigma("y") == pytest.approx(predicted.sigma("y"))


@pytest.mark.parametrize("values", [[math.nan] * 2, [], None, {}])
def test_with_nothing_to_fuse_prediction_goes_on(values, compiled):
    fusion = tracking(compiled)
    before = fusion.estimate()
    assert fusion.add("camera", stamp(5), values) is Outcome.MISSING
    after = fusion.estimate()
    assert after.stamp == stamp(5) and after.sigma("x") > 3 * before.sigma("x")
    assert after.value("x") == pytest.approx(5.0, abs=0.05)
    assert (fusion.health["camera"].received, fusion.health["camera"].dropped) == (
        21,
        {"missing": 1},
    )


@pytest.mark.parametrize("unknown", [[0.0] * 4, [0.0, 0.0], [-1.0, math.nan], None])
def test_an_unknown_covariance_is_cautious_and_counted(unknown):
    fusion = make("constant_velocity", {"camera": {"type": "position"}})
    fusion.add("camera", 0, [1.0, 2.0], unknown)
    assert fusion.estimate().sigma("x") == pytest.approx(5.0)
    assert fusion.counters["camera"].assumed_noise == 1


def test_the_config_overrides_or_scales_the_stated_covariance_by_component():
    stated = [[4.0, 1.0], [1.0, 9.0]]
    for settings, expected in [
        ({}, stated),
        ({"sigma": {"y": 0.5}}, [[4.0, 0.0], [0.0, 0.25]]),
        ({"sigma_scale": {"x": 2.0}}, [[16.0, 2.0], [2.0, 9.0]]),
        ({"unit_scale": 0.1}, np.multiply(stated, 0.01)),
    ]:
        fusion = make("constant", {"camera": {"type": "position", **settings}})
        fusion.add("camera", 0, [1.0, 2.0], stated)
        np.testing.assert_allclose(fusion.estimate().covariance, expected, atol=1e-6)


def test_an_impossible_correlation_is_dropped_and_the_variances_kept():
    fusion = make("constant", {"camera": {"type": "position"}})
    fusion.add("camera", 0, [1.0, 2.0], [1.0, 5.0, 5.0, 1.0])
    np.testing.assert_allclose(fusion.estimate().covariance, np.eye(2), atol=1e-6)


def test_a_disabled_sensor_is_counted_and_not_fused():
    fusion = tracking(sensors=CAMERA | {"spare": {"type": "position", "enabled": False}})
    assert fusion.add("spare", stamp(2), [50.0, 50.0]) is Outcome.DISABLED
    assert fusion.estimate().value("y") == 0.0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("camra", 0, [1, 2]), "Did you mean 'camera'"),
        (("camera", 0, [1, 2, 3]), "in the order x, y"),
        (("camera", 0, [[1, 2], [3, 4]]), "got 2 rows, but it takes no scans"),
        (("camera", 0, ["a", "b"]), "Give numbers"),
        (("camera", 0, {"east": 1}), "no field 'east'"),
        (("camera", 0.5, [1, 2]), "integer nanoseconds"),
        (("camera", 10**30, [1, 2]), "Give nanoseconds"),
        (("camera", 0, [1, 2], [1, 2, 3]), "2 variances"),
    ],
)
def test_a_callers_mistake_is_named_and_changes_nothing(arguments, words):
    fusion = tracking()
    with pytest.raises(FusionError, match=words):
        fusion.add(*arguments)
    assert fusion.health["camera"].received == 20


def test_a_column_vector_is_one_measurement():
    fusion = make("constant", CAMERA)
    assert fusion.add("camera", 0, np.array([[1.0], [2.0]])).fused
    np.testing.assert_allclose(fusion.estimate().mean, [1.0, 2.0])
