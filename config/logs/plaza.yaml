# A mower with radio ranges to surveyed beacons, and odometry from wheels and a gyro.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: wheeled
      noise: {acceleration: 1.0, angular_acceleration: 0.15, slip: 0.03}
    sensors:
      range:
        type: range
        sigma: 0.6
        calibrate: {scale: 0.1, bias: 0.5}
      odom:
        type: velocity
        sigma: {vx: 0.05, wz: 0.004}
        # Wheels and gyro give no outliers, and each rejected one would be a lost turn.
        gate: 1.0
        calibrate:
          scale: {vx: 0.03}
          bias: {wz: 0.01}
