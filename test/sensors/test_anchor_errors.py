"""A bias and a drift for each anchor."""

import math

import numpy as np
import pytest
from support.commands import Results, csv_text, write_config, write_log

from kf_fusion import ConfigError, Fusion
from kf_fusion.config import parse_config
from kf_fusion.engine.internal import Engine

ANCHORS = {"a": [-6.0, -6.0], "b": [6.0, -6.0], "c": [6.0, 6.0], "d-1": [-6.0, 6.0]}
OFFSETS = {"a": 0.4, "b": -0.3, "c": 0.0, "d-1": 0.2}


def readings(count=800):
    """The time, place, anchor and range of a tag that goes in circles."""
    rng = np.random.default_rng(0)
    for index in range(count):
        t, name = index / 20, list(ANCHORS)[index % 4]
        place = 5 * math.cos(0.3 * t), 5 * math.sin(0.3 * t)
        yield t, place, name, math.dist(place, ANCHORS[name]) + rng.normal(OFFSETS[name], 0.03)


def parameters(kind="range", anchors=ANCHORS, **settings):
    model = {"type": "constant_velocity" if kind == "range" else "wheeled"}
    sensor = {"type": kind, "sigma": 0.03, **settings}
    return {"anchors": anchors, "model": model, "sensors": {"uwb": sensor}}


def build(compiled=False, **values):
    return Engine(parse_config(parameters(**values)), compiled=compiled)


def test_each_offset_is_learnt_with_anchors_from_the_log(tmp_path):
    t, _, ids, ranges = zip(*readings(), strict=True)
    anchors = csv_text("id,x,y", ANCHORS, *zip(*ANCHORS.values(), strict=True))
    log = write_log(tmp_path, uwb=csv_text("t,id,range", t, ids, ranges), anchors=anchors)
    config = write_config(tmp_path, sensors=parameters(anchor_bias=0.5)["sensors"])
    last = Results(config, log).table()[-1]
    found = [last[f"uwb_{name}_bias"] for name in ("a", "b", "c", "d_1")]
    assert found == pytest.approx(list(OFFSETS.values()), abs=0.05)


def test_drift_keeps_the_ellipse_honest():
    def distance_in_sigmas(fusion):
        for t, _, name, distance in (track := list(readings(200))):
            fusion.add("uwb", round(t * 1e9), [distance], id=name)
        estimate = fusion.estimate()
        error = estimate.mean[:2] - track[-1][1]
        return math.sqrt(error @ np.linalg.solve(estimate.covariance[:2, :2], error))

    assert distance_in_sigmas(build(anchor_drift=0.3)) < 2.5 < distance_in_sigmas(build(gate=1.0))


def test_compiled_agrees():
    pytest.importorskip("numba")
    both = [build(compiled, anchor_bias=0.5, anchor_drift=0.1) for compiled in (False, True)]
    for t, _, name, distance in readings(100):
        for fusion in both:
            fusion.add("uwb", round(t * 1e9), [distance], id=name)
    assert both[1].backend == "numba"
    np.testing.assert_allclose(*(fusion.estimate().mean for fusion in both), atol=1e-9)


def test_a_landmarks_offset_enters_its_range_alone():
    fusion = build(kind="range_bearing", anchor_bias=0.5)
    for index in range(60):
        name = list(ANCHORS)[index % 4]
        x, y = ANCHORS[name]
        values = math.hypot(x, y) + OFFSETS[name], math.atan2(y, x)
        fusion.add("uwb", index * 10**7, values, id=name)
    assert fusion.calibration["uwb_a_bias"][0] == pytest.approx(0.4, abs=0.08)


def test_a_sensor_of_one_anchor_has_one_state():
    assert [n for n in build(anchor="b", anchor_bias=0.5).names if "uwb" in n] == ["uwb_b_bias"]


def test_mistakes_are_named():
    many = {str(index): [index, 0.0] for index in range(50)}
    with pytest.raises(ConfigError, match=r"uwb\.anchor_bias: 50 anchors need 100 states"):
        Fusion(parameters(anchors=many, anchor_bias=0.5, anchor_drift=0.1))
    with pytest.raises(ConfigError, match=r"uwb\.anchor_drift: range is not fused"):
        build(kind="range_bearing", fuse=["bearing"], anchor_drift=0.1)
