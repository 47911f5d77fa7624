# Gravity is a state, which the filter finds for itself.
/**:
  ros__parameters:
    filter: kf
    model:
      type: matrices
      states: [x, vx, "y", vy, ay]  # a bare y is a boolean to ROS
      step: 0.1
      F: [1.0, 0.1, 0.0, 0.0, 0.0,
          0.0, 1.0, 0.0, 0.0, 0.0,
          0.0, 0.0, 1.0, 0.1, 0.005,
          0.0, 0.0, 0.0, 1.0, 0.1,
          0.0, 0.0, 0.0, 0.0, 1.0]
    sensors:
      camera:
        type: position
        message: geometry_msgs/msg/PointStamped
        sigma: 0.7071068  # R = 0.5
