"""`kf-fusion compare`, on configs, results and topics."""

import math
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.browser import open_browser
from support.commands import (
    CAMERA,
    Results,
    csv_text,
    kf_fusion,
    straight_line,
    write_config,
    write_log,
)
from support.tracks import TRUE, T, compare, elsewhere, noisy, write_drive, write_tum

SIGMA = 0.2 * math.sqrt(2)
START = 1_700_000_000
THEIRS = noisy(TRUE, 1)


def named_config(folder, name, **parameters):
    return write_config(folder, **parameters).rename(folder / f"{name}.yaml")


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return write_drive(
        tmp_path_factory.mktemp("drive") / "bag",
        static=("map", "dock", 5.0, 1.0),
        mocap=("map", TRUE),
        odometry_filtered=("odom", elsewhere(THEIRS)),
        biased=("map", elsewhere(THEIRS, 0.0, (3.0, 4.0))),
        docked=("dock", elsewhere(THEIRS, 0.0, (-5.0, -1.0))),
    )


def test_a_config_beside_a_recorded_filter_against_a_topic(tmp_path, drive, capsys):
    config = write_config(tmp_path, sensors={"camera": CAMERA | {"sigma": 0.2}})
    found = compare(tmp_path, drive, config, "odometry/filtered", "--truth", "/mocap")
    ours, theirs = found["tracks"].values()
    assert (ours["alignment"], theirs["alignment"]) == ("none", "fit")
    assert 0.1 < ours["accuracy"]["ape"]["rmse"] < theirs["accuracy"]["ape"]["rmse"]
    assert theirs["accuracy"]["ape"]["rmse"] == pytest.approx(SIGMA, rel=0.1)
    assert theirs["accuracy"]["heading_rmse"] == pytest.approx(0.02, rel=0.15)
    assert theirs["accuracy"]["coverage"] == pytest.approx(0.95, abs=0.04)
    printed = capsys.readouterr().out
    assert "frames are odom and map" in printed and "Only some tracks were fitted" in printed
    assert "turned it by 40.1 degrees" in printed or "turned it by 40.0 degrees" in printed


def test_a_steady_error_in_one_frame_is_not_fitted_away_unless_asked(tmp_path, drive):
    found = compare(tmp_path, drive, "/biased", "/docked", "--truth", "/mocap")
    biased, docked = found["tracks"].values()
    assert biased["accuracy"]["ape"]["median"] == pytest.approx(5.0, abs=0.1)
    assert biased["accuracy"]["fitted_rmse"] == pytest.approx(SIGMA, rel=0.1)
    assert "--align always" in found["notes"][0]
    assert docked["alignment"] == "tf"
    assert docked["accuracy"]["ape"]["rmse"] == pytest.approx(SIGMA, rel=0.1)
    for policy, topic, method in (("always", "/biased", "fit"), ("never", "/docked", "none")):
        found = compare(tmp_path, drive, topic, "--truth", "/mocap", "--align", policy)
        assert found["tracks"][topic]["alignment"] == method


def test_a_result_and_its_exported_bag_lie_on_the_config(tmp_path, drive):
    config = write_config(tmp_path)
    folder = Results(config, drive, "--smooth", "--mcap").folder
    others = folder, folder / "estimate.mcap", f"{folder}/smoothed.mcap:/odometry/filtered"
    same, exported, smoothed = compare(tmp_path, drive, config, *others)["distances"][:3]
    assert max(same["max"], exported["max"]) < 1e-9
    assert 0.05 < smoothed["rmse"] < 1.0


def test_fixes_as_truth_are_brought_to_one_datum_exactly(tmp_path):
    def fixes(north):
        return csv_text("t,latitude,longitude", T, 47.0 + (10 * T + north) / 111_171, 8.0 + 0 * T)

    log = write_log(tmp_path, gps=fixes(2.0), rtk=fixes(0.0))
    sensors, datum = {"gps": {"type": "gps", "sigma": 0.01}}, {"latitude": 47.01, "longitude": 8.02}
    config = write_config(tmp_path, sensors=sensors, datum=datum)
    (found,) = compare(tmp_path, log, config, "--truth", "rtk")["tracks"].values()
    assert found["alignment"] == "datum"
    assert found["accuracy"]["ape"]["median"] == pytest.approx(2.0, abs=0.01)


def test_a_devices_own_file_is_a_track(tmp_path):
    def fixes(header, north, times=START + T):
        return csv_text(header, times, 47.0 + (10 * T + north) / 111_171, 8.0 + 0 * T)

    device, nanoseconds = tmp_path / "fix.csv", START * 10**9 + np.arange(len(T)) * 10**8
    device.write_text(fixes("%time,field.latitude,field.longitude", 3.0, nanoseconds))
    log = write_log(tmp_path, gps=fixes("t,latitude,longitude", 0.0))
    assert compare(tmp_path, log, "gps", device)["distances"][0]["max"] == pytest.approx(
        3, abs=0.01
    )


def test_without_truth_configs_are_judged_on_the_same_withheld_stretches(tmp_path):
    x, y = noisy(TRUE, 3)[:, :2].T
    wheels = csv_text("t,vx,wz", T, *noisy(0 * TRUE, 4)[:, 0::5].T / 10 + [[2.0], [0.2]])
    log = write_log(tmp_path, camera=csv_text("t,x,y", T, x, y), wheels=wheels)
    sensors = {"camera": CAMERA, "wheels": {"type": "velocity", "sigma": 0.05}}
    start = {"state": {"yaw": 0.0}, "sigma": {"yaw": 0.1}}
    full = named_config(tmp_path, "full", model={"type": "wheeled"}, sensors=sensors, initial=start)
    found = compare(tmp_path, log, full, named_config(tmp_path, "plain"))
    better, worse = (each["withheld"] for each in found["tracks"].values())
    assert [each["seconds"] for each in better] == [each["seconds"] for each in worse]
    assert better[-1]["seconds"] > 2.0
    assert SIGMA / 2 < better[-1]["error"] < worse[-1]["error"] / 2
    assert 0.0 < found["distances"][0]["rmse"] < 1.0


def test_gaps_and_a_short_overlap_are_told_and_not_scored(tmp_path):
    kept = (T < 5) | ((T >= 10) & (T < 20))
    track = write_tum(tmp_path / "slam.tum", TRUE[kept], T[kept])
    truth = write_tum(tmp_path / "true.tum", TRUE[::5], T[::5])
    log = write_log(tmp_path, **straight_line())
    found = compare(tmp_path, log, track, "--truth", truth, "--skip", 3)
    accuracy = found["tracks"][str(track)]["accuracy"]
    assert (accuracy["poses"], accuracy["ape"]["max"]) == (24, 0.0)
    assert "from 3.0 to 19.9 s" in found["notes"][0]
    assert "from 4.9 to 10.0 s" in found["notes"][1]


def against(folder, ours, truth=TRUE, *flags):
    """The accuracy and the notes, for poses that are given as TUM files."""
    files = write_tum(folder / "ours.tum", ours), write_tum(folder / "true.tum", truth)
    log = folder / "log" if (folder / "log").exists() else write_log(folder, **straight_line())
    found = compare(folder, log, files[0], "--truth", files[1], *flags)
    return found["tracks"][str(files[0])]["accuracy"], " ".join(found["notes"])


@pytest.mark.parametrize(
    ("convention", "angles"),
    [("z down", (180, 0, 90)), ("y up", (-90, 0, 0)), ("y down", (90, -90, 0))],
)
def test_a_truth_whose_z_is_not_up_is_turned_upright(tmp_path, drive, convention, angles):
    world = Rotation.from_euler("xyz", angles, degrees=True)
    body = Rotation.from_euler("x", 180, degrees=True) if convention == "z down" else world
    attitudes = world * Rotation.from_euler("xyz", TRUE[:, 3:]) * body.inv()
    truth = tmp_path / "true.tum"
    np.savetxt(truth, np.column_stack([START + T, world.apply(TRUE[:, :3]), attitudes.as_quat()]))
    found = compare(tmp_path, drive, "/odometry/filtered", "--truth", truth)
    accuracy = found["tracks"]["/odometry/filtered"]["accuracy"]
    assert accuracy["ape"]["rmse"] == pytest.approx(SIGMA, rel=0.1)
    assert accuracy["heading_rmse"] == pytest.approx(0.02, rel=0.15)
    assert f"only if it has {convention}" in found["notes"][0]


def test_a_mirrored_odom_and_a_wobbly_straight_line_are_not_turned(tmp_path):
    bag = write_drive(
        tmp_path / "bag", mocap=("map", TRUE), wheels=("odom", TRUE * [1, -1, 0, 0, 0, -1])
    )
    found = compare(tmp_path, bag, "/wheels", "--truth", "/mocap")
    assert found["tracks"]["/wheels"]["accuracy"]["ape"]["rmse"] > 5.0
    line, wobble = np.outer(T, [1, 0, 0, 0, 0, 0]), np.outer(np.sin(T), [0, 0.5, 0, 0, 0, 0])
    assert against(tmp_path, line + wobble, line - wobble)[0]["ape"]["rmse"] > 0.6


def test_zeros_before_a_fix_or_for_lost_markers_are_no_poses(tmp_path):
    ours, truth = elsewhere(THEIRS, 0.0, (686e3, 533e4)), elsewhere(TRUE)
    ours[:20] = truth[100:130] = 0.0
    accuracy, notes = against(tmp_path, ours, truth)
    assert accuracy["ape"]["rmse"] == pytest.approx(SIGMA, rel=0.1)
    assert "ours.tum had 20 of its 300 poses left out" in notes
    assert "true.tum has a gap from 7.9 to 11.0 s. No track is scored" in notes
    # A track that drives away from the origin has been there.
    assert against(tmp_path, TRUE)[0]["poses"] == len(T)


def test_a_topic_that_has_no_position_for_long_is_still_a_track(tmp_path):
    late = np.where((T < 25)[:, None], [np.nan, np.nan, 0, 0, 0, 0], THEIRS)
    bag = write_drive(tmp_path / "bag", mocap=("map", TRUE), late=("map", late))
    found = compare(tmp_path, bag, "/late", "--truth", "/mocap")
    assert found["tracks"]["/late"]["accuracy"]["poses"] == 50
    assert "/late begins last" in found["notes"][0] and "250 of its 300" in found["notes"][1]


def test_what_swamps_a_figure_is_named(tmp_path):
    ours = THEIRS + np.outer(T < 7.5, [0, 0, 0, 0, 0, 2.0])
    assert "in heading between" in (notes := against(tmp_path, ours)[1])
    assert "use --skip 8." in notes and "position" not in notes
    accuracy, notes = against(tmp_path, ours, TRUE, "--skip", 8)
    assert accuracy["heading_rmse"] < 0.03 and "--skip" not in notes and "steady" not in notes
    assert "a steady -90 degrees" in against(tmp_path, THEIRS - np.eye(6)[5] * math.pi / 2)[1]


def blown_up(poses, after=15.0, rate=3.0):
    growth = np.expm1(rate * np.maximum(T - after, 0.0))
    return poses + np.outer(growth, [0.6, -0.8, 0, 0, 0, 0])


@pytest.mark.parametrize("poses", [THEIRS, elsewhere(THEIRS)], ids=["same frame", "another frame"])
def test_a_track_that_diverges_is_named_and_fitted_by_its_good_part(tmp_path, poses):
    accuracy, notes = against(tmp_path, blown_up(poses, rate=1.5))
    assert accuracy["ape"]["max"] > 1e9 and accuracy["ape"]["min"] < 0.1
    after, error = re.search(r"diverges from .* after (.*?) s.* RMSE is (.*?) m", notes).groups()
    assert 15.0 < float(after) < 17.0 and float(error) < 3 * SIGMA


@pytest.mark.parametrize(
    "errors",
    [4e6 * (T > 1.0), 4e6 * -np.expm1(-2 * T), 5e3 * (T == 12.0), 5e3 * (T[-1] == T), 2.0 * T],
    ids=["a distant first fix", "its slow approach", "an outlier", "a last outlier", "drift"],
)
def test_a_jump_or_a_drift_is_no_divergence(tmp_path, errors):
    assert "diverges" not in against(tmp_path, THEIRS + np.outer(errors, np.eye(6)[0]))[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["/odometry/filterd", "/mocap"], "Did you mean '/odometry/filtered'?"),
        (["/tf_static", "/mocap"], "holds no positions"),
        (["/mocap"], "nothing to compare"),
        (["/mocap", "/mocap"], "given twice"),
        (["/mocap", "old.tum"], "stamped by one clock"),
        (["/mocap", "bad.tum"], "bad.tum, line 2"),
        (["/mocap", "empty.tum"], "0 usable pose"),
        (["/mocap", "two.csv"], "two.csv@"),
        (["/mocap", "absent.yaml"], "absent.yaml"),
        (["/mocap", "/biased", "--skip", 100], "--skip leaves nothing"),
        (["/mocap", "/biased", "--delta", "nan"], "--delta"),
        (["/mocap", "/biased", "--set", "filter=ukf"], "none of the tracks"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(
    tmp_path, drive, monkeypatch, capsys, words, message
):
    monkeypatch.chdir(tmp_path)
    write_tum(tmp_path / "old.tum", TRUE)
    (tmp_path / "bad.tum").write_text("0 0 0 0 0 0 0 1\n1 2 3\n")
    (tmp_path / "two.csv").write_text(csv_text("t,id,x,y", T, "ab" * 150, T, [0, 50] * 150))
    (tmp_path / "empty.tum").touch()
    assert kf_fusion("compare", drive, *words, "--out", "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_page_draws_no_line_and_tells_no_value_in_a_gap(tmp_path):
    kept = (T < 5) | (T == 12) | (T >= 20)
    track = write_tum(tmp_path / "slam.tum", THEIRS[kept], T[kept])
    truth = write_tum(tmp_path / "true.tum", TRUE)
    compare(tmp_path, write_log(tmp_path, **straight_line()), track, "--truth", truth)
    with open_browser(tmp_path / "profile") as page:
        page.open(tmp_path / "compared" / "comparison.html")
        page.until("figures.every((figure) => figure.view)")
        line, edges = page.value("document.querySelector('#error .canvas').data.map((t) => t.x)")
        assert line.count(None) == 2
        assert edges == pytest.approx([4.9, 12.0, 12.0, 20.0])
        for seconds, names in ((3, [track, truth]), (8, [truth])):
            page.mouse("Moved", page.place("#states .nsewdrag", seconds / 30))
            assert [text.split()[0] for text in page.texts(".tooltip div")] == list(map(str, names))


def test_a_track_that_diverges_flattens_no_chart(tmp_path):
    track = write_tum(tmp_path / "blown.tum", blown_up(THEIRS))
    truth = write_tum(tmp_path / "true.tum", TRUE)
    compare(tmp_path, write_log(tmp_path, **straight_line()), track, "--truth", truth)
    with open_browser(tmp_path / "profile") as page:
        page.open(tmp_path / "compared" / "comparison.html")
        page.until("figures.every((figure) => figure.view)")
        ranges = page.value("figures.map((figure) => figure.view.y)")
        assert len(ranges) > 3 and np.abs(ranges).max() < 50.0
        assert not page.complaints


def test_the_page_draws_every_track_on_the_same_charts(tmp_path, drive):
    config = named_config(tmp_path, "<img src=x>")
    compare(tmp_path, drive, config, "/odometry/filtered", "--truth", "/mocap")
    names = [str(config), "/odometry/filtered", "/mocap"]
    with open_browser(tmp_path / "profile") as page:
        page.open(tmp_path / "compared" / "comparison.html")
        page.until("figures.every((figure) => figure.view)")
        assert page.texts("#figures th") == ["", *names[:2]]
        for figure in ("#track", "#states figure:first-of-type"):
            assert page.texts(f"{figure} .legend button") == names
            lines = f"document.querySelector('{figure} .canvas').data.filter((t) => !t.fill)"
            ends = page.value(f"{lines}.map((trace) => trace.y.at(-1))")
            assert len(ends) == 3 and np.ptp(ends) < 1.0
        assert "aligned to /mocap" in page.texts("#findings")[0]
        assert not page.texts("img") and not page.complaints
