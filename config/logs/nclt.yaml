# A two-wheeled robot on a campus: consumer GPS with long outages, wheels, a gyro and a compass.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: wheeled
      noise: {acceleration: 0.5, angular_acceleration: 0.2, slip: 0.1}
    sensors:
      gps:
        type: gps
        sigma: 2.0
        robust: student
        # Beside a building, wrong fixes agree with each other for many seconds.
        recovery: {time: 30.0}
        calibrate: {drift: 6.0, drift_time: 50.0}
      odom:
        type: velocity
        fuse: [vx]
        sigma: 0.1
        calibrate: {scale: 0.1}
      imu:
        type: imu
        sigma: {yaw: 0.05, wz: 0.08}
        robust: student
        calibrate:
          bias: {yaw: 0.3}
          drift: {yaw: 0.15}
          drift_time: 30.0
