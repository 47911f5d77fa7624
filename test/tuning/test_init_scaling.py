"""`init` scales its defaults to the data, and uses the sensors that are there."""

import numpy as np
import pytest
from support.commands import Results

from benchmarks.tuning.simulations import simulate
from benchmarks.tuning.tables import write_table
from kf_fusion.cli.main import main
from kf_fusion.config import load_config, parse_config
from kf_fusion.init_config.process_noise import model_noise
from kf_fusion.init_config.roles import Roles
from kf_fusion.init_config.signals import Signal, scatter
from kf_fusion.logs.log import Stream
from kf_fusion.models import MODELS

COUNT = 2000


@pytest.fixture(autouse=True)
def without_numba(monkeypatch):
    monkeypatch.setenv("KF_FUSION_NO_NUMBA", "1")


def signal(times, ids=None, **columns):
    ids = np.full(len(times), "") if ids is None else ids.astype(str)
    return Signal(Stream("sensor", None, len(times), tuple(columns)), times, columns, {}, ids)


def noise(sigma, seed=0):
    return np.random.default_rng(seed).normal(0.0, sigma, COUNT)


def drafted(folder, tables):
    for name in tables.keys() - {"truth"}:
        write_table(folder / f"{name}.csv", tables[name])
    assert main(["init", str(folder), "--out", str(folder / "config.yaml")]) == 0
    return load_config(folder / "config.yaml")


def test_scatter_is_found_by_id_at_uneven_times():
    times, ids = np.cumsum(0.05 + np.abs(noise(0.05, 1))), np.arange(COUNT) % 4
    ranges = 20.0 * (ids + 1) + 10 * np.sin(0.2 * times + ids) + noise(0.1)
    assert scatter(signal(times, ids, range=ranges), "range") == pytest.approx(0.1, rel=0.15)


def test_motion_between_sparse_readings_is_no_scatter():
    times = 60.0 * np.arange(COUNT)
    assert scatter(signal(times, x=3000 * np.sin(times / 200) + noise(2.0)), "x") < 2.0


def test_sightings_from_unrelated_places_and_scans_show_no_scatter():
    times, ids, ranges = 10.0 * np.arange(COUNT), np.arange(COUNT) % 4, 20 + noise(4.0)
    assert scatter(signal(times, ids, range=ranges), "range") == 0.0
    assert scatter(signal(times // 50, range=ranges), "range") == 0.0


@pytest.mark.parametrize(("period", "density"), [(0.0025, 5.0), (1.0, 0.3), (60.0, 0.02)])
def test_the_acceleration_noise_is_that_of_the_track(period, density):
    x, y = (
        period * np.cumsum(np.cumsum(noise(density * period**0.5, seed))) + noise(0.01, seed + 2)
        for seed in (0, 1)
    )
    roles = Roles([("position", signal(period * np.arange(COUNT), x=x, y=y))])
    assert 0.6 < model_noise("constant_velocity", roles)["acceleration"] / density < 1.7


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_takes_its_noise(kind):
    times = np.arange(float(COUNT))
    found = model_noise(kind, Roles([("position", signal(times, x=9 * np.sin(times / 9)))]))
    if kind in ("ring", "equations", "matrices"):
        assert found == {}
        return
    model = {"type": kind, "noise": found} | ({"wheelbase": 2.0} if kind == "ackermann" else {})
    assert found
    parse_config({"model": model, "sensors": {"sensor": {"type": "position"}}})


def test_an_airliner_may_start_at_full_speed(tmp_path):
    assert drafted(tmp_path, simulate(17)).initial.sigma["vx"] > 100.0


def test_sparse_fixes_get_a_long_history_and_an_understated_sigma_is_raised(tmp_path):
    times = 60.0 * np.arange(COUNT)
    fixes = {"t": times, "x": times + noise(5.0), "y": noise(5.0, 1), "sigma": np.ones(COUNT)}
    config = drafted(tmp_path, {"fixes": fixes})
    assert config.history >= 60.0
    assert config.sensors["fixes"].sigma_scale == pytest.approx({"x": 5.0, "y": 5.0}, rel=0.15)


@pytest.mark.parametrize(
    ("heading", "level"),
    [("Pressure (hPa)", 1013.0), ("pressure", 1013.0), ("pressure", 101300.0), ("z (ft)", 80.0)],
)
def test_a_lone_quantity_gets_a_sigma_in_the_unit_of_its_estimate(heading, level, tmp_path):
    config = drafted(tmp_path, {"gauge": {"t": np.arange(COUNT), heading: level + noise(0.5)}})
    estimates = Results(tmp_path / "config.yaml", tmp_path).table()
    (state,) = config.model.states
    scale = np.median(estimates[state]) / level
    assert config.sensors["gauge"].sigma == pytest.approx(0.5 * scale, rel=0.2)


@pytest.mark.parametrize("column", ["z", "altitude"])
def test_an_inertial_model_uses_a_compass_and_a_barometer(column, tmp_path):
    tables = simulate(25)
    times, heights = tables["barometer"]["t"], tables["barometer"]["z"] + 300.0
    config = drafted(tmp_path, tables | {"barometer": {"t": times, column: heights}})
    assert config.model.type == "inertial"
    assert "yaw" in config.sensors["imu"].fuse
    out = tmp_path / "out"
    assert main(["replay", str(tmp_path / "config.yaml"), str(tmp_path), "--out", str(out)]) == 0
    estimate = np.genfromtxt(out / "estimate.csv", delimiter=",", names=True)
    assert estimate["z"][-1] == pytest.approx(heights[-1], abs=3.0)
