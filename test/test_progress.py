import time

import pytest

from kf_fusion import progress


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    for pause in ("REDRAW", "FIRST_LINE", "NEXT_LINE"):
        monkeypatch.setattr(progress, pause, 0.01)


def await_text(capsys, wanted):
    text, deadline = "", time.monotonic() + 30
    while wanted not in text:
        assert time.monotonic() < deadline, text
        time.sleep(0.01)
        text += capsys.readouterr().err
    return text


def test_a_pipe_gets_lines_from_the_innermost_stage(capsys):
    with progress.shown(), progress.stage("Fusing") as advance:
        advance(0.25)
        assert "\r" not in await_text(capsys, "Fusing: 25% after")
        with progress.stage("Compiling"):
            await_text(capsys, "Compiling: ")
            assert "Fusing" not in await_text(capsys, "Compiling: ")


def test_a_library_stays_quiet(capsys):
    with progress.stage("Compiling") as advance:
        advance(0.5)
        time.sleep(0.05)
    assert capsys.readouterr().err == ""
