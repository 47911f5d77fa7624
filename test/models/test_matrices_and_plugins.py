import math
import sys

import numpy as np
import pytest
from support.drive import make, stamp

from kf_fusion import ConfigError, Outcome
from kf_fusion.textbook import van_loan

STATES = {"type": "matrices", "states": ["p", "v"]}
GAUGE = {"gauge": {"type": "matrices", "H": [1, 0], "R": [0.25]}}
START = {"state": {"p": 1.0, "v": 0.0}, "sigma": {"p": 0.0, "v": 0.0}}


def test_continuous_matrices_are_exact_for_any_step():
    model = STATES | {"A": [[0, 1], [-1, 0]], "G": [0, 2], "B": [0, 1], "controls": ["force"]}
    sensors = GAUGE | {"command": {"type": "control", "timeout": 100}}
    fusion = make(model, sensors, filter="kf", initial=START)
    fusion.add("command", 0, [3.0])
    np.testing.assert_allclose(
        fusion.estimate(stamp(0.1)).covariance,
        [[0.00133067, 0.01993342], [0.01993342, 0.39866933]],
        atol=1e-8,
    )
    np.testing.assert_allclose(
        fusion.estimate(stamp(7.77)).mean, [3 - 2 * math.cos(7.77), 2 * math.sin(7.77)], atol=1e-10
    )


def test_van_loan_over_a_long_step_of_a_stable_system():
    transition, noise = van_loan([[-5.0]], [2.0], 1e4)
    assert (transition.item(), noise.item()) == pytest.approx((0.0, 0.4))


@pytest.mark.parametrize("kind", ["kf", "ekf", "ukf"])
def test_discrete_matrices_match_the_built_in_model(kind, compiled):
    model = STATES | {"F": [1, 0.5, 0, 1], "Q": [[1 / 24, 1 / 8], [1 / 8, 1 / 2]], "step": 0.5}
    matrices = make(model, GAUGE, compiled, filter=kind, initial={"sigma": {"p": 2, "v": 3}})
    camera = {"gauge": {"type": "position", "sigma": 0.5}}
    built_in = make(
        {"type": "constant_velocity", "dimensions": 1}, camera, initial={"sigma": {"x": 2, "vx": 3}}
    )
    for count in (0, 1, 2, 5, 6):
        for fusion in (matrices, built_in):
            fusion.add("gauge", stamp(count / 2), [math.sin(count)])
    np.testing.assert_allclose(matrices.estimate().mean, built_in.estimate().mean, atol=1e-10)
    np.testing.assert_allclose(
        matrices.estimate().covariance, built_in.estimate().covariance, atol=1e-10
    )


STEP = {"F": [1, 1, 0, 1], "step": 1}


@pytest.mark.parametrize(
    ("model", "sensor", "words"),
    [
        (STEP | {"F": [1, 0, 1]}, {}, "model.F: found 3 numbers. Give 2 rows of 2"),
        (STEP | {"F": [[1, 0], [1]]}, {}, "model.F: the rows differ"),
        (STEP | {"Q": [1, 2, 2, 1]}, {}, "model.Q: this is not a possible covariance"),
        (STEP | {"Q": [1, 0.5, 0, 1]}, {}, "model.Q: a covariance must be symmetric"),
        (STEP | {"B": [0, 1]}, {}, "go together"),
        ({"F": [1, 0, 0, 1]}, {}, "either F, Q and step, or A and G"),
        (STEP, {"H": [1, 0, 0]}, "gauge.H: found 3"),
        (STEP, {"R": [0.0]}, "gauge.R: this claims a reading without noise"),
    ],
)
def test_impossible_matrices_are_named(model, sensor, words):
    with pytest.raises(ConfigError, match=words):
        make(STATES | model, {"gauge": GAUGE["gauge"] | sensor})


PACKAGE = """
import math
from kf_fusion import MotionModel, SensorModel

class Cooling(MotionModel):
    states, controls = ("temperature",), ("heating",)

    def step(self, state, control, dt):
        return state * math.exp(-dt / self.parameters["time"]) + control * dt

    def noise(self, state, dt):
        return [[0.01 * dt]]

class Glow(SensorModel):
    components = ("brightness",)

    def measure(self, state):
        return [state["temperature"] ** 2]

class Moody(Glow):
    def measure(self, state):
        return [{1: 1.0}[round(state["temperature"])]]

class Careless(Glow):
    def measure(self, state):
        return [state["heat"]]
"""
ENTRY_POINTS = """
[kf_fusion.models]
cooling = oven:Cooling
[kf_fusion.sensors]
glow = oven:Glow
moody = oven:Moody
careless = oven:Careless
absent = oven:Absent
"""
COOLING = {"type": "cooling", "parameters": {"time": 20.0}}


@pytest.fixture
def oven(tmp_path, monkeypatch):
    """An installed package with entry points."""
    (tmp_path / "oven.py").write_text(PACKAGE)
    (record := tmp_path / "oven-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: oven\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("oven", None)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_python_classes_match_the_same_equations(oven, kind):
    common = {"sigma": 2.0, "calibrate": {"bias": 5.0}}
    heater, initial = {"type": "control", "timeout": 100}, {"state": {"temperature": 28.0}}
    classes = make(
        COOLING,
        {"eye": {"type": "glow", **common}, "heater": heater},
        True,
        filter=kind,
        initial=initial,
    )
    model = {
        "type": "equations",
        "states": ["temperature"],
        "controls": ["heating"],
        "max_step": 0.1,
    }
    model |= {
        "next": {"temperature": "temperature*exp(-dt/20) + heating*dt"},
        "noise": {"temperature": 0.1},
    }
    eye = {"type": "equations", "equations": {"brightness": "temperature**2"}, **common}
    equations = make(model, {"eye": eye, "heater": heater}, filter=kind, initial=initial)
    for fusion in (classes, equations):
        fusion.add("heater", 0, [1.5])
        assert all(fusion.add("eye", stamp(t), [900.0]) is Outcome.FUSED for t in range(10))
    np.testing.assert_allclose(classes.estimate().mean, equations.estimate().mean, rtol=1e-6)
    np.testing.assert_allclose(
        classes.estimate().covariance, equations.estimate().covariance, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("model", "sensor", "settings", "words"),
    [
        (COOLING, "glow", {"filter": "kf"}, "Choose ekf or ukf"),
        (COOLING, "careless", {}, "Careless.measure raised KeyError"),
        (COOLING, "absent", {}, "oven:Absent failed to start"),
        (COOLING, "glo", {}, "Did you mean 'glow'"),
        ({"type": "cooling"}, "glow", {}, "Cooling.step raised KeyError"),
    ],
)
def test_a_plug_ins_mistake_shows_at_the_start(oven, model, sensor, settings, words):
    with pytest.raises(ConfigError, match=words):
        make(model, {"eye": {"type": sensor}}, **settings)


def test_a_plug_in_that_raises_later_fails_only_that_step(oven, caplog):
    fusion = make(COOLING, {"eye": {"type": "moody"}}, initial={"state": {"temperature": 5.0}})
    assert [fusion.add("eye", stamp(t), [1.0]) for t in range(3)] == [Outcome.FAILED] * 3
    assert fusion.estimate().value("temperature") == pytest.approx(5 * math.exp(-0.1))
    assert caplog.text.count("The sensor eye raised KeyError") == 1
