import pytest

from kf_fusion.config import load_config
from kf_fusion.errors import ConfigError

CLEAN = """\
# Café robot
/**:
  ros__parameters:
    frequency: 30.0
    initial:
      state: {x: 0.5, y: -1.25}
    sensors:
      camera:
        type: position
        topic: "camera/point"
        sigma: 0.000000001
        mount: [0.5, 0.0, 2.0]
"""
SAME_SETTINGS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    "stray spaces": CLEAN.replace(":", " : ").replace("\n", "  \n\n"),
    "pasted from a page": f"```yaml\n{CLEAN}```\n".replace(" ", "\N{NO-BREAK SPACE}"),
    "typographic": CLEAN.replace('"c', "\u201cc").replace('"', "\u201d").replace("-", "\u2212"),
    "letter case": CLEAN.replace("type: position", "Type: POSITION").replace("freq", "FREQ"),
    "exponent": CLEAN.replace("0.000000001", "1e-9"),
    "integers among floats": CLEAN.replace("30.0", "30").replace("0.0, 2.0", "0, 2"),
    "leading zero": CLEAN.replace("30.0", "030"),
    "decimal commas": CLEAN.replace("30.0", "30,0").replace("x: 0.5, y: -1.", "x: 0,5, y: -1,"),
}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "robot.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path)

    return load


@pytest.mark.parametrize("form", SAME_SETTINGS)
def test_every_way_to_save_a_config_gives_the_clean_files_settings(load, form):
    assert load(SAME_SETTINGS[form]) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[0.5, 0.0, 2.0]", "[0,5, 0,0, 2,0]", "line 12: some commas .* may be decimal commas"),
        ("30.0", "1,000", r"line 4: 1,000 could be 1\.000 or 1000"),
        ("    frequency", "\tfrequency", "line 4: tabs and spaces"),
        ("frequency: 30.0", "frequency:30.0", "line 5: .* a space after their key's colon"),
        ("30.0", "!!bool maybe", "not readable YAML"),
        ("30.0", '!!float ""', "not readable YAML"),
        ("camera/point", r"\U99999999", "not readable YAML"),
        ("camera/point", r"\ud800", "not readable YAML"),
        ("30.0", "1:30", "frequency: found '1:30'"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(load, old, new, cause):
    with pytest.raises(ConfigError, match=cause):
        load(CLEAN.replace(old, new))


@pytest.mark.parametrize("written", ["[1,0,2]", "[1,0,0, 0,1,0]"])
def test_lists_without_spaces_stay_lists(load, written):
    mount = load(CLEAN.replace("[0.5, 0.0, 2.0]", written)).sensors["camera"].mount
    assert len(mount) == written.count(",") + 1


@pytest.mark.parametrize("name", ["010", "0x1A", "12:34:56", "2024-03-01"])
def test_an_id_is_the_same_as_a_key_and_as_a_value(load, name):
    config = load(
        f"anchors:\n  {name}: [1, 2]\nsensors:\n  r:\n    type: range\n    anchor: {name}"
    )
    assert config.sensors["r"].anchor == name
    assert name in config.anchors
