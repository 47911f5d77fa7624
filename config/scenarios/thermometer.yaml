# A constant temperature, from a first guess that is 9 degrees off and knows it may be.
/**:
  ros__parameters:
    filter: kf
    model:
      type: matrices
      states: [temperature]
      step: 1.0
      F: [1.0]
      Q: [0.2]
    initial:
      state: {temperature: 25.0}
      sigma: {temperature: 31.6227766}  # P = 1000
    sensors:
      probe:
        type: state  # its variance comes with each message
        message: sensor_msgs/msg/Temperature
