import math

import numpy as np
import pymap3d
import pytest
import yaml
from support import ros_messages as build
from support.ros_messages import geometry, sensors
from support.ros_watch import LOSSLESS, Watched

from kf_fusion.files.shipped import shipped_config

# isort: split
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import DescribeParameters, ListParameters
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

CAMERA = {"type": "position", "sigma": 0.1, "message": "geometry_msgs/PointStamped"}
WHEELS = {"type": "velocity", "sigma": 0.01, "message": "nav_msgs/Odometry"}


def seeing(node, *place, topic="camera"):
    return lambda: node.send(topic, build.point((*place, 0)))


def test_reset_and_set_pose(graph):
    config = {"model": {"type": "wheeled"}, "sensors": {"camera": CAMERA, "wheels": WHEELS}}
    node = Watched(graph, config)
    graph.until(lambda: node.is_at((1, 2)), each=seeing(node, 1, 2))

    assert graph.call(Trigger, "/fusion_node/reset").success
    graph.until(lambda: node.values().get("waiting_for"), "the state to be forgotten")

    def stand():
        node.send("wheels", build.odometry((0, 0, 0)))

    def place(topic, frame, *pose):
        uncertain = build.uncertain_pose(
            (*pose[:2], 0), (0, 0, pose[2]), [0.04, 0.04, 0, 0, 0, 0.01]
        )
        node.send(topic, geometry.PoseWithCovarianceStamped(pose=uncertain), frame=frame)

    for topic, pose in (("initialpose", (40, -7, 2.0)), ("set_pose", (-3, 5, -1.0))):
        place(topic, "map", *pose)
        graph.until(lambda pose=pose: node.is_at(pose[:2]), f"the pose from {topic}", each=stand)
        found = node.odometry[-1].pose
        assert build.angles_of(found.pose.orientation)[2] == pytest.approx(pose[2], abs=0.01)
        assert found.covariance[0] >= 0.039

    for frame, x, words in (
        ("elsewhere", 0, "in the frame 'elsewhere'"),
        ("map", math.nan, "finite"),
    ):
        place("initialpose", frame, x, 0, 0)
        graph.until(lambda words=words: words in node.process.output, each=stand)
    assert node.is_at((-3, 5))


def test_parameters_are_described_take_effect_and_refuse_bad_values(graph):
    node = Watched(graph, {**LOSSLESS, "sensors": {"camera": CAMERA}}, "-p", "frequency:=20")
    see = seeing(node, 1, 2)
    graph.until(lambda: node.count("camera"), each=see)
    names = graph.call(ListParameters, "/fusion_node/list_parameters").result.names
    request = DescribeParameters.Request(names=[name for name in names if name != "use_sim_time"])
    described = graph.call(DescribeParameters, "/fusion_node/describe_parameters", request)
    assert {"frequency", "model.noise.acceleration", "sensors.camera.gate"} < set(names)
    assert all(each.description for each in described.descriptors)

    refusals = [
        ("sensors.camera.sigma", -1.0, "too small"),
        ("sensors.camera.sigma", math.nan, "cannot be used"),
        ("sensors.camera.sgima", 1.0, "Did you mean 'sigma'"),
        ("sensors.camera.calibrate.bias", 1.0, "Restart"),
        ("sensors.camera.topic", "other", "read-only"),
        ("use_sim_time", True, "Restart"),
    ]
    for name, value, reason in refusals:
        result = node.set_parameter(name, value)
        assert not result.successful
        assert reason in result.reason

    assert node.set_parameter("sensors.camera.enabled", False).successful
    graph.until(lambda: node.count("camera", "disabled") > 5, each=seeing(node, 1.2, 2))
    assert node.is_at((1, 2), 0.01)
    assert node.set_parameter("sensors.camera.sigma", 30).successful
    assert node.set_parameter("sensors.camera.enabled", True).successful
    fused = node.count("camera")
    graph.until(lambda: node.count("camera") > fused + 20, each=seeing(node, 20, 2))
    assert node.count("camera", "gated") == 0


def test_gps_and_rviz_outputs(graph):
    datum = {"latitude": -33.9, "longitude": 151.2, "altitude": 30.0}
    config = {"datum": datum, "anchors": {"a": [0, 0]}, "sensors": {"gps": {"type": "gps"}}}
    node, fixes = Watched(graph, config), graph.listen(sensors.NavSatFix, "gps/filtered")
    truth = pymap3d.enu2geodetic(30, 40, 0, *datum.values())

    def send():
        node.send("gps", build.fix(*truth, [4.0, 1.0, 1.0]))

    graph.until(lambda: len(fixes) > 30, each=send)
    assert (fixes[-1].latitude, fixes[-1].longitude) == pytest.approx(truth[:2], abs=1e-8)
    assert fixes[-1].position_covariance[0] > fixes[-1].position_covariance[4] > 0

    subscribed = graph.now()
    paths, drawings = graph.listen(Path, "path"), graph.listen(MarkerArray, "markers")
    graph.until(lambda: len(paths) > 1 and drawings, each=send)
    assert build.nanoseconds(paths[-1].poses[0]) > build.nanoseconds(fixes[0])
    assert build.nanoseconds(paths[-1]) > subscribed
    points = {each.ns: np.array([(p.x, p.y) for p in each.points]) for each in drawings[-1].markers}
    assert points["sensors/gps"][-1] == pytest.approx((30, 40), abs=1e-3)
    assert points["anchors"].tolist() == [[0, 0]]
    width, height = np.ptp(points["covariance"], axis=0)
    assert width > height > 0

    rviz = yaml.safe_load(shipped_config("fusion.rviz").read_text())["Visualization Manager"]
    shown = {each["Topic"]["Value"] for each in rviz["Displays"] if "Topic" in each}
    assert {each for each in shown if not graph.node.count_publishers(each)} == {
        "/ground_truth/pose"
    }


def test_two_nodes_share_a_machine_by_namespace_and_remapping(graph, tmp_path):
    left = Watched(graph, {"sensors": {"camera": CAMERA}}, "-r", "camera:=/eye", namespace="/left")
    parameters = {"compiled": False, "base_frame": "right/base", "publish_tf": "none"}
    file = tmp_path / "right.yaml"
    file.write_text(
        yaml.safe_dump({"/**": {"ros__parameters": {**parameters, "sensors": {"camera": CAMERA}}}})
    )
    remap = ("-r", "__ns:=/right", "-r", "odometry/filtered:=pose")
    graph.kf_fusion("node", "--ros-args", "--params-file", file, *remap)
    right = graph.listen(Odometry, "/right/pose")

    def send():
        left.send("/eye", build.point((1, 1, 0)))
        left.send("/right/camera", build.point((5, 5, 0)))

    graph.until(lambda: right and left.is_at((1, 1)) and left.count("camera"), each=send)
    assert (right[-1].pose.pose.position.x, right[-1].child_frame_id) == (5, "right/base")
    assert left.values("camera")["topic"] == "/eye"


def test_a_managed_node_waits_for_its_manager(graph):
    node = Watched(graph, {"autostart": False, "sensors": {"camera": CAMERA}})

    def change(transition):
        request = ChangeState.Request(transition=Transition(id=transition))
        assert graph.call(ChangeState, "/fusion_node/change_state", request).success

    graph.until(lambda: "'unconfigured'" in node.says(), each=seeing(node, 9, 9))
    assert not node.odometry
    change(Transition.TRANSITION_CONFIGURE)
    change(Transition.TRANSITION_ACTIVATE)
    graph.until(lambda: node.is_at((1, 2)), each=seeing(node, 1, 2))
    change(Transition.TRANSITION_DEACTIVATE)
    deactivated = graph.now()
    graph.until(lambda: "'inactive'" in node.says(), each=seeing(node, 1, 2))
    assert build.nanoseconds(node.odometry[-1]) < deactivated


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "sensors: there are none"),
        (["robot.yaml"], "-p config_file:=robot.yaml"),
        (["--ros-args", "--params-file", "absent.yaml"], "ROS refused the arguments"),
        (
            ["--ros-args", "-p", "sensors.a.type:=gps", "-p", "sensors.a.topic:=1a"],
            "valid topic name",
        ),
    ],
)
def test_a_mistake_is_a_message_and_status_2(graph, arguments, words):
    process = graph.kf_fusion("node", *arguments)
    assert process.wait() == 2
    assert words in process.output
    assert "Traceback" not in process.output
