from pathlib import Path

from kf_fusion.config import load_config
from kf_fusion.diagnosis.catalogue import Diagnosis
from kf_fusion.live.localiser import Localiser

DOCS = Path(__file__).parents[2] / "docs"


def test_the_troubleshooting_page_has_every_title():
    page = (DOCS / "troubleshooting.md").read_text(encoding="utf-8")
    assert [each.name for each in Diagnosis if f"\n| {each.value[1]} |" not in page] == []


def test_the_robot_pages_config_makes_both_filters(tmp_path):
    page = (DOCS / "robot.md").read_text(encoding="utf-8")
    (tmp_path / "robot.yaml").write_text(page.split("```yaml")[1].split("```")[0])
    localiser = Localiser(load_config(tmp_path / "robot.yaml"), sends_tf=True)
    assert list(localiser.local.sensors) == ["imu", "wheels"]
