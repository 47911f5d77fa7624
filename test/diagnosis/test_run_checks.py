import re

import numpy as np
import pytest
from support.commands import CAMERA, Results, csv_text, straight_line, write_config, write_log

T = np.arange(400) / 10
STEADY = {"type": "constant_velocity", "noise": {"acceleration": 0.01}}


def noise(sigma, seed=5):
    return np.random.default_rng(seed).normal(0, sigma, len(T))


def findings(tmp_path, text=None, **sensors):
    tables = straight_line(len(T)) | ({"second": text} if text else {})
    config = write_config(tmp_path, model=STEADY, sensors={"camera": CAMERA} | sensors)
    return Results(config, write_log(tmp_path, **tables)).findings


def test_a_sound_run_has_no_findings(tmp_path):
    assert findings(tmp_path) == {}


@pytest.mark.parametrize(
    ("sigma", "title"),
    [(0.25, "Noise understated"), (0.2, "Readings rejected"), (5.0, "Noise overstated")],
)
def test_a_wrong_sigma_is_named(tmp_path, sigma, title):
    found = findings(tmp_path, camera=CAMERA | {"sigma": sigma})
    assert "sensors.camera.sigma" in found["camera", title]


@pytest.mark.parametrize(
    ("sigma", "title"), [(0.25, "Noise understated"), (0.1, "Readings rejected")]
)
def test_only_the_component_at_fault_is_to_be_raised(tmp_path, sigma, title):
    found = findings(tmp_path, camera=CAMERA | {"sigma": {"x": 0.5, "y": sigma}})
    assert "sensors.camera.sigma for y," in found["camera", title]


def test_noise_that_the_readings_state_is_to_be_scaled(tmp_path):
    text = csv_text("t,x,y,sigma", T, T + noise(2.0), 2 * T + noise(1.0, 6), 0 * T + 1.0)
    found = findings(tmp_path, text, second={"type": "position"})
    assert "sensors.second.sigma_scale for x," in found["second", "Noise understated"]


def test_one_excursion_is_named_although_most_errors_are_inside_the_ellipse(tmp_path):
    tables = straight_line(len(T))
    tables["truth"] = csv_text("t,x,y", T, T + 31.0 * ((T > 20) & (T < 22)), 2 * T)
    results = Results(write_config(tmp_path, model=STEADY), write_log(tmp_path, **tables))
    assert list(results.findings) == [(None, "Error far outside the bound")]
    assert re.match(r"from 20.0 to 22.0 s .* reaches 31(\.\d)? m", *results.findings.values())


def test_an_overconfident_estimate_is_named(tmp_path):
    found = findings(tmp_path, camera=CAMERA | {"sigma": 0.05, "gate": 1.0})
    assert "model.noise" in found[None, "Estimate overconfident"]


def test_a_steady_offset_is_named_with_its_component_and_sign(tmp_path):
    second = csv_text("t,x,y", T, T + noise(2.0), 2 * T - 2.0 + noise(2.0, 6))
    text = findings(tmp_path, second, second=CAMERA | {"sigma": 2.0})["second", "Steady offset"]
    assert "y reads 0.9 sigma too low" in text or "y reads 1.0 sigma too low" in text
    assert "x reads" not in text
    assert "sensors.second.calibrate.bias" in text


def test_a_wandering_error_is_named(tmp_path):
    second = csv_text("t,x,y", T, T + 2 * np.sin(T), 2 * T + noise(2.0))
    found = findings(tmp_path, second, second=CAMERA | {"sigma": 2.0})
    text = found["second", "Time-correlated errors"]
    assert "innovations of x are" in text
    assert "Set sensors.second.calibrate.drift" in text


def test_a_gap_and_an_absent_sensor_are_named(tmp_path):
    t = T[(T <= 10) | (T >= 22)]
    found = findings(tmp_path, csv_text("t,x,y", t, t, 2 * t), second=CAMERA, third=CAMERA)
    assert "12 s, from 10 to 22 s" in found["second", "Gap in the data"]
    assert ("third", "No data") in found


def test_an_imu_on_its_side_is_named_until_its_mount_is_given(tmp_path):
    still = 0 * T[:30]
    imu = csv_text("t,wx,wy,wz,ax,ay,az", T[:30], *[still] * 4, still + 9.8, still)
    log = write_log(tmp_path, imu=imu)
    for mount, is_named in (([], True), ([0, 0, 0, np.pi / 2, 0, 0], False)):
        sensors = {"imu": {"type": "imu", "fuse": ["wz"], "sigma": 0.01, "mount": mount}}
        found = Results(write_config(tmp_path, model={"type": "wheeled"}, sensors=sensors), log)
        assert (("imu", "Gravity is not along z") in found.findings) == is_named


def test_a_compass_at_odds_with_the_track_is_named(tmp_path):
    tables = {"camera": csv_text("t,x,y", T, T, 0 * T), "imu": csv_text("t,yaw", T, 0 * T + 0.7)}
    sensors = {"camera": CAMERA, "imu": {"type": "imu", "fuse": ["yaw"], "sigma": 0.1}}
    config = write_config(tmp_path, model={"type": "wheeled"}, sensors=sensors)
    found = Results(config, write_log(tmp_path, **tables)).findings
    assert "+40 degrees" in found["imu", "Heading at odds with the track"]


@pytest.mark.parametrize(("latitude", "longitude", "is_far"), [(47, 8, False), (8, 47, True)])
def test_a_swapped_datum_is_named(tmp_path, latitude, longitude, is_far):
    datum = {"latitude": latitude, "longitude": longitude}
    config = write_config(tmp_path, sensors={"camera": CAMERA}, datum=datum)
    log = write_log(tmp_path, camera=csv_text("t,latitude,longitude", T, 47 + 0 * T, 8 + T / 1e5))
    assert ((None, "Far from the datum") in Results(config, log).findings) == is_far
