import os
import stat
import subprocess
import sys

import numpy as np
import pytest
from support.drive import make, stamp

from kf_fusion.engine.internal import Engine
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import Faults, simulate

pytest.importorskip("numba")

ROUGH = Faults(dropout=0.05, outliers=0.03)
CASES = {
    "wheeled_robot": {"sensors.gps.robust": "huber", "sensors.imu.robust": "student"},
    "drone": {},
    "beacons": {},
    "pseudorange": {"sensors.receiver.reflections.share": 0.3, "sensors.receiver.repeats": 2},
}


@pytest.mark.parametrize("kind", ["ekf", "ukf", "imm"])
@pytest.mark.parametrize("name", CASES)
def test_both_paths_agree(name, kind):
    scenario = find_scenario(name)
    config = scenario.config().with_values({"filter": kind, **CASES[name]})
    plain, compiled = (Engine(config, compiled=choice) for choice in (False, True))
    assert (plain.backend, compiled.backend) == ("numpy", "numba")
    for count, measurement in zip(
        range(250), simulate(scenario, 1, ROUGH).measurements(), strict=False
    ):
        assert plain.feed(measurement) == compiled.feed(measurement), count
    # A pseudorange of 2e7 m is itself rounded to 4e-9 m.
    tolerance = 1e-6 if name == "pseudorange" else 1e-9
    for part in ("mean", "covariance"):
        expected, found = (getattr(fusion.estimate(), part) for fusion in (plain, compiled))
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


def test_fusing_goes_on_while_it_compiles_and_nothing_changes_at_the_switch():
    sensors = {"camera": {"type": "position", "sigma": 0.5}}
    switching, plain = make("constant_turn", sensors), make("constant_turn", sensors)
    compiler, count = switching.compile_in_background(), 0
    # With a warm cache it may have switched already.
    while switching.backend == "numpy" or count % 50 or not count:
        assert compiler.is_alive() or switching.backend == "numba", switching.backend_reason
        count += 1
        for fusion in (switching, plain):
            assert fusion.add("camera", stamp(count), [count, 0.0]).fused
        compiler.join(0.02)
    np.testing.assert_allclose(switching.estimate().mean, plain.estimate().mean, atol=1e-9)


PROGRAM = """
import sys
from kf_fusion import Fusion
fusion = Fusion({"sensors": {"camera": {"type": "position", "sigma": 1}}}, compiled=False)
print(fusion.add("camera", 0, [1, 2]), "sympy" in sys.modules, "matplotlib" in sys.modules)
"""


def start(cache):
    environment = os.environ | {"KF_FUSION_CACHE": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], env=environment, **pipes)


def finish(process):
    try:
        return process.communicate(timeout=120)
    finally:
        process.kill()


def test_the_cache_is_private_survives_two_starts_at_once_and_heals(tmp_path):
    cache = tmp_path / "cache"
    for process in [start(cache), start(cache)]:
        assert finish(process)[0].startswith("fused")
    assert stat.S_IMODE(cache.stat().st_mode) == 0o700
    assert finish(start(cache)) == ("fused False False\n", "")
    (module,) = cache.glob("*.py")
    module.write_text(module.read_text()[:300])
    assert finish(start(cache)) == ("fused True False\n", "")


def test_a_cache_that_others_can_write_to_is_not_used(tmp_path):
    tmp_path.chmod(0o777)
    output, warnings = finish(start(tmp_path))
    assert output.startswith("fused") and "KF_FUSION_CACHE" in warnings
    assert not list(tmp_path.iterdir())


def test_an_unwritable_cache_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    output, warnings = finish(start(tmp_path / "file" / "cache"))
    assert output.startswith("fused") and "Cannot keep generated code" in warnings


def test_numba_can_be_turned_off(monkeypatch):
    monkeypatch.setenv("KF_FUSION_NO_NUMBA", "1")
    fusion = make("constant", {"camera": {"type": "position"}}, compiled=True)
    assert (fusion.backend, fusion.backend_reason) == ("numpy", "KF_FUSION_NO_NUMBA is set")
