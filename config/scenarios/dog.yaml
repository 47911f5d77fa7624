# One state, moved by a control.
/**:
  ros__parameters:
    filter: kf
    model:
      type: matrices
      states: [x]
      controls: [vx]
      step: 1.0
      F: [1.0]
      B: [1.0]
      Q: [2.0]
    initial:
      state: {x: 0.0}
      sigma: {x: 22.36067977}  # P = 500
    sensors:
      collar:
        type: position
        message: geometry_msgs/msg/PointStamped
        sigma: 3.16227766  # R = 10
      movement:
        type: control
        message: geometry_msgs/msg/TwistStamped
