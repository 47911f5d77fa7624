"""ekf_node, ukf_node and navsat_transform_node, seen from outside as robot_localization's are."""

import math

import numpy as np
import pymap3d
import pytest
import yaml
from support import ros_messages as build
from support.ros_watch import LATCHED, position
from support.their_nodes import STEADY, Driver, start
from support.their_robot import ORIGIN, SECOND, drive, mask, node

# isort: split
from geometry_msgs.msg import AccelWithCovarianceStamped, Point, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Empty

WHEELS = {"two_d_mode": True, "odom0": "wheels", "odom0_config": mask("vx", "wz")}
MOMENTS = list(drive(5))


@pytest.fixture
def services():
    reason = "needs robot_localization's service types, which make test builds"
    return pytest.importorskip("robot_localization.srv", reason=reason)


def place_at(east, north):
    latitude, longitude, altitude = map(float, pymap3d.enu2geodetic(east, north, 0, *ORIGIN))
    kind = build.generated("geographic_msgs").GeoPoint
    return kind(latitude=latitude, longitude=longitude, altitude=altitude)


def test_one_filter_keeps_its_name_parameters_topics_and_services(graph, services):
    values = WHEELS | STEADY | {"disabled_at_startup": True, "publish_acceleration": True}
    values |= {"transform_time_offset": 0.1, "base_link_frame_output": "body"}
    remaps = ("__ns:=/bot", "odometry/filtered:=fused", "/tf:=tf", "/tf_static:=tf_static")
    arguments = [word for remap in remaps for word in ("-r", remap)]
    process = start(graph, "ukf_node", {"/**/ukf_filter_node": node(**values)}, *arguments)
    driver = Driver(graph, {"/bot/wheels": "odom"}, "/bot/fused")
    accelerations = graph.listen(AccelWithCovarianceStamped, "/bot/accel/filtered")
    transforms = graph.listen(build.generated("tf2_msgs").TFMessage, "/bot/tf")

    for now in MOMENTS[:10]:
        driver.step(now, expects_output=False)
    assert not driver.output
    graph.call(Empty, "/bot/enable")
    driver.stand(MOMENTS[10], lambda: driver.output and accelerations and transforms)
    now, found = driver.follow(MOMENTS[11:60])
    assert position(found) == pytest.approx((now.x, now.y), abs=0.1)
    assert (found.header.frame_id, found.child_frame_id) == ("odom", "body")
    assert accelerations[-1].accel.accel.linear.x == pytest.approx(now.acceleration, abs=0.15)
    ahead = build.nanoseconds(found) + SECOND // 10
    graph.until(lambda: build.nanoseconds(transforms[-1].transforms[0]) == ahead, "the transform")
    assert transforms[-1].transforms[0].child_frame_id == "body"
    assert "with the UKF" in process.output

    toggle = services.ToggleFilterProcessing
    assert graph.call(toggle, "/bot/toggle", toggle.Request(on=False)).status
    assert not graph.call(toggle, "/bot/toggle", toggle.Request(on=False)).status
    held = position(driver.step(MOMENTS[60]))
    assert position(driver.follow(MOMENTS[61:80])[1]) == held
    assert graph.call(toggle, "/bot/toggle", toggle.Request(on=True)).status
    assert 0.3 < math.dist(position(driver.follow(MOMENTS[80:91])[1]), held) < 0.6

    pose = PoseWithCovarianceStamped(pose=build.uncertain_pose((30, -4, 0), (0, 0, 1)))
    graph.call(services.SetPose, "/bot/set_pose", services.SetPose.Request(pose=pose))
    assert position(driver.step(MOMENTS[91])) == pytest.approx((30, -4), abs=0.1)
    graph.call(Empty, "/bot/reset")
    driver.stand(
        MOMENTS[0]._replace(stamp=MOMENTS[92].stamp), lambda: position(driver.output[-1])[0] < 1
    )
    assert position(driver.output[-1]) == pytest.approx((0, 0), abs=0.2)

    request = GetParameters.Request(names=["odom0", "two_d_mode"])
    topic, planar = graph.call(GetParameters, "/bot/ukf_filter_node/get_parameters", request).values
    assert (topic.string_value, planar.bool_value) == ("wheels", True)
    topics = dict(graph.node.get_topic_names_and_types())
    assert topics.keys().isdisjoint(("/bot/path", "/bot/state", "/bot/initialpose", "/tf"))


def test_a_map_filter_hears_odom_under_nav2s_remaps(graph):
    values = WHEELS | STEADY | {"world_frame": "map", "initial_state": [10.0] + [0.0] * 14}
    remaps = ("-r", "__ns:=/bot", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static")
    start(graph, "ekf_node", {"/**": node(**values)}, *remaps)
    driver = Driver(graph, {"/bot/wheels": "odom"}, "/bot/odometry/filtered")
    kind = build.generated("tf2_msgs").TFMessage
    heard, theirs = graph.listen(kind, "/bot/tf"), graph.node.create_publisher(kind, "/bot/tf", 100)

    def corrections():
        if driver.output:
            stamp = build.nanoseconds(driver.output[-1])
            theirs.publish(
                build.transforms(("odom", "base_link", (3, 0, 0), (0, 0, 0)), stamp=stamp)
            )
        return [link for each in heard for link in each.transforms if link.child_frame_id == "odom"]

    driver.stand(MOMENTS[0], corrections)
    assert corrections()[-1].transform.translation.x == pytest.approx(7, abs=0.1)
    pose = PoseWithCovarianceStamped(pose=build.uncertain_pose((5, 0, 0)))
    driver.send("/bot/set_pose", build.stamped(pose, 0, "odom"))
    driver.stand(MOMENTS[0], lambda: position(driver.output[-1])[0] > 11)
    assert position(driver.output[-1]) == pytest.approx((12, 0), abs=0.2)


def test_two_filters_and_navsat_run_as_one_node(graph, services):
    local = WHEELS | {"odom0_config": mask("x", "y", "yaw")}
    fixes = {"odom1": "odometry/gps", "odom1_config": mask("x", "y"), "world_frame": "map"}
    compass = {"imu0": "imu", "imu0_config": mask("yaw")}
    content = {
        "ekf_odom": node(**local),
        "ekf_map": node(**local, **fixes, **compass, **STEADY),
        "navsat_transform": node(zero_altitude=True),
    }
    (path := graph.folder / "dual.yaml").write_text(yaml.safe_dump(content))
    graph.fusion_node(path)
    driver = Driver(graph, {"wheels": "odom", "imu": "imu"}, "odometry/global", heading=math.pi / 2)
    in_odom = graph.listen(Odometry, "odometry/local")

    # Nav2 asks for a waypoint before the first fix, and is answered after it.
    client = graph.node.create_client(services.FromLL, "fromLL")
    graph.until(client.service_is_ready, "fromLL")
    waypoint = client.call_async(services.FromLL.Request(ll_point=place_at(20, -5)))
    driver.stand(MOMENTS[0], lambda: len(driver.output) > 10 and in_odom)
    assert not waypoint.done()
    driver.inputs["gps/fix"] = "gps"
    driver.stand(MOMENTS[0], waypoint.done)
    point = waypoint.result().map_point
    assert (point.x, point.y, point.z) == pytest.approx((20, -5, 0), abs=0.2)

    now, found = driver.follow(MOMENTS[1:])
    assert position(found) == pytest.approx(now.in_map(math.pi / 2), abs=0.3)
    assert (found.header.frame_id, in_odom[-1].header.frame_id) == ("map", "odom")
    assert math.hypot(*position(in_odom[-1])) == pytest.approx(math.hypot(now.x, now.y), abs=0.2)

    request = services.SetDatum.Request()
    request.geo_pose.position = place_at(100, 0)
    graph.call(services.SetDatum, "datum", request)
    driver.stand(now._replace(speed=0.0, turn=0.0), lambda: position(driver.output[-1])[0] < -90)
    request = services.FromLLArray.Request(ll_points=[place_at(0, 0), place_at(100, 30)])
    points = graph.call(services.FromLLArray, "fromLLArray", request).map_points
    assert np.array([(p.x, p.y) for p in points]) == pytest.approx(
        np.array([(-100, 0), (0, 30)]), abs=0.01
    )
    back = graph.call(services.ToLL, "toLL", services.ToLL.Request(map_point=points[1])).ll_point
    assert back.latitude == pytest.approx(place_at(100, 30).latitude, abs=1e-8)


def test_navsat_transform_lays_fixes_in_the_estimates_frame(graph, services):
    values = {"yaw_offset": 0.4, "magnetic_declination_radians": 0.1}
    start(graph, "navsat_transform_node", {"navsat_transform_node": node(**values)})
    mounts = graph.publisher(build.generated("tf2_msgs").TFMessage, "/tf_static", LATCHED)
    mounts.publish(build.transforms(("base_link", "antenna", (1, 0, 0), (0, 0, 0))))
    driver, filtered = Driver(graph, {}, "odometry/gps"), graph.listen(NavSatFix, "gps/filtered")
    estimate = Odometry(child_frame_id="base_link", pose=build.uncertain_pose((5, 2, 0)))

    def send(north):
        """The robot faces north, along the estimate's x axis."""
        driver.send("odometry/filtered", build.stamped(estimate, SECOND, "map"))
        if not driver.output:
            driver.send("imu", build.stamped(build.imu((0, 0, math.pi / 2 - 0.5)), SECOND))
        place = pymap3d.enu2geodetic(0, north + 1, 0, *ORIGIN)
        driver.send("gps/fix", build.stamped(build.fix(*place, (1, 4, 9), -2), SECOND, "antenna"))

    graph.until(lambda: driver.output and filtered, "a converted fix", lambda: send(0))
    assert position(driver.output[0]) == pytest.approx((5, 2), abs=1e-3)
    assert filtered[-1].latitude == pytest.approx(ORIGIN[0], abs=1e-8)
    graph.until(lambda: position(driver.output[-1])[0] > 6, "the next", lambda: send(10))
    assert position(driver.output[-1]) == pytest.approx((15, 2), abs=1e-3)
    assert driver.output[-1].pose.covariance[[0, 7]] == pytest.approx((4, 1), abs=1e-3)
    request = services.ToLL.Request(map_point=Point(x=5.0, y=-8.0))
    found = graph.call(services.ToLL, "toLL", request).ll_point
    assert found.longitude == pytest.approx(place_at(10, 0).longitude, abs=1e-8)


@pytest.mark.parametrize("executable", ["fusion_node", "ekf_node"])
def test_a_file_for_another_name_says_so(graph, executable):
    process = start(graph, executable, {"my_ekf": node(**WHEELS)})
    assert process.wait() == 2
    assert "has parameters for my_ekf, but this node is" in process.output
    assert "-r __node:=my_ekf" in process.output
