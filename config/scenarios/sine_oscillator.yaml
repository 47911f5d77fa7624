# A continuous model, x'' = -x / 9, which Van Loan's method makes discrete.
/**:
  ros__parameters:
    filter: kf
    model:
      type: matrices
      states: [x, vx]
      A: [0.0, 1.0,
          -0.111111111111, 0.0]
      G: [0.0, 0.001]
    sensors:
      probe:
        type: position
        message: geometry_msgs/msg/PointStamped
        sigma: 1.2
