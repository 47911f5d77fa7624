# Distance, speed and altitude from the slant range alone.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: equations
      states: [x, vx, z]
      derivatives: {x: vx}
      noise: {x: 1.58}  # the speed jitters by 5 m/s every 0.1 s
    initial:
      state: {x: 0.0, vx: 90.0, z: 1100.0}
      sigma: {x: 50.0, vx: 20.0, z: 100.0}
    sensors:
      radar:
        type: radar  # its variance grows with distance, and comes with each message
        message: sensor_msgs/msg/Range
        fuse: [range]
