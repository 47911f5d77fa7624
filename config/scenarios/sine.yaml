# A constant model on a signal that is not constant: it lags.
/**:
  ros__parameters:
    filter: kf
    model:
      type: constant
      dimensions: 1
      noise: {walk: 0.5}
    sensors:
      probe:
        type: position
        message: geometry_msgs/msg/PointStamped
        sigma: 1.2
