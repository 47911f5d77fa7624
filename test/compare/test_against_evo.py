"""compare's statistics are evo's, on the same files."""

import numpy as np
import pytest
from support.commands import straight_line, write_log
from support.tracks import TRUE, T, compare, elsewhere, noisy, write_tum

# Before 1.37.1, evo left the first stretch out of the relative error.
pytest.importorskip("evo", minversion="1.37.1", reason="needs the reference: pip install evo")

from evo.core import metrics
from evo.tools.file_interface import read_tum_trajectory_file as read

TRANSLATION = metrics.PoseRelation.translation_part
FLIGHT = TRUE + np.column_stack(
    [0 * T, 0 * T, 3 * np.sin(T / 2), np.sin(T) / 3, np.cos(T) / 4, 0 * T]
)


def assert_same(accuracy, truth, track, delta, align=False):
    reference, estimate = read(truth), read(track)
    if align:
        estimate.align(reference)
    relative = metrics.RPE(TRANSLATION, delta, metrics.Unit.meters, pairs_from_reference=True)
    for key, metric in (("ape", metrics.APE(TRANSLATION)), ("rpe", relative)):
        metric.process_data((reference, estimate))
        theirs = metric.get_all_statistics()
        assert accuracy[key] == pytest.approx(
            {name: theirs[name] for name in accuracy[key]}, abs=1e-6
        )


@pytest.mark.parametrize("is_moved", [False, True], ids=["same frame", "aligned"])
@pytest.mark.parametrize("is_spatial", [False, True], ids=["planar", "spatial"])
def test_the_absolute_and_relative_errors(tmp_path, is_spatial, is_moved):
    poses = noisy(FLIGHT, 1, (0.2, 0.2, 0.3, 0.02, 0.02, 0.02)) if is_spatial else noisy(TRUE, 1)
    truth = write_tum(tmp_path / "true.tum", FLIGHT if is_spatial else TRUE)
    track = write_tum(tmp_path / "slam.tum", elsewhere(poses) if is_moved else poses)
    log = write_log(tmp_path, **straight_line())
    found = compare(tmp_path, log, track, "--truth", truth, "--delta", 2.5)["tracks"][str(track)]
    assert found["alignment"] == ("fit" if is_moved else "none")
    assert_same(found["accuracy"], truth, track, 2.5, align=is_moved)


def test_the_exported_poses_give_evo_the_same_figures_at_unequal_rates(tmp_path):
    truth = write_tum(tmp_path / "true.tum", FLIGHT)
    track = write_tum(tmp_path / "slam.tum", elsewhere(noisy(TRUE, 1))[::3], T[::3] + 0.04)
    log = write_log(tmp_path, **straight_line())
    found = compare(tmp_path, log, track, "--truth", truth, "--tum")
    assert found["parts"] == ["x", "y", "yaw"]
    files = (tmp_path / "compared" / f"{name}1.tum" for name in ("reference", "track"))
    assert_same(found["tracks"][str(track)]["accuracy"], *files, found["delta"])
