import socket

import numpy as np
import pytest
from support.tuning import point_config, point_run, write_run

from kf_fusion.cli.main import main
from kf_fusion.config import load_config
from kf_fusion.config.writing import Draft
from kf_fusion.init_config.drafting import SIGNATURE
from kf_fusion.tuning import workers


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tune")
    Draft(point_config(1, 5, 1).parameters).write(folder / "config.yaml")
    return folder / "config.yaml", write_run(point_run(1, duration=30), folder / "log")


def tune(config, log, out, *options):
    return main(["tune", str(config), str(log), "--out", str(out), *options])


@pytest.fixture(scope="module")
def alone(files):
    out = files[0].with_name("alone.yaml")
    assert tune(*files, out, "--jobs", "1") == 0
    return out


def test_it_shows_its_work_and_leaves_the_input_and_the_truth_alone(files, alone, tmp_path, capsys):
    config, _ = files
    before = config.read_bytes()
    log = write_run(point_run(1, duration=30), tmp_path / "log")
    (log / "truth.csv").write_bytes(b"\0 not a table")
    assert tune(config, log, tmp_path / "out.yaml", "--jobs", "2") == 0
    shown = capsys.readouterr()
    assert "Fitting: time offsets" in shown.err
    assert "sensors.camera.sigma.x,y" in shown.out
    assert "error in predicting withheld readings went, for camera from" in shown.out
    assert config.read_bytes() == before
    assert (tmp_path / "out.yaml").read_text() == alone.read_text()
    assert load_config(alone).sensors["camera"].sigma["x"] == pytest.approx(0.1, rel=0.25)
    assert "was 0.5" in alone.read_text()


def test_the_users_comments_stay_and_an_earlier_fits_notes_do_not_pile_up(files, alone, tmp_path):
    text = alone.read_text().replace("    sensors:", "    # Ours are on the mast.\n    sensors:")
    edited, out = tmp_path / "edited.yaml", tmp_path / "out.yaml"
    edited.write_text(text)
    assert tune(edited, files[1], out, "--jobs", "1") == 0
    assert "    # Ours are on the mast.\n    sensors:" in out.read_text()
    # Where the note wraps depends on the length of the path.
    assert out.read_text().replace("\n# tune:", "").count("fitted to") == 1


def test_the_structure_changes_only_on_request_or_in_a_draft(tmp_path, capsys):
    log, config = tmp_path / "log", tmp_path / "config.yaml"
    log.mkdir()
    times = np.arange(300) / 5
    circle = 20 * np.array([np.cos(times / 2), np.sin(times / 2)])
    rows = np.column_stack([times, circle.T + np.random.default_rng(0).normal(0, 0.2, (300, 2))])
    np.savetxt(log / "camera.csv", rows, "%.6f", ",", header="t,x,y", comments="")
    straight = {"model": {"type": "constant_velocity"}, "sensors": {"camera": {"type": "position"}}}
    for header, flags, model in [
        ([], [], "constant_velocity"),
        ([], ["--structure"], "constant_turn"),
        ([f"Drafted {SIGNATURE}."], [], "constant_turn"),
        ([f"Drafted {SIGNATURE}."], ["--no-structure"], "constant_velocity"),
    ]:
        Draft(straight | {"filter": "ekf"}, header=header).write(config)
        assert tune(config, log, tmp_path / "out.yaml", "--jobs", "1", *flags) == 0
        assert load_config(tmp_path / "out.yaml").model.type == model
        assert ("Changed model.type" in capsys.readouterr().out) == (model == "constant_turn")


def test_a_dask_cluster_gives_the_same_result(files, alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    ) as cluster:
        assert tune(*files, tmp_path / "out.yaml", "--scheduler", cluster.scheduler_address) == 0
        assert cluster.scheduler.n_tasks > 20
    assert (tmp_path / "out.yaml").read_text() == alone.read_text()


def test_an_absent_scheduler_is_a_clear_error(files, tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert tune(*files, tmp_path / "new" / "out.yaml", "--scheduler", address) == 2
    assert "dask scheduler" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_mistakes_are_refused_and_write_nothing(files, tmp_path, capsys):
    config, log = files
    out, other = tmp_path / "out.yaml", tmp_path / "other"
    other.mkdir()
    (other / "camera.csv").write_text("t,x,y\n0,0,0\n1,1,1\n2,2,2\n")
    (tmp_path / "wrong").mkdir()
    (tmp_path / "wrong" / "lidar.csv").write_text("t,x,y\n0,0,0\n")
    for arguments, message in [
        ((config, log, config), "is an input"),
        ((config, log, log / "camera.csv"), "is an input"),
        ((config, log, tmp_path), "is a folder"),
        ((config, log, config / "out.yaml"), "can be written to"),
        ((config, log, out, "--jobs", "0"), "--jobs is 0"),
        ((config, other, out, "--jobs", "1"), "Record for longer"),
        ((config, other, out, "--truth"), "has no truth.csv"),
        ((config, tmp_path / "wrong", out), "no usable data"),
    ]:
        assert tune(*arguments) == 2
        assert message in capsys.readouterr().err
        assert not out.exists()
