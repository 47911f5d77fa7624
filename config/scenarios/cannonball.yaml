# Gravity is the control. The noise settings are the textbook's, and overconfident.
/**:
  ros__parameters:
    filter: kf
    model:
      type: matrices
      states: [x, vx, "y", vy]  # a bare y is a boolean to ROS
      controls: [ay]
      step: 1.0
      F: [1.0, 1.0, 0.0, 0.0,
          0.0, 1.0, 0.0, 0.0,
          0.0, 0.0, 1.0, 1.0,
          0.0, 0.0, 0.0, 1.0]
      B: [0.0, 0.0, 0.5, 1.0]
    initial:
      state: {x: 0.0, vx: 70.71, y: 500.0, vy: 70.71}
      sigma: {x: 1.0, vx: 1.0, y: 1.0, vy: 1.0}
    sensors:
      camera:
        type: position
        message: geometry_msgs/msg/PointStamped
        sigma: 0.4472136  # R = 0.2
        gate: 1.0  # it would reject every frame
      speedometer:
        type: velocity
        message: geometry_msgs/msg/TwistStamped
        sigma: 0.4472136
        gate: 1.0
      gravity:
        type: control
        message: geometry_msgs/msg/AccelStamped
