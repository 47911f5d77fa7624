# The position alone. Process noise is a density, so any interval will do.
/**:
  ros__parameters:
    filter: kf
    model:
      type: constant_velocity
      dimensions: 1
      noise: {acceleration: 0.05}
    sensors:
      position:
        type: position
        message: geometry_msgs/msg/PointStamped
        sigma: 15.0
