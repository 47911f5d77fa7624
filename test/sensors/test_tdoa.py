"""Range differences: from Python, log folders and bags."""

import math
from itertools import product

import numpy as np
import pytest
import yaml
from support.commands import Results, csv_text, kf_fusion, write_config, write_log

from kf_fusion import ConfigError, Fusion, FusionError, Outcome
from kf_fusion.config import parse_config
from kf_fusion.engine.internal import Engine
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.logs.folder_writer import write_folder
from kf_fusion.measurement import Measurement
from kf_fusion.messages.encoders import encode

CORNERS = product((-5.0, 5.0), (-4.0, 4.0), (0.0, 3.0))
ROOM = {str(index): list(corner) for index, corner in enumerate(CORNERS)}
FLOOR = {"A_1": [-5.0, -4.0], "b": [5.0, -4.0], "c": [5.0, 4.0], "d": [-5.0, 4.0], "e": [0.0, 6.0]}
ROWS, RATE, START = "std_msgs/msg/Float64MultiArray", 50, 100 * 10**9


def circle(t):
    return np.array([3 * math.cos(0.4 * t), 2 * math.sin(0.4 * t), 1.5])


def readings(anchors, count, path=circle, reference=None, error=lambda name, t: 0.0):
    """The stamp, pair and difference of each anchor against the one before, or a fixed one."""
    rng, names = np.random.default_rng(0), [name for name in anchors if name != reference]
    for index in range(count):
        t = index / RATE
        pair = names[index % len(names)], reference or names[index % len(names) - 1]
        first, second = (
            math.dist(anchors[name], path(t)[: len(anchors[name])]) + error(name, t)
            for name in pair
        )
        yield START + round(t * 1e9), pair, first - second + rng.normal(0.0, 0.03)


def build(anchors, kind="ekf", compiled=False, **settings):
    model = {"type": "constant_velocity", "dimensions": len(next(iter(anchors.values())))}
    sensors = {"uwb": {"type": "tdoa", "sigma": 0.03, **settings}}
    values = {"filter": kind, "anchors": anchors, "model": model, "sensors": sensors}
    return Engine(parse_config(values), compiled=compiled)


def feed(fusion, rows):
    return [fusion.add("uwb", stamp, [value], id=pair) for stamp, pair, value in rows]


def miss(fusion, path=circle):
    estimate = fusion.estimate()
    return math.dist(fusion.odometry().position[:2], path((estimate.stamp - START) / 1e9)[:2])


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
@pytest.mark.parametrize(("anchors", "reference"), [(ROOM, None), (FLOOR, None), (FLOOR, "c")])
def test_it_starts_anywhere_with_no_initial_position(kind, anchors, reference):
    for place in np.random.default_rng(1).uniform([-6, -5, 0.5], [6, 5, 2.5], (5, 3)):
        fusion = build(anchors, kind, reference=reference or "")
        for stamp, pair, value in readings(anchors, 60, lambda _, at=place: at, reference):
            fusion.add("uwb", stamp, [value], id=pair[0] if reference else pair)
        assert math.dist(fusion.odometry().position[:2], place[:2]) < 0.3


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_it_comes_back_after_an_outage(kind):
    fusion, rows = build(FLOOR, kind), list(readings(FLOOR, 3300))
    feed(fusion, rows[:100] + rows[-200:])
    assert miss(fusion) < 0.1


@pytest.mark.parametrize("seed", [5, 6])
def test_a_track_that_an_early_outlier_sends_far_off_is_reacquired(seed):
    def path(t):
        return circle(t + 3 * seed)

    fusion = build(ROOM, sigma=0.06, robust="student", anchor_drift=0.06)
    rng = np.random.default_rng(seed)
    rows = readings(ROOM, 250, path)
    feed(fusion, [(*row[:2], row[2] + (rng.random() < 0.05) * rng.normal(0, 2)) for row in rows])
    assert miss(fusion, path) < 0.1


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_compiled_agrees(kind):
    pytest.importorskip("numba")
    plain, compiled = (build(FLOOR, kind, each, anchor_bias=0.1) for each in (False, True))
    assert feed(plain, readings(FLOOR, 100)) == feed(compiled, readings(FLOOR, 100))
    assert compiled.backend == "numba"
    np.testing.assert_allclose(compiled.estimate().mean, plain.estimate().mean, atol=1e-9)


def test_an_anchors_offset_is_learnt_from_both_sides_of_its_pairs():
    fusion = build(FLOOR, anchor_bias=0.3)
    feed(fusion, readings(FLOOR, 800, error=lambda name, _: 0.4 * (name == "b")))
    biases = {name: value for name, (value, _) in fusion.calibration.items()}
    assert biases["uwb_b_bias"] - biases["uwb_d_bias"] == pytest.approx(0.4, abs=0.05)
    assert miss(fusion) < 0.1


@pytest.mark.parametrize("reference", [None, "0"])
def test_a_bad_anchor_is_named_and_all_its_pairs_are_set_aside(reference):
    def error(name, t):
        return 2.0 * (name == "5" and t > 3.0)

    fusion = build(ROOM)
    rows = list(readings(ROOM, 500, reference=reference, error=error))
    outcomes = feed(fusion, rows)
    for (_, pair, _), outcome in zip(rows[-40:], outcomes[-40:], strict=True):
        assert outcome.fused == ("5" not in pair)
    assert miss(fusion) < 0.1


def test_pairs_that_say_nothing_are_dropped():
    fusion = build(ROOM)
    pairs = [(1, 9), "1", None, (1, 1.0), "1|2", (1, 2), (1, 3)]
    assert [fusion.add("uwb", START, [0.5], id=pair) for pair in pairs] == [
        *[Outcome.UNKNOWN_ID] * 3,
        Outcome.MISSING,
        Outcome.NOT_STARTED,
        Outcome.DUPLICATE,
        Outcome.NOT_STARTED,
    ]
    with pytest.raises(FusionError, match="is no pair"):
        fusion.add("uwb", START, [0.5], id=(1, 2, 3))


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"reference": "9"}, "'9' is not under anchors"), ({"anchor": "1"}, "name another anchor")],
)
def test_mistakes_are_named(settings, words):
    with pytest.raises(ConfigError, match=words):
        Fusion({"anchors": ROOM, "sensors": {"uwb": {"type": "tdoa", **settings}}})


def anchors_text(anchors):
    columns = list(zip(*anchors.values(), strict=True))
    return csv_text(",".join(["id", *"xyz"[: len(columns)]]), anchors, *columns)


def test_a_folder_with_named_anchors_is_smoothed(tmp_path):
    stamps, pairs, values = zip(*readings(FLOOR, 300), strict=True)
    columns = np.array(stamps) / 1e9, *zip(*pairs, strict=True), values
    text = csv_text("t,id,reference,range_difference", *columns).replace("A_1", "a.1")
    log = write_log(tmp_path, uwb=text, anchors=anchors_text(FLOOR))
    config = write_config(tmp_path, sensors={"uwb": {"type": "tdoa", "sigma": 0.03}})
    results = Results(config, log, "--smooth")
    assert results.sensors["uwb"]["fused"] > 290

    def rms(table):
        truth = np.array([circle(t - START / 1e9) for t in table["t"]])
        return np.sqrt(np.mean((table["x"] - truth[:, 0]) ** 2 + (table["y"] - truth[:, 1]) ** 2))

    assert rms(results.table("smoothed")) < rms(results.table()) < 0.08


@pytest.mark.parametrize("form", ["folder", "bag"])
def test_init_drafts_a_config_that_tracks(tmp_path, form):
    rows = [
        Measurement("uwb", stamp, [value], id="|".join(pair), fields=("range_difference",))
        for stamp, pair, value in readings(ROOM, 300)
    ]
    log, texts = tmp_path / "log", {"anchors.csv": anchors_text(ROOM)}
    if form == "bag":
        messages = [("uwb", row.stamp, encode(ROWS, [row])) for row in rows]
        write_bag(log, {"uwb": ROWS}, messages, texts=texts)
    else:
        write_folder(log, rows, texts=texts)
    config = tmp_path / "robot.yaml"
    assert kf_fusion("init", log, "--out", config) == 0
    (sensor,) = yaml.safe_load(config.read_text())["/**"]["ros__parameters"]["sensors"].values()
    assert sensor["type"] == "tdoa"
    assert 0.03 < sensor["sigma"]["range_difference"] < 0.1
    last = Results(config, log, "--set", "compiled=false").table()[-1]
    assert math.dist((last["x"], last["y"]), circle(299 / RATE)[:2]) < 0.2
