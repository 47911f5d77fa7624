"""What `init` drafts for boats, divers and RTK receivers, judged by running the draft."""

import numpy as np
import pytest

from kf_fusion.cli.main import main
from kf_fusion.config import load_config

T = np.arange(0.0, 80.0, 0.2)
TURN = 0.15 * np.sin(0.08 * T) + 0.03
YAW = 0.7 + 0.2 * (np.cumsum(TURN) - TURN / 2)
DEPTH = -0.2 * T + np.sin(0.2 * T)


@pytest.fixture(autouse=True)
def without_numba(monkeypatch):
    monkeypatch.setenv("KF_FUSION_NO_NUMBA", "1")


def path(velocity):
    return 0.2 * (np.cumsum(velocity) - velocity / 2)


def drafted(folder, **tables):
    """The draft and its estimates, for tables of (values, noise) by column."""
    random, log, config = np.random.default_rng(0), folder / "log", folder / "config.yaml"
    log.mkdir()
    for name, columns in tables.items():
        noisy = [values + noise * random.normal(size=len(T)) for values, noise in columns.values()]
        header = ",".join(["t", *columns])
        np.savetxt(
            log / f"{name}.csv", np.transpose([T, *noisy]), "%.9f", ",", header=header, comments=""
        )
    assert main(["init", str(log), "--out", str(config)]) == 0
    assert main(["replay", str(config), str(log), "--out", str(folder / "out")]) == 0
    table = np.genfromtxt(folder / "out" / "estimate.csv", delimiter=",", names=True)
    return load_config(config), table[table["t"] > 20]


def worst(table, name, truth):
    values = np.unwrap(table[name]) if name == "yaw" else table[name]
    errors = values - np.interp(table["t"], T, truth)
    return np.abs(np.angle(np.exp(1j * errors)) if name == "yaw" else errors).max()


def fixes(place, noise):
    return {"x": (place.real, noise), "y": (place.imag, noise)}


COMPASS = {"yaw": (YAW, 0.02), "wz": (TURN, 0.005)}
TILT = dict.fromkeys(("roll", "pitch", "wx", "wy"), (0.0, 0.005))


@pytest.mark.parametrize(
    ("current", "speed", "noise", "adrift"),
    [
        (0.6j, 1.5, 0.3, True),
        (-0.3, 1.5, 0.05, True),
        (0, 1.5, 1.0, False),
        (0, np.where(T < 50, 1.5, -1.0), 0.1, False),
    ],
)
def test_only_a_course_that_leaves_the_compass_means_sideways_drift(
    current, speed, noise, adrift, tmp_path
):
    place = path(speed * np.exp(1j * YAW) + current)
    config, table = drafted(tmp_path, gps=fixes(place, noise), imu=COMPASS)
    assert config.model.holonomic == adrift
    assert not adrift or worst(table, "yaw", YAW) < 0.1


@pytest.mark.parametrize("name", ["dvl", "velocity"])
@pytest.mark.parametrize(("imu", "model"), [(COMPASS | TILT, "rigid_body"), (COMPASS, "wheeled")])
def test_a_diver_with_a_doppler_log_and_a_depth_gauge(name, imu, model, tmp_path):
    twist = {"vx": (1.0, 0.01), "vy": (0.4, 0.01), "vz": (np.gradient(DEPTH, T), 0.01)}
    config, table = drafted(tmp_path, depth={"z": (DEPTH, 0.02)}, imu=imu, **{name: twist})
    assert config.model.type == model and config.sensors[name].frame != "world"
    assert worst(table, "z", DEPTH) < 0.1
    assert worst(table, "x", path((1 + 0.4j) * np.exp(1j * YAW)).real) < 2.0


@pytest.mark.parametrize(
    "onboard", [{}, {"imu": COMPASS, "wheels": {"vx": (1.5, 0.02), "vz": (0, 0)}}]
)
def test_an_altimeter_makes_any_model_three_dimensional(onboard, tmp_path):
    gps = fixes(path(1.5 * np.exp(1j * YAW)), 0.1)
    _, table = drafted(tmp_path, altimeter={"z": (100 - DEPTH, 0.05)}, gps=gps, **onboard)
    assert worst(table, "z", 100 - DEPTH) < 0.25


@pytest.mark.parametrize(("usual", "spell"), [(0.02, 1.5), (1.5, 0.02)])
def test_the_ellipse_follows_rtk_both_ways(usual, spell, tmp_path):
    sigma, place = np.where(abs(T - 45) < 10, spell, usual), path(1.5 * np.exp(1j * YAW))
    degrees = (place + sigma * (0.8 + 0.6j)) / 111_319.5
    gps = {"latitude": (degrees.imag, 0), "longitude": (degrees.real, 0), "sigma": (sigma, 0)}
    _, table = drafted(tmp_path, gps=gps, imu={"wz": COMPASS["wz"]}, wheels={"vx": (1.5, 0.02)})
    sigmas = np.sqrt(table["var_x"])
    assert sigmas.min() < 0.05 and sigmas.max() > 0.15
