# A discrete Bayes filter. Every cell starts equally likely.
/**:
  ros__parameters:
    filter: histogram
    model:
      type: ring
      cells: 10
      step: 1.0
      kernel: [0.1, 0.8, 0.1]  # one short, right, one long
    sensors:
      movement:
        type: control
        message: std_msgs/msg/Float64MultiArray
      sonar:
        type: detector
        message: std_msgs/msg/Float64MultiArray
        cells: [0, 1, 8]  # the doors
        match: 0.6
        mismatch: 0.2
