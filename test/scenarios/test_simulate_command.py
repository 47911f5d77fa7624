import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.commands import kf_fusion

from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.evaluation import fuse
from kf_fusion.scenarios.simulation import simulate

SHORT = 12


def replay(log):
    config, out = log / "config.yaml", log / "fused"
    assert kf_fusion("replay", config, log, "--out", out, "--set", "compiled=false") == 0
    return np.genfromtxt(out / "estimate.csv", delimiter=",", names=True)


@pytest.mark.parametrize("form", [[], ["--bag"]], ids=["folder", "bag"])
@pytest.mark.parametrize("name", SCENARIOS)
def test_simulate_then_replay_gives_what_the_engine_gives_directly(name, form, tmp_path):
    duration = min(SHORT, SCENARIOS[name].duration) / (6 if name == "drone" else 1)
    assert (
        kf_fusion("simulate", name, "--out", tmp_path, "--seed", 2, "--duration", duration, *form)
        == 0
    )
    run = simulate(SCENARIOS[name], 2, duration=duration)
    direct, replayed = fuse(run, run.scenario.config()), replay(tmp_path)
    assert len(replayed) == len(direct.times)
    for state in run.scenario.scored:
        # A Range holds single precision.
        assert_allclose(replayed[state], direct[state], rtol=1e-5, atol=1e-3)
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    assert truth.dtype.names == ("t", *run.truth.names)
    assert truth["t"][0] == run.start / 1e9


def test_list_names_every_scenario(capsys):
    assert kf_fusion("simulate", "--list") == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(SCENARIOS)


@pytest.mark.parametrize(("first", "second"), [(["--bag"], []), ([], ["--dropout", 1])])
def test_a_new_log_is_not_mixed_with_an_old_one(first, second, tmp_path, capsys):
    assert kf_fusion("simulate", "dog", "--out", tmp_path, *first) == 0
    assert kf_fusion("simulate", "dog", "--out", tmp_path, "--seed", 1, *first) == 0
    assert kf_fusion("simulate", "dog", "--out", tmp_path, *second) == 2
    assert "is from another log" in capsys.readouterr().err


@pytest.mark.parametrize("form", [[], ["--bag"]], ids=["folder", "bag"])
def test_a_recording_is_never_replaced(form, tmp_path, capsys):
    mine = {"collar.csv": "t,x\n0,1\n", "truth.csv": "t,x\n0,1\n", "config.yaml": "filter: kf\n"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    assert kf_fusion("simulate", "dog", "--out", tmp_path, *form) == 2
    assert "a log that simulate did not write" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == mine


def test_an_edited_config_outlives_a_new_run(tmp_path):
    config, texts = tmp_path / "config.yaml", []
    for edit in ("# mine\n", "", ""):
        assert kf_fusion("simulate", "dog", "--out", tmp_path) == 0
        config.write_text(config.read_text() + edit)
        texts.append(config.read_text())
    assert [path.read_text() for path in tmp_path.glob("*.old-*")] == texts[:1]


def test_fault_flags_reach_the_log(tmp_path):
    faults = ["--outage", "10:30", "--outage", "40:50", "--outliers", 0.1, "--faulty", "gps"]
    assert kf_fusion("simulate", "woods_robot", "--out", tmp_path, *faults) == 0
    replay(tmp_path)
    sensors = json.loads((tmp_path / "fused" / "summary.json").read_text())["sensors"]
    assert (sensors["gps"]["received"], sensors["velocity"]["received"]) == (91, 601)
    assert 3 <= sensors["gps"]["dropped"]["gated"] <= 18


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["simulate"], "--list"),
        (["simulate", "dgo", "--out", "log"], "Did you mean 'dog'"),
        (["simulate", "dog", "--out", "log", "--dropout", "2"], "from 0 to 1"),
        (["simulate", "dog", "--out", "log", "--outage", "5"], "FROM:TO"),
        (["simulate", "dog", "--out", "log", "--duration", "nan"], "1 to 36000"),
        (["demo", "beacons", "--filter", "kf"], "Choose ekf or ukf"),
        (["demo", "--filter", "ufk"], "Did you mean"),
        (["demo", "--speed", "0"], "0.01 to 10000"),
        (["demo", "--domain", "300"], "0 to 232"),
    ],
)
def test_a_mistake_exits_2_and_writes_nothing(words, remedy, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert kf_fusion(*words) == 2
    assert remedy in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
