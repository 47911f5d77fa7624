"""The fit recovers known settings from simulated logs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from support.tuning import TRUE_NOISE, point_config, point_run, write_run

from kf_fusion.config import parse_config
from kf_fusion.engine.internal import Engine
from kf_fusion.logs.opening import open_log
from kf_fusion.measurement_block import MeasurementBlock
from kf_fusion.replay.blocks import BlockFilter
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import Faults, simulate
from kf_fusion.tuning.likelihood import mixture_nll, robust_cost
from kf_fusion.tuning.offset_fit import Offset, anchored
from kf_fusion.tuning.parameters import Parameter, as_values, find_parameters
from kf_fusion.tuning.recording import load_recording
from kf_fusion.tuning.structure import plain_filter
from kf_fusion.tuning.summary import terminal_lines
from kf_fusion.tuning.tuner import Tuner
from kf_fusion.tuning.workers import on_cores
from kf_fusion.tuning.yardstick import REFLECTED, Score, advantage, earns_its_place, is_as_safe


def tune(config, tmp_path, *runs, truth=False):
    recordings = []
    for number, run in enumerate(runs):
        with open_log(write_run(run, tmp_path / str(number))) as log:
            recordings.append(load_recording(config, log, truth))
    with on_cores(recordings, 1) as runner:
        return Tuner(recordings, runner, lambda stage: None).run(config)


def by_key(tuning):
    return {param.key: fitted for param, fitted in tuning.best.params.items()}


def changed(tuning):
    """The values that would be written, by key."""
    moved = {param.key for param, fit in tuning.best.params.items() if fit.value != param.start}
    setting = {param: fit.value for param, fit in tuning.best.params.items() if param.key in moved}
    return as_values(setting) if tuning.accepted else {}


def nees(config, run, names):
    """The mean squared error in sigmas, for each degree of freedom."""
    blocks, squares = BlockFilter(config), []
    states = [blocks.fusion.names.index(name) for name in names]
    for block in blocks.run([MeasurementBlock(list(run.measurements()))]):
        errors = block.means[:, states] - run.truth.at((block.stamps - run.start) / 1e9, names)
        covariances = block.table.covariances[block.estimates][:, states][:, :, states]
        squares += np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors).tolist()
    return np.mean(squares[len(squares) // 10 :]) / len(names)


@pytest.mark.parametrize(
    "factors", [(30, 30, 30), (1 / 30, 1 / 30, 1 / 30), (1 / 30, 30, 30), (30, 1 / 30, 1 / 30)]
)
def test_noise_wrong_by_30_times_and_a_delay_are_recovered(tmp_path, factors):
    late = Faults(stamp_lag=0.1, sensors=("camera",))
    config = point_config(*factors)
    tuning = tune(config, tmp_path, point_run(1, late))
    fitted = by_key(tuning)
    for key, true in TRUE_NOISE.items():
        assert fitted[key].determined
        assert fitted[key].value == pytest.approx(true, rel=0.25)
    assert fitted["sensors.camera.time_offset"].value == pytest.approx(-0.1, abs=0.02)
    assert fitted["sensors.speed.time_offset"].value == 0.0
    assert fitted["sensors.camera.repeats"].value == 1.0
    tuned, states = tuning.best.config, ("x", "y", "vx", "vy")
    fresh = [nees(tuned, point_run(seed, late, duration=15), states) for seed in range(20, 30)]
    assert 0.75 < np.mean(fresh) < 1.25


@pytest.mark.parametrize("lag", [0.0, 0.1])
def test_a_long_log_gives_the_delay_without_bias(tmp_path, lag):
    run = point_run(2, Faults(stamp_lag=lag, sensors=("camera",)), duration=1000)
    offset = by_key(tune(point_config(), tmp_path, run))["sensors.camera.time_offset"]
    assert offset.value == pytest.approx(-lag, abs=0.005)


def test_a_wheeled_robot_is_recovered_and_its_slip_left_alone(tmp_path):
    scenario = find_scenario("wheeled_robot")
    true = {
        "model.noise.acceleration": 0.1,
        "model.noise.angular_acceleration": 0.05,
        "sensors.gps.sigma": 2.0,
        "sensors.wheels.sigma": 0.05,
        "sensors.imu.sigma": 0.005,
    }
    factors = (30, 1 / 30, 1 / 30, 1 / 30, 30)
    wrong = {key: value * f for (key, value), f in zip(true.items(), factors, strict=True)}
    config = scenario.config().with_values(wrong | {"model.noise.slip": 0.001})
    tuning = tune(config, tmp_path, simulate(scenario, 1, duration=100))
    fitted = by_key(tuning)
    # The gyro's noise is a third of the turn rate's own change in one step, which hides it.
    for key in true.keys() - {"sensors.imu.sigma"}:
        assert fitted[key].value == pytest.approx(true[key], rel=0.25)
    assert not fitted["model.noise.slip"].determined
    assert "model.noise.slip" not in changed(tuning)


def test_a_delay_is_blamed_on_the_late_sensor_even_if_that_is_the_fastest(tmp_path):
    late = Faults(stamp_lag=0.1, sensors=("speed",))
    values = changed(tune(point_config(), tmp_path, point_run(3, late)))
    assert values["sensors.speed.time_offset"] == pytest.approx(-0.1, abs=0.02)
    assert "sensors.camera.time_offset" not in values


@pytest.mark.parametrize(
    ("found", "wanted"),
    [
        ([(-0.2, 0.01), (0.0, 0.0), (0.0, 0.01)], [-0.2, 0.0, 0.0]),
        ([(0.0, 0.03), (0.0, 0.0), (0.5, 0.01)], [0.0, 0.0, 0.5]),
        ([(-0.2, 0.01), (0.0, 0.0), (0.5, 0.15)], [-0.2, 0.0, 0.5]),
        ([(-0.2, 0.01), (0.0, 0.0), (0.1, 0.01)], [-0.3, -0.1, 0.0]),
    ],
    ids=["late fixes", "fixes that the gyro confirms", "a doubtful lead", "a sure lead"],
)
def test_the_fixes_are_moved_in_time_only_on_good_evidence(found, wanted):
    params = [Parameter(f"sensors.{name}.time_offset", 0.0) for name in ("gps", "imu", "odom")]
    offsets = {param: Offset(*each) for param, each in zip(params, found, strict=True)}
    assert list(anchored(offsets, [], ["gps"]).values()) == pytest.approx(wanted)


@pytest.mark.parametrize("factor", [30, 1 / 30])
def test_outliers_neither_inflate_the_noise_nor_hide_good_readings(tmp_path, factor):
    tuning = tune(point_config(1, factor, 1), tmp_path, point_run(4, Faults(outliers=0.05)))
    fitted = by_key(tuning)
    for key, true in TRUE_NOISE.items():
        assert fitted[key].value == pytest.approx(true, rel=0.25)
    assert tuning.after["camera"].coverage == pytest.approx(0.9, abs=0.07)


def test_the_likelihood_is_a_density_so_rejecting_readings_never_pays():
    assert quad(lambda x: np.exp(-mixture_nll(np.array(x * x))), -np.inf, np.inf)[
        0
    ] == pytest.approx(1)
    innovations = np.random.default_rng(0).standard_normal((2000, 1))
    sigmas = np.logspace(-6, 2, 33)
    totals = [robust_cost(innovations, np.full((2000, 1), sigma**2))[0].sum() for sigma in sigmas]
    assert sigmas[np.argmin(totals)] == pytest.approx(1.0)


def test_a_drifting_error_gets_its_size_and_time_constant(tmp_path):
    drift = {"sensors.camera.calibrate": {"drift": 0.1, "drift_time": 30.0}}
    runs = [point_run(seed, drift=(1.0, 2.0)) for seed in (5, 6)]
    fitted = by_key(tune(point_config().with_values(drift), tmp_path, *runs))
    assert fitted["sensors.camera.calibrate.drift"].value == pytest.approx(1.0, rel=0.25)
    assert fitted["sensors.camera.calibrate.drift_time"].value == pytest.approx(2.0, rel=0.4)


def test_unmodelled_time_correlated_errors_do_not_make_the_filter_overconfident(tmp_path):
    config = point_config()
    values = changed(tune(config, tmp_path, point_run(7, drift=(0.5, 1.0), duration=200)))
    assert values["sensors.camera.repeats"] > 3
    fresh = point_run(8, drift=(0.5, 1.0), duration=400)
    assert nees(config, fresh, ("x", "y")) > 5
    assert 0.3 < nees(config.with_values(values), fresh, ("x", "y")) < 1.5


def test_stated_sigmas_are_scaled_and_not_replaced(tmp_path):
    run = point_run(9)
    camera, speed = run.readings
    stated = camera.sigmas * np.where(camera.times % 2 < 1, 0.09, 0.11)[:, None]
    run = replace(run, readings=(replace(camera, sigmas=stated), speed))
    values = changed(
        tune(point_config().with_values({"sensors.camera.sigma": None}), tmp_path, run)
    )
    assert values["sensors.camera.sigma_scale"]["x"] == pytest.approx(10, rel=0.25)
    assert "sensors.camera.sigma" not in values


def test_truth_shows_a_delay_that_all_sensors_share(tmp_path):
    run = point_run(10, Faults(stamp_lag=0.1), duration=60)
    assert "sensors.camera.time_offset" not in changed(tune(point_config(), tmp_path, run))
    values = changed(tune(point_config(), tmp_path / "again", run, truth=True))
    assert values["sensors.camera.time_offset"] == pytest.approx(-0.1, abs=0.02)
    assert values["sensors.speed.time_offset"] == pytest.approx(-0.1, abs=0.02)


def test_a_config_that_nothing_beats_is_kept(tmp_path):
    tuning = tune(point_config(), tmp_path, point_run(11, duration=80))
    assert not tuning.accepted
    assert "kept as it was" in list(terminal_lines(tuning))[-1]


def test_no_sigma_is_fitted_below_the_scatter_of_its_readings(tmp_path):
    config = point_config(30, 1 / 30, 1)
    with open_log(write_run(point_run(11), tmp_path / "log")) as log:
        recording = load_recording(config, log)
    params = find_parameters(Engine(config, compiled=False), [recording])
    (sigma,) = (param for param in params if param.key == "sensors.camera.sigma")
    assert 0.6 < sigma.moved(-5.0) / TRUE_NOISE["sensors.camera.sigma"] <= 1.0


def test_one_sensors_gain_does_not_hide_anothers_loss():
    old = {"gps": Score((1.0, 2.0), 1.0, 0.95), "uwb": Score((1.0, 2.0), 1.0, 0.95)}
    better, worse = Score((0.1, 0.2), 0.0, 0.95), Score((1.1, 2.2), 1.0, 0.95)
    assert advantage(old | {"gps": better}, old)
    assert not advantage({"gps": better, "uwb": worse}, old)


def test_a_tie_goes_to_the_config_that_blames_less_on_the_fixes_drift():
    modest, bold = ({"gps": Score((1.0, 2.0), 1.0, 0.95, unseen, 1.0)} for unseen in (0.2, 2.0))
    assert earns_its_place(modest, bold, is_simpler=False)
    assert not earns_its_place(bold, modest, is_simpler=True)
    assert advantage(modest, bold)
    assert not is_as_safe(bold, modest)
    assert is_as_safe(bold, {"gps": modest["gps"]._replace(coverage=0.5)})


def test_a_risk_is_taken_for_a_larger_gain_but_not_for_a_smaller_one():
    old = {"gps": Score((8.0, 24.0), 7.0, 0.95, 0.0, 8.0)}
    much, little = ({"gps": Score((e, 3 * e), 6.0, 0.95, 4.0, 8.0)} for e in (5.0, 7.8))
    assert is_as_safe(much, old) and not is_as_safe(little, old)


def test_among_reflections_the_likelihood_decides_unless_the_errors_are_far_larger():
    old = {"gnss": Score((20.0, 22.0), 4.5, 0.7, slack=REFLECTED)}
    near, lost = ({"gnss": Score((e, e), 4.3, 0.6, slack=REFLECTED)} for e in (24.0, 40.0))
    assert advantage(near, old) and not advantage(lost, old)


def test_the_plain_filter_keeps_the_height():
    sensors = {
        "gps": {"type": "position", "fuse": ["x", "y", "z"]},
        "depth": {"type": "depth"},
        "imu": {"type": "imu", "fuse": ["wx", "wy", "wz", "ax", "ay", "az"]},
    }
    config = parse_config({"model": {"type": "inertial"}, "sensors": sensors})
    change = plain_filter(Engine(config, compiled=False))
    plain = Engine(config.with_values(change.values), compiled=False)
    assert {name: list(each.fused) for name, each in plain.sensors.items()} == {
        "gps": ["x", "y", "z"],
        "depth": ["z"],
    }


def test_matrices_are_scaled_as_a_whole(tmp_path):
    run = point_run(12)
    model = {"type": "matrices", "states": ["vx"], "F": [1.0], "Q": [1e-4], "step": 0.1}
    sensor = {"type": "matrices", "H": [1.0], "R": [1.0], "components": ["vx"]}
    config = parse_config({"filter": "kf", "model": model, "sensors": {"speed": sensor}})
    values = changed(tune(config, tmp_path, run))
    assert values["model.Q"][0] ** 0.5 == pytest.approx(0.1**0.5, rel=0.25)
    assert values["sensors.speed.R"][0] ** 0.5 == pytest.approx(0.3, rel=0.25)
