"""The shipped configs on real recordings, with no starting pose and no truth in sight."""

import numpy as np
import pytest

from benchmarks.accuracy import LOGS, scores

pytestmark = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.23.0", reason="the data's score.py needs NumPy 1.23"
)
#: The most RMSE allowed, filtered and smoothed.
LIMITS = {
    "car": (6.48, None),
    "nclt": (9.5, 8.2),
    "plaza": (0.33, 0.24),
    "labyrinth": (0.08, 0.066),
    "mrclam": (0.125, 0.072),
    "udacity": (0.12, None),
    "pseudorange": (20.0, None),
}


def test_accuracy_and_honesty(shared_data, tmp_path):
    coverages = []
    for name, (filtered, smoothed) in LIMITS.items():
        found = scores(shared_data, name, tmp_path / name, *["--smooth"] * bool(smoothed))
        rmse, inside = found["estimate"]
        assert rmse <= filtered and inside >= 0.85, name
        assert not smoothed or found["smoothed"][0] <= smoothed, name
        unscented = scores(shared_data, name, tmp_path / "ukf", "--set", "filter=ukf")
        assert unscented["estimate"][0] == pytest.approx(rmse, rel=0.25), name
        coverages.append(inside)
    assert np.mean(coverages) <= 0.99


def test_udacitys_pass_mark_over_the_whole_run(shared_data, tmp_path):
    scores(shared_data, "udacity", tmp_path)
    estimate, truth = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in (
            tmp_path / "estimate.csv",
            shared_data / "logs" / LOGS["udacity"] / "truth.csv",
        )
    )
    for state, mark in {"x": 0.11, "y": 0.11, "vx": 0.52, "vy": 0.52}.items():
        assert np.sqrt(np.mean((estimate[state] - truth[state]) ** 2)) <= mark
