"""A config that is written again keeps its comments."""

import re
from pathlib import Path

import pytest

from kf_fusion import ConfigError
from kf_fusion.config.comments import Comments, read_comments
from kf_fusion.config.loading import read_parameters
from kf_fusion.config.writing import Draft

NESTED = """\
# c1 My robot
#
#   c2 indented
/**:  # c3
  ros__parameters:
    # c4
    filter: ekf  # c5 # still c5
    sensors:
      gps:  # c6
        type: gps
        topic: "a # no comment"  # c7
        frame_id: a#b
        # gate: 0.9  c8
        sigma: {x: 1.0, y: 2.0}  # c9
        # robust: huber  c10
      # c11 \N{EN DASH} \N{LEFT DOUBLE QUOTATION MARK}it's
      imu:
        type: imu
        fuse:
          - wz  # c12
          # - ax  c13
          - ay  # c14
        # c15
        sigma: {
          wz: 0.1,  # c16
          # c17
          ay: 0.2}
# c18
"""
DOTTED = """\
# c1

# c2
sensors.gps.type: gps # c3
sensors.gps: {sigma: 2.0} # c4
sensors.gps.topic: >- # c5
  # no comment
model:
\ttype: wheeled\t# c6
#c7""".replace("\n  #", "\n\t#")
ALIASED = "sensors:\n  a: &a\n    type: gps # c1\n  # c2\n  b:\n    <<: *a # c3\n  c: *a # c4\n"
NAMED = "ns:\n  # c1\n  fusion:\n    ros__parameters: # c2\n      filter: ukf # c3\n"
SHIPPED = sorted((Path(__file__).parents[2] / "config").rglob("*.yaml"))


def redrafted(text, tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_bytes(text.encode())
    return Draft(read_parameters(path), kept=read_comments(text))


def marks(text):
    return sorted(re.findall(r"\bc\d+\b", text))


def test_each_comment_goes_with_its_key():
    found = read_comments(NESTED)
    assert found.header == ["# c1 My robot", "#", "#   c2 indented", "# c3"]
    assert {key: marks(" ".join(lines)) for key, lines in found.above.items()} == {
        "filter": ["c4"],
        "sensors.gps.sigma": ["c8"],
        "sensors.imu": ["c11"],
        "sensors.imu.fuse": ["c13"],
        "sensors.imu.sigma": ["c15"],
        "sensors.imu.sigma.ay": ["c17"],
    }
    assert found.above["sensors.imu"][0] in NESTED
    assert found.beside == {
        "filter": ["# c5 # still c5"],
        "sensors.gps": ["# c6"],
        "sensors.gps.topic": ["# c7"],
        "sensors.gps.sigma": ["# c9"],
        "sensors.imu.fuse": ["# c12", "# c14"],
        "sensors.imu.sigma.wz": ["# c16"],
    }
    assert found.below == {"sensors.gps.sigma": ["# robust: huber  c10"]}
    assert found.footer == ["# c18"]


def test_dotted_keys_without_a_node_name():
    beside = {"sensors.gps.type": 3, "sensors.gps": 4, "sensors.gps.topic": 5, "model.type": 6}
    assert read_comments(DOTTED) == Comments(
        header=["# c1"],
        above={"sensors.gps.type": ["# c2"]},
        beside={key: [f"# c{number}"] for key, number in beside.items()},
        footer=["#c7"],
    )


@pytest.mark.parametrize("text", [NESTED, NESTED.replace("\n", "\r\n"), DOTTED, ALIASED, NAMED])
def test_writing_loses_nothing_and_is_stable(text, tmp_path):
    first = redrafted(text, tmp_path)
    second = redrafted(first.text(), tmp_path)
    assert marks(first.text()) == marks(text)
    assert second.parameters == first.parameters
    assert second.text() == first.text()


def test_the_shipped_configs_keep_theirs(tmp_path):
    for path in SHIPPED:
        written = redrafted(text := path.read_text(encoding="utf-8"), tmp_path).text()
        assert all(comment in written for comment in re.findall("#.*", text)), path
        assert redrafted(written, tmp_path).text() == written, path


def test_a_removed_keys_comments_go_to_its_nearest_parent(tmp_path):
    draft = redrafted(NESTED, tmp_path)
    for key in ("filter", "sensors.gps.sigma", "sensors.imu.sigma"):
        draft.set(key, None)
    found = read_comments(draft.text())
    assert marks(draft.text()) == marks(NESTED)
    assert marks(" ".join(found.above["sensors.gps"])) == ["c10", "c8", "c9"]
    assert "sensors.gps.sigma" in found.above["sensors.gps"][0]
    assert {"# c16", "# c17"} < set(found.above["sensors.imu"])
    assert "# c4" in found.footer
    assert redrafted(draft.text(), tmp_path).text() == draft.text()


def test_a_new_remark_stands_beside_the_users(tmp_path):
    draft = redrafted(NESTED, tmp_path)
    draft.set("filter", "ukf", "Was ekf.")
    assert "    # c4\n    # Was ekf.\n    filter: ukf  # c5 # still c5\n" in draft.text()


def test_text_without_keys_or_without_sense():
    assert read_comments("") == Comments()
    assert read_comments("# alone") == Comments(header=["# alone"])
    with pytest.raises(ConfigError, match=r"robot\.yaml, line"):
        read_comments("a: [1", "robot.yaml")
