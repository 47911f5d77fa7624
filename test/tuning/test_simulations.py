"""A few seeded runs of the tuning benchmark. `python -m benchmarks.tuning` makes many."""

import math

import numpy as np
import pytest

from benchmarks.tuning import cases, variations
from benchmarks.tuning.running import Result, run
from benchmarks.tuning.scoring import Score
from benchmarks.tuning.summary import WORSE, summary

# Without Numba, one run can take five minutes.
pytestmark = pytest.mark.timeout(900)


@pytest.mark.parametrize("case", cases.simulations([0, 1, 3, 4, 9, 18]), ids=lambda case: case.name)
def test_tune_does_not_lose_to_init_and_neither_diverges(case):
    result = run(case)
    assert not result.diverged, str(result)
    assert result.ratio < WORSE, str(result)


@pytest.mark.parametrize("seed", [3021, 2043], ids=["the wheels' drift", "the anchors' drift"])
def test_a_sensors_slow_error_does_not_lead_tune_astray(seed):
    result = run(cases.simulations([seed])[0])
    assert result.ratio < 1.0, str(result)


def test_a_fit_that_predicts_no_better_hardly_moves_the_track():
    result = run(cases.simulations([9095])[0])
    assert result.ratio < WORSE, str(result)


def test_init_gives_no_turn_model_to_a_walker_whose_fixes_hide_its_motion():
    assert not run(cases.simulations([2040])[0], init_only=True).diverged


def test_the_commands_never_see_the_truth(tmp_path):
    tables = cases.simulations([0])[0].record(tmp_path / "log")
    assert np.isfinite(tables["truth"]["x"]).all()
    assert {path.name for path in (tmp_path / "log").iterdir()} == {"gps.csv", "datum.csv"}


def test_the_last_locating_sensor_is_never_left_out():
    names = set(variations.names({"gps": ["t", "latitude"], "odom": ["t", "vx"]}))
    assert {name for name in names if name.startswith("without")} == {"without:odom"}


def test_a_failed_command_counts_as_a_divergence_and_a_loss():
    result = Result("run", 1.0, 1.0, {"init": Score(1.0, 0.95), "tune": Score(failure="crash")})
    assert (result.diverged, result.ratio) == (["tune"], math.inf)
    assert "worse than init in 1 of 1" in summary([result])
