"""One seeded run of each fault in each sensor. `python -m benchmarks.faults` makes many."""

from statistics import fmean

import pytest

from benchmarks.faults.injection import HEALTHY, cases
from benchmarks.faults.judging import run

SEED = 0


def failures(results):
    return "\n".join(f"{result.case}: {result.summary}" for result in results if not result.success)


def test_faults_are_ridden_out_or_covered_and_named():
    pytest.importorskip("numba", reason="so many runs take over five minutes in NumPy")
    results = [run(case, SEED) for case in cases() if case.kind not in HEALTHY]
    # The aim is 95%. A sample of this size lies within 4% of its true share.
    assert fmean(result.success for result in results) >= 0.91, failures(results)


def test_healthy_runs_are_consistent_and_keep_their_sensors():
    results = [run(case, SEED) for case in cases() if case.kind in HEALTHY]
    assert not any(result.false_alarm for result in results), failures(results)
    assert fmean(result.inside for result in results) >= 0.85
