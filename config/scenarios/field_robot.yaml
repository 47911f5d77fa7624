# The sensor reads feet; the states are in metres.
/**:
  ros__parameters:
    filter: kf
    model:
      type: matrices
      states: [x, vx, "y", vy]  # a bare y is a boolean to ROS
      step: 1.0
      F: [1.0, 1.0, 0.0, 0.0,
          0.0, 1.0, 0.0, 0.0,
          0.0, 0.0, 1.0, 1.0,
          0.0, 0.0, 0.0, 1.0]
      Q: [0.1, 0.1, 0.1, 0.1]  # the diagonal
    initial:
      sigma: {x: 22.36068, vx: 22.36068, y: 22.36068, vy: 22.36068}  # P = 500
    sensors:
      tracker:
        type: position
        message: geometry_msgs/msg/PointStamped
        unit_scale: 0.3048
        sigma: 0.6815535195  # R = 5 square feet
