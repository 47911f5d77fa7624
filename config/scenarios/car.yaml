# A poor position and a precise velocity.
/**:
  ros__parameters:
    filter: kf
    model:
      type: constant_velocity
      dimensions: 1
      noise: {acceleration: 0.1}
    sensors:
      position:
        type: position
        message: geometry_msgs/msg/PointStamped
        sigma: 15.0
      velocity:
        type: velocity
        message: geometry_msgs/msg/TwistStamped
        sigma: 0.01
        gate: 1.0  # a sudden reversal is real
