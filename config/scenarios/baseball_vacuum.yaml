# The same ball, tracked as if there were no air.
/**:
  ros__parameters:
    filter: kf
    model:
      type: equations
      states: [x, "y", vx, vy]  # a bare y is a boolean to ROS
      derivatives: {x: vx, y: vy, vy: "-9.8"}
    initial:
      sigma: {vx: 30.0, vy: 30.0}  # the launch is unknown, but it is a baseball
    sensors:
      camera:
        type: position
        message: geometry_msgs/msg/PoseArray
        candidates: true
        sigma: 3.0
