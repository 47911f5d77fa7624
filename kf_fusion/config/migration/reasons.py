"""Why robot_localization's other keys have no counterpart."""

import re

_ALWAYS = "kf_fusion always does this"
#: The first pattern that matches the whole key gives the reason.
REASONS = {
    r".*_queue_size": "every topic has a deep queue, so that no message is lost",
    r"(odom|pose|twist|imu)\d+_config": "its input names no topic",
    r".*_nodelay": "it is a ROS 1 socket option",
    r"odom\d+_pose_use_child_frame": "a pose always describes its child_frame_id",
    r"imu\d+_remove_gravitational_acceleration": "no acceleration is fused",
    r"imu\d+_angular_velocity_rejection_threshold": "robot_localization ignores it too",
    r".*_rejection_threshold": "nothing that it would gate is fused",
    r".*_(differential|relative)": "no pose or orientation is fused from this input",
    r"sensor_timeout|predict_to_current_time": "the output is always predicted to the present",
    r"permit_corrected_publication": "the output's stamps never go back",
    r"transform_timeout": "mounts are cached, and the node never waits for TF",
    r"smooth_lagged_data|reset_on_time_jump|print_diagnostics|publish_filtered_gps": _ALWAYS,
    r"history_length": "smooth_lagged_data is off, so the default `history` is used",
    r"debug|debug_out_file": "record a bag, and `kf-fusion replay` shows every step",
    r"tf_prefix": "robot_localization ignores it too",
    r"gravitational_acceleration": "gravity is always 9.80665",
    r"(stamped_control|control_\w+|(ac|de)celeration_\w+)": "no command is used",
    r"delay": "the heading is estimated all along, so there is nothing to wait for",
    r"use_odometry_yaw": "the heading comes from a fused yaw and from the motion between fixes",
    r"zero_altitude": "a planar model has no height",
    r"magnetic_declination_radians|yaw_offset": "no absolute yaw is fused, so motion gives it",
    r"use_local_cartesian": "the map is always a tangent plane, never UTM",
    r"broadcast_(utm|cartesian)_transform\w*|cartesian_frame_id": "there is no utm frame",
    r"datum": "wait_for_datum is off, so the first fix is the origin",
    r"frequency": "each fix is fused as it comes",
    r"alpha|beta|kappa": "only the UKF uses it",
}
UNKNOWN = "robot_localization does not read it either; check its spelling"


def reason_for(key: str) -> str:
    """Why a key that the conversion did not read is left out."""
    return next((why for pattern, why in REASONS.items() if re.fullmatch(pattern, key)), UNKNOWN)
