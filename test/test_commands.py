"""What holds for the command line as a whole."""

import pytest
from support.commands import CAMERA, kf_fusion, straight_line, write_config, write_log

from kf_fusion.cli.main import COMMANDS, simulator_node
from kf_fusion.messages.sources import TOPIC_NAME


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "node"])
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        kf_fusion(command, "--help")
    assert f"usage: kf-fusion {command}" in capsys.readouterr().out


def test_the_nodes_say_how_to_pass_parameters(capsys):
    assert kf_fusion("node", "--help") == simulator_node(["-h"]) == 0
    assert kf_fusion("node", "robot.yaml") == 2
    said = capsys.readouterr()
    assert "-p scenario:=" in said.out and "-p config_file:=robot.yaml" in said.err


@pytest.mark.parametrize("message", ["Foo", "sensor_msgs/msg/Imu"])
def test_check_refuses_a_message_type_that_the_node_would(tmp_path, message, capsys):
    config = write_config(tmp_path, sensors={"camera": CAMERA | {"message": message}})
    assert kf_fusion("check", config) == 2
    assert f"{config}: sensors.camera: " in capsys.readouterr().err


def test_check_warns_of_a_topic_that_the_node_would_refuse(tmp_path, caplog):
    assert kf_fusion("check", write_config(tmp_path, sensors={"my camera": CAMERA})) == 0
    assert "'my camera' is not a valid topic name" in caplog.text


@pytest.mark.parametrize(
    "topic", ["a", "/a/b_2", "~/a", "~", "{node}/a", "_a", "a b", "2a", "a/2", "a/", "~ab", "é"]
)
def test_topic_names_are_judged_as_ros_judges_them(topic):
    validation = pytest.importorskip("rclpy.validate_topic_name")
    try:
        accepted = validation.validate_topic_name(topic)
    except validation.InvalidTopicNameException:
        accepted = False
    assert bool(TOPIC_NAME.fullmatch(topic)) == accepted


def test_a_config_that_is_replaced_is_kept_beside_the_new_one(tmp_path, caplog):
    log, config = write_log(tmp_path, **straight_line()), tmp_path / "mine.yaml"
    for text in ("# first\n", "# second\n", None):
        if text:
            config.write_text(text)
        assert kf_fusion("init", log, "--out", config) == 0
    kept = {path.name: path.read_text() for path in tmp_path.glob("mine.yaml.*")}
    assert kept == {"mine.yaml.old-1": "# first\n", "mine.yaml.old-2": "# second\n"}
    assert "mine.yaml.old-2" in caplog.text and "sensors:" in config.read_text()
