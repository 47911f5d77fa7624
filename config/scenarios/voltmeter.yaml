# The smallest Kalman filter: one state, one sensor.
/**:
  ros__parameters:
    filter: kf
    model:
      type: matrices
      states: [voltage]
      step: 1.0
      F: [1.0]
      Q: [1.0e-5]
    initial:
      state: {voltage: 3.0}
      sigma: {voltage: 1.0}
    sensors:
      meter:
        type: matrices
        message: std_msgs/msg/Float64
        components: [voltage]
        H: [1.0]
        R: [0.1]
