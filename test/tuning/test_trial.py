import numpy as np
import pytest
from support.tuning import point_config, point_run, write_run

from kf_fusion import Fusion
from kf_fusion.logs.opening import open_log
from kf_fusion.replay.blocks import BlockFilter
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import Faults, simulate
from kf_fusion.tuning.passes import Pass
from kf_fusion.tuning.recording import load_recording
from kf_fusion.tuning.trial import Task, run_trial


@pytest.mark.parametrize(
    ("name", "sensor"),
    [("wheeled_robot", "gps"), ("woods_robot", "gps"), ("beacons", "beacons"), ("baseball", None)],
)
def test_a_trial_has_the_innovations_of_a_replay(tmp_path, name, sensor):
    scenario = find_scenario(name)
    # A variance of 100 has the same bytes as a beacon's coordinate.
    sensor = sensor or next(iter(scenario.config().sensors))
    config = scenario.config().with_values({"compiled": False, f"sensors.{sensor}.sigma": 10.0})
    changes = {f"sensors.{sensor}.sigma": 4.0, f"sensors.{sensor}.time_offset": -0.03}
    run = simulate(scenario, 1, Faults(outliers=0.05), min(scenario.duration, 15))
    with open_log(write_run(run, tmp_path / "log")) as log:
        recording = load_recording(config, log)
        trial = run_trial(recording, 0, Task(config.values_with(changes)))
        blocks = BlockFilter(log.complete(config).with_values(changes))
        tables = [block.table for block in blocks.run(log.blocks(blocks.fusion))]
    index = list(blocks.fusion.sensors).index(sensor)
    expected = np.concatenate(
        [(t.innovations / t.innovation_variances**0.5)[t.sensors == index, 0] for t in tables]
    )
    found = trial.residuals[recording.rows[sensor], 0]
    assert np.isfinite(found).sum() > 10
    assert found[np.isfinite(found)] == pytest.approx(expected[np.isfinite(expected)], abs=1e-5)


def test_a_withheld_stretch_is_predicted_as_in_a_log_that_lacks_it(tmp_path):
    config = point_config().with_values({"compiled": False})
    with open_log(write_run(point_run(1, duration=30), tmp_path / "log")) as log:
        recording = load_recording(config, log)
    stretches, stamps = recording.stretches, recording.stamps
    probe = int(np.argmax(stretches.horizons))
    row, first = stretches.rows[probe], stretches.firsts[stretches.owners[probe]]
    withheld = stretches.withheld & (stamps >= stamps[first])
    fusion = Fusion(config)
    for at in np.argsort(stamps, kind="stable"):
        if stamps[at] < stamps[row] and not withheld[at]:
            each = recording.measurements[at]
            fusion.add(each.sensor, each.stamp, each.values, each.covariance)
    predicted = fusion.estimate(int(stamps[row])).mean[[fusion.names.index(n) for n in "xy"]]
    expected = np.linalg.norm(recording.measurements[row].values[:2] - predicted)
    quickly = (Pass(recording, config).start(),)
    for starts in (None, quickly):
        trial = run_trial(recording, 0, Task(config.parameters, starts))
        assert trial.distances[len(stamps) + probe] == pytest.approx(expected, rel=1e-3)
