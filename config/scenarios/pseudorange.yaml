# Raw GNSS. The sensor adds the receiver's clock, and starts by least squares.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: constant_velocity
      dimensions: 3
      noise: {acceleration: 0.3}
    datum: {latitude: 47.0, longitude: 8.0, altitude: 500.0}
    sensors:
      receiver:
        type: pseudorange
        message: std_msgs/msg/Float64MultiArray
        clock_noise: 0.3
        clock_drift_noise: 0.1
