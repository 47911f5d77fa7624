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
        reflections: {share: 0.5, size: 40.0}
        multipath: 8.0
        calibrate: {drift_time: 30.0}
      odom:
        type: velocity
        sigma: {vx: 0.1, wz: 0.01}
        calibrate:
          scale: {vx: 0.02}
          bias: {wz: 0.003}
