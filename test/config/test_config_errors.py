import subprocess
import sys

import pytest

from kf_fusion import ConfigError, Fusion
from kf_fusion.config import load_config

BASE = """\
/**:
  ros__parameters:
    compiled: false
    model: {type: constant_velocity}
    sensors:
      camera: {type: position, sigma: 0.5}
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "robot.yaml").write_text(BASE)
    return tmp_path / "robot.yaml"


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("frequncy=10", "frequncy: unknown key. Did you mean 'frequency'?"),
        ("sensors.camera.sigmas=1", "sensors.camera.sigmas: unknown key. Did you mean 'sigma'?"),
        ("model.noise.acceleraton=1", "Did you mean 'acceleration'?"),
        ("model.type=constant_speed", "model.type: unknown type"),
        ("filter=particle", "filter: unknown choice 'particle'"),
        ("sensors.camera.sigma=-1", "sensors.camera.sigma: -1 is too small"),
        ("sensors.camera.sigma=0", "sensors.camera.sigma: 0 is too small"),
        ("sensors.camera.sigma=.nan", "sensors.camera.sigma: nan cannot be used"),
        ("sensors.camera.sigma=[1, 2, 3]", "found 3 numbers. Give one for each of ['x', 'y']"),
        ("sensors.camera.sigma.z=1", "no fused component 'z'"),
        ("sensors.camera.gate=5", "Give 1 or less"),
        ("sensors.camera.fuse=[x, z]", "the model cannot predict 'z'"),
        ("sensors.camera.mount=[1, 2]", "Give [x, y, z] or"),
        ("sensors.camera.enabled=3", "Give true or false"),
        ("sensors.camera=position", "expected keys and values"),
        ("sensors.camera.type=imu", "needs a model with a heading"),
        ("sensors.camera.type=velocity;sensors.camera.frame=body", "Choose model.type: wheeled"),
        ("sensors=null", "--params-file"),
        ("model.dimensions=2.5", "Give a whole number"),
        ("model.type=ackermann", "model.wheelbase: missing"),
        ("initial.state.yaw=1", "initial.state: there is no state 'yaw'"),
        ("anchors.a=[1, 2, 3, 4]", "anchors.a: found 4 numbers"),
        ("sensors.camera.type=range;sensors.camera.site=[1, 2, 0]", "go under `anchors`"),
        ("sensors.camera.type=state;sensors.camera.mount=[1, 2, 0]", "mount: this sensor does not"),
        (
            "model.type=wheeled;sensors.camera.type=velocity;sensors.camera.site=[1, 2, 0]",
            "on the robot is `mount`",
        ),
        ("sensors.camera.site=[0, 0, 0, 0, 0, 90]", "site: an angle is over a full turn"),
        ("sensors.camera.calibrate.bias_walk=0.1", "Set sensors.camera.calibrate.bias too"),
        ("sensors.camera.unit_scale=0", "unit_scale: 0 makes every reading 0"),
        ("sensors.camera.type=gps;sensors.camera.unit_scale=1e-7", "a fix is always in degrees"),
        ("publish_tf=false", "Choose from: all, map, odom, none"),
        ("world_frame=odom", "kf-fusion import"),
        ("base_frame=''", "base_frame: the name is empty"),
        ("sensors.camera.fuse=[]", "sensors.camera.fuse: the list is empty"),
        ("sensors.camra.sigma=1", "did you mean 'camera'?"),
        ("model.type=wheeled;initial.state.vx=1", "Choose from: x, y, yaw, speed"),
        ("model.type=wheeled;initial.state.yaw=90", "Give radians, not degrees"),
        ("map_frame=odom", "map_frame: 'odom' is the odom_frame too"),
        ("filter=kf;model.type=wheeled", "the model (wheeled) is not. Choose ekf or ukf"),
        ("filter=kf;sensors.camera.type=radar", "the sensor 'camera' is not. Choose ekf or ukf"),
        ("filter=kf;sensors.camera.calibrate.scale=0.1", "Choose ekf or ukf"),
        ("filter=imm;imm.manoeuvre=0.5", "imm.manoeuvre: 0.5 is too small"),
        ("filter=imm;imm.quiet_time=0", "imm.quiet_time: 0 is too small"),
        ("filter=imm;imm.maneuver=5", "Did you mean 'manoeuvre'"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(file, overrides, words):
    with pytest.raises(ConfigError) as caught:
        Fusion(load_config(file, overrides.split(";")))
    assert str(caught.value).startswith(f"{file}: ") and words in str(caught.value)


def test_a_missing_file_and_a_bad_override(file):
    with pytest.raises(ConfigError, match=r"absent\.yaml: No such file"):
        Fusion.from_file(file.with_name("absent.yaml"))
    with pytest.raises(ConfigError, match="KEY=VALUE"):
        load_config(file, ["filter"])


@pytest.mark.parametrize(
    "text",
    [
        "frequency: 5\nsensors: {camera: {type: position}}",
        "frequency: 5\nsensors.camera.type: position",
        "/a/fusion_node: {ros__parameters: {frequency: 5, sensors: {camera: {type: position}}}}",
        "planner: {ros__parameters: {speed: 1}}\n"
        "/**: {ros__parameters: {use_sim_time: true, frequency: 5}}\n"
        "localiser: {ros__parameters: {sensors: {camera: {type: position}}}}",
    ],
)
def test_layouts_of_a_parameter_file(file, text):
    file.write_text(text)
    config = load_config(file)
    assert (config.frequency, list(config.sensors)) == (5.0, ["camera"])


STATES = [f"s{index}" for index in range(100)]
SUM = "+".join(STATES[:90])
TOO_MUCH = {
    "size": ("#" * 2_000_000, "larger than"),
    "nesting": ("a: " + "[" * 100_000, "deep"),
    "aliases": (
        "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
        "aliases",
    ),
    "sensors": (
        "sensors:\n" + "".join(f"  s{i}: {{type: position}}\n" for i in range(500)),
        "100 or fewer",
    ),
    "operations": (
        "sensors: {gauge: {type: state}}\n"
        f"model:\n  type: equations\n  states: {STATES}\n  derivatives:\n"
        + "".join(f"    {state}: sin({state}*({SUM}))\n" for state in STATES),
        "operations",
    ),
}
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from kf_fusion.cli.main import main
sys.exit(main(["check", sys.argv[1]]))
"""


@pytest.mark.parametrize("limit", TOO_MUCH)
def test_past_a_limit_the_refusal_fits_in_capped_memory_and_cpu(file, limit):
    text, words = TOO_MUCH[limit]
    file.write_text(text)
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, file], capture_output=True, text=True, timeout=250
    )
    assert run.returncode == 2 and words in run.stderr and "Traceback" not in run.stderr


def test_an_anchors_id_may_hold_dots(file):
    config = load_config(file, ["anchors={10.0.0.7: [1, 2], 3: [4, 5]}"])
    assert config.anchors == {"10.0.0.7": (1.0, 2.0), "3": (4.0, 5.0)}
