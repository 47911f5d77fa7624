import json

from kf_fusion.cli.main import main


def test_the_config_that_init_drafts_tracks_the_simulated_robot(tmp_path, monkeypatch):
    monkeypatch.setenv("KF_FUSION_NO_NUMBA", "1")
    monkeypatch.chdir(tmp_path)
    for command in (
        "simulate wheeled_robot --bag --duration 50 --out drive",
        "init drive --out first.yaml",
        "replay first.yaml drive --out result",
    ):
        assert main(command.split()) == 0
    summary = json.loads((tmp_path / "result" / "summary.json").read_text())
    assert summary["scores"]["estimate"]["rmse"] < 2.0
