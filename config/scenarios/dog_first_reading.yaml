# With no initial section, the first reading gives the start.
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
    sensors:
      collar:
        type: position
        message: geometry_msgs/msg/PointStamped
        sigma: 3.16227766  # R = 10
      movement:
        type: control
        message: geometry_msgs/msg/TwistStamped
