# A car with a stand-alone GPS receiver, wheel speed and a gyro.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: wheeled
      noise: {acceleration: 1.0, angular_acceleration: 0.2, slip: 0.15}
    sensors:
      gps:
        type: gps
        sigma: 1.0
        robust: huber
        recovery: {time: 15.0}
        # Most of a stand-alone receiver's error changes over minutes, and does not average out.
        calibrate: {drift: 4.5, drift_time: 240.0}
      odom:
        type: velocity
        # The yaw rate from two wheel speeds is coarse; it only tells when the car stands still.
        fuse: [vx]
        sigma: 0.3
        calibrate: {scale: 0.05}
      imu:
        type: imu
        fuse: [wz]
        sigma: 0.02
        calibrate: {bias: 0.01, bias_walk: 0.0001, scale: 0.03}
