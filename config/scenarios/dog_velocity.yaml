# No control: the velocity is a state that no sensor reads.
/**:
  ros__parameters:
    filter: kf
    model:
      type: matrices
      states: [x, vx]
      step: 1.0
      F: [1.0, 1.0,
          0.0, 1.0]
      Q: [2.0, 0.0]  # the diagonal
    sensors:
      collar:
        type: position
        message: geometry_msgs/msg/PointStamped
        sigma: 3.16227766  # R = 10
