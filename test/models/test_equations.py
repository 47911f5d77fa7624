import math

import numpy as np
import pytest
from support.drive import make, stamp

from kf_fusion import ConfigError, Outcome
from kf_fusion.equations.syntax import FUNCTIONS
from kf_fusion.textbook import van_loan

GAUGE = {"gauge": {"type": "state", "fuse": ["x"], "sigma": 0.01, "gate": 1.0}}
SPRING = {"type": "equations", "states": ["x", "v"], "derivatives": {"x": "v", "v": "-k*x"}}
RELEASED = {"state": {"x": 1.0, "v": 0.0}, "sigma": {"x": 0.0, "v": 0.0}}


def coast(model, seconds, sensors=GAUGE, initial=RELEASED, **settings):
    fusion = make(model, sensors, initial=initial, **settings)
    fusion.skip("gauge", 0, Outcome.MISSING)
    return fusion.estimate(stamp(seconds))


def test_derivatives_are_integrated_in_sub_steps_with_the_right_noise(compiled):
    model = SPRING | {"parameters": {"k": 1.0}, "noise": {"v": 2.0}}
    estimate = coast(model, 10.0, compiled=compiled, filter="kf")
    np.testing.assert_allclose(estimate.mean, [math.cos(10), -math.sin(10)], atol=1e-5)
    np.testing.assert_allclose(
        estimate.covariance, van_loan([[0, 1], [-1, 0]], [0, 2], 10)[1], rtol=1e-3
    )


def test_max_step_bounds_a_stiff_model():
    model = SPRING | {"parameters": {"k": 1e4}, "max_step": 1e-3}
    assert coast(model, 0.5).value("x") == pytest.approx(math.cos(50), abs=1e-4)


def test_time_and_definitions_in_any_order():
    model = {"type": "equations", "states": ["x", "v"], "derivatives": {"x": "outer"}}
    model["definitions"] = {"outer": "2*inner", "inner": "cos(t)"}
    assert coast(model, 2.0).value("x") == pytest.approx(1 + 2 * math.sin(2), abs=1e-6)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_parameter_becomes_a_state(kind):
    model = SPRING | {"parameters": {"k": 3.0}, "estimate": {"k": 1.0}, "noise": {"v": 0.01}}
    fusion = make(model, GAUGE, filter=kind, initial=RELEASED)
    for count in range(100):
        fusion.add("gauge", stamp(count / 10), [math.cos(2 * count / 10)])
    assert fusion.estimate().value("k") == pytest.approx(4.0, abs=0.01)


def test_a_fixed_step_is_taken_a_whole_number_of_times_with_the_control_held():
    model = {"type": "equations", "states": ["x", "v"], "controls": ["push"], "step": 0.1}
    model["next"] = {"x": "x + push", "v": "v + 1"}
    fusion = make(model, GAUGE | {"command": {"type": "control"}}, initial=RELEASED)
    fusion.add("command", 0, [2.0])
    for milliseconds in range(0, 1001, 50):
        fusion.skip("gauge", milliseconds * 10**6, Outcome.MISSING)
    assert list(fusion.estimate().mean) == [21.0, 10.0]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_and_its_slope(name, compiled):
    reference = {
        "abs": abs,
        "min": min,
        "max": max,
        "sign": np.sign,
        "step": lambda a: float(a >= 0),
    }
    function, others = reference.get(name) or getattr(math, name), [0.7] * (FUNCTIONS[name] - 1)
    equations = {
        key: f"{key}({', '.join(['x', '0.7'][:count])})" for key, count in FUNCTIONS.items()
    }
    sensor = {"type": "equations", "equations": equations, "sigma": 1.0}
    initial = {"state": {"x": 0.4}, "sigma": {"x": 1.0}}
    steps = []
    fusion = make(
        {"type": "constant", "dimensions": 1},
        {"all": sensor},
        compiled,
        steps.append,
        initial=initial,
    )
    fusion.add("all", 0, {name: 0.0})
    fusion.flush()
    table, column = fusion.table(steps), list(FUNCTIONS).index(name)
    slope = (function(0.4 + 1e-6, *others) - function(0.4 - 1e-6, *others)) / 2e-6
    assert table.innovations[0, column] == pytest.approx(-function(0.4, *others))
    assert table.innovation_variances[0, column] == pytest.approx(1 + slope**2)


def test_drag_at_rest_has_a_finite_slope(compiled):
    model = SPRING | {"derivatives": {"x": "v", "v": "-9.8 - 0.1*sqrt(v**2)*v"}}
    assert coast(model, 30.0, compiled=compiled).value("v") == pytest.approx(-math.sqrt(98))


def refusal(text, **model):
    with pytest.raises(ConfigError) as caught:
        make(SPRING | {"derivatives": {"v": text}} | model, GAUGE)
    return str(caught.value)


def test_a_mistake_is_pointed_at():
    assert refusal("2*x + sine(v)").splitlines() == [
        "config: model.derivatives.v: unknown function 'sine'. Did you mean 'sin'?",
        "    2*x + sine(v)",
        "          ^",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x + vv", "unknown name 'vv'. Choose from: pi, t, v, x"),
        ("x^2", "with **"),
        ("(x + 1", "cannot be read"),
        ("", "cannot be read"),
        ("atan2(x)", "takes 2"),
        ("x * dt", "unknown name 'dt'"),
        ("x0 + p0", "unknown name 'x0'"),
        ("x \N{MINUS SIGN} v", "plain ASCII"),
        ("1/0", "no finite value"),
        ("x/(v - v)", "no finite value"),
        ("sqrt(-1)", "no finite value"),
        ("1e999", "no finite value"),
        ("9**9**9", "no finite value"),
        ("(x - x + 9)**(x - x + 9)**(x - x + 9)", "no finite value"),
        ("x*" + "*".join(["1e300"] * 3), "no finite value"),
        ("-" * 500 + "x", "nested too deeply"),
        ("x+" * 2000 + "x", "longer than"),
        ("__import__('os').getcwd()", "not allowed"),
        ("x.real", "not allowed"),
        ("[x for x in (1,)]", "not allowed"),
        ("(lambda: 1)()", "not allowed"),
        ("open('file')", "unknown function"),
        ("'text'", "not allowed"),
        ("x if v else 1", "not allowed"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_plain_finite_arithmetic_is_refused(text, words):
    message = refusal(text)
    assert "model.derivatives.v" in message and words in message


def test_nested_powers_and_doubling_definitions_do_not_swell():
    doubling = {f"d{i}": f"d{i + 1}*d{i + 1} + sin(d{i + 1})" for i in range(40)} | {"d40": "x"}
    model = SPRING | {"derivatives": {"v": "d0 + " + "(" * 30 + "(x + x)" + "**8)" * 30}}
    estimate = coast(model | {"definitions": doubling}, 0.1, initial={"sigma": {"x": 0, "v": 0}})
    assert list(estimate.mean) == [0, 0]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"definitions": {"a": "b", "b": "a"}}, "depends on itself"),
        (
            {
                "definitions": {f"a{'_' * i}": f"a{'_' * (i + 1)}" for i in range(600)}
                | {"a" + "_" * 600: "x"}
            },
            "too deeply",
        ),
        ({"parameters": {"a": 1, "x": 2}}, "used twice"),
        ({"parameters": {"a": 1, "sin": 2}}, "own meaning"),
        ({"parameters": {"a": 1, "two words": 2}}, "cannot be a name"),
        ({"parameters": {"a": 1}, "estimate": {"b": 1}}, "no parameter 'b'"),
        ({"parameters": {"a": 1}, "noise": {"w": 1}}, "no state 'w'"),
        ({"parameters": {"a": 1}, "step": 1}, "Use one way"),
        ({"states": [f"s{i}" for i in range(101)]}, "over 100 states"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_mistakes(model, words):
    assert words in refusal("a", **model)
