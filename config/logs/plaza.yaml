# A mower with radio ranges to surveyed beacons, and odometry from wheels and a gyro.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: wheeled
      noise: {acceleration: 0.5, angular_acceleration: 0.5, slip: 0.02}
    sensors:
      range:
        type: range
        sigma: 0.6
        calibrate: {scale: 0.1, bias: 0.5}
      odom:
        type: velocity
        sigma: {vx: 0.05, wz: 0.01}
        # A row is the mean over the tenth of a second before its stamp.
        time_offset: -0.05
        calibrate:
          scale: {vx: 0.03}
          bias: {wz: 0.01}
