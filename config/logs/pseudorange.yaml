# A car in a street canyon, with raw GPS and GLONASS pseudoranges and its own speed and yaw rate.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: wheeled
      noise: {acceleration: 1.0, angular_acceleration: 0.2, slip: 0.05}
    sensors:
      pseudorange:
        type: pseudorange
        fuse: [range]
        systems: [1, 4]
        height_sigma: 10.0
        clock_drift_noise: 0.1
        # Over half of the signals are reflected, and a satellite's multipath lasts some 8 s.
        reflections: {share: 0.6, size: 50.0}
        repeats: 40.0
        multipath_sigma: 8.0
        calibrate: {drift_time: 60.0}
      odom:
        type: velocity
        sigma: {vx: 0.1, wz: 0.01}
        calibrate:
          scale: {vx: 0.02}
          bias: {wz: 0.003}
