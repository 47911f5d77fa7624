import pytest

from kf_fusion.config import read_parameters
from kf_fusion.config.writing import Draft

AWKWARD = {
    "fuse": ["x", "y"],
    "sigma": {"y": 1e-9, "x": 1e20},
    "mixed": [1, 2.5],
    "matrix": [[1.0, 0], [0, 1.0]],
    "anchors": {"105": [0.0, 1.0]},
    "texts": {"a": "no", "b": "1e3", "c": 'x: "#1"', "d": "grün", "e": "inf", "f": ""},
    "empty": {"list": []},
}


@pytest.fixture
def written(tmp_path):
    draft = Draft(dict(AWKWARD), {"sigma.y": "why\nnot: this " * 20}, ["above"], ["- below"])
    draft.write(tmp_path / "new" / "config.yaml")
    return tmp_path / "new" / "config.yaml"


def test_values_read_back_whatever_the_comments_say(written):
    expected = AWKWARD | {"matrix": [1.0, 0.0, 0.0, 1.0]}
    del expected["empty"]
    assert read_parameters(written) == expected
    assert max(map(len, written.read_text().splitlines())) <= 100


def test_rcl_reads_the_same_values_and_types(written, monkeypatch):
    rclpy = pytest.importorskip("rclpy")
    from support.ros import free_domain

    context = rclpy.Context()
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    with free_domain() as domain:
        context.init(["--ros-args", "--params-file", str(written)], domain_id=domain)
        node = rclpy.create_node(
            "reader", context=context, automatically_declare_parameters_from_overrides=True
        )
        values = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        context.shutdown()
    assert values["fuse"] == ["x", "y"]
    assert values["sigma.y"] == 1e-9
    assert list(values["mixed"]) == [1.0, 2.5]
    assert {key: values[f"texts.{key}"] for key in AWKWARD["texts"]} == AWKWARD["texts"]
