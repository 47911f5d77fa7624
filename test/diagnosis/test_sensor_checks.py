from collections import Counter

import pytest

from kf_fusion.diagnosis.sensor_checks import (
    DROPS,
    Window,
    recent_rms,
    sensor_findings,
    sigma_to_raise,
)
from kf_fusion.engine.internal import Engine


def titles(outcomes, rms=1.0, samples=0, is_whole_run=False):
    config = {"model": {"type": "constant_velocity"}, "sensors": {"gps": {"type": "position"}}}
    counter = Engine(config, compiled=False).counters["gps"]
    window = Window(Counter(outcomes), 0, rms, samples, is_whole_run)
    return [each.title for each in sensor_findings(counter, window)]


@pytest.mark.parametrize("reason", DROPS)
def test_every_drop_reason_is_worded_without_a_live_topic(reason):
    assert len(titles({"fused": 9, reason.value: 1}, is_whole_run=True)) == 1


def test_a_few_seconds_may_hold_more_rejections_than_a_whole_run():
    assert titles({"fused": 9, "gated": 1}) == []


def test_the_node_names_the_component_from_its_latest_readings():
    fusion = Engine({"sensors": {"gps": {"type": "position", "sigma": 1.0}}}, compiled=False)
    for step in range(60):
        fusion.add("gps", step * 10**8, [0.0, 2.5 * (-1) ** step])
    counter = fusion.counters["gps"]
    sizes = recent_rms(counter, fusion.assembly.layout)
    assert sigma_to_raise(counter, sizes) == "sensors.gps.sigma for y"


@pytest.mark.parametrize(("rms", "title"), [(1.6, "Noise understated"), (0.25, "Noise overstated")])
def test_more_innovations_narrow_the_limits(rms, title):
    assert titles({"fused": 1}, rms, samples=50) == []
    assert titles({"fused": 1}, rms, samples=5000) == [title]
