# Wheels, a gyro and GPS, for Nav2 with no map. It goes with nav2.yaml.
/**:
  ros__parameters:
    model:
      type: wheeled
    # Send map to odom before the first fix too: a costmap gives up after 60 s without it.
    initial: {wait: false}
    publish_local: true
    sensors:
      wheels:
        type: velocity
        topic: odom
        fuse: [vx]
        sigma: 0.05
        calibrate: {scale: {vx: 0.05}}
      imu:
        type: imu
        topic: imu/data
        fuse: [wz]
        sigma: 0.01
        calibrate: {bias: 0.02, bias_walk: 0.0001}
      gps:
        type: gps
        topic: gps/fix
        calibrate: {drift: 2.0, drift_time: 60.0}
