# GPS and a raw IMU alone, with no starting pose.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: inertial
      noise: {jerk: 1.0, angular_acceleration: 0.05}
    datum: {latitude: 47.0, longitude: 8.0, altitude: 500.0}
    sensors:
      gps:
        type: gps
        message: sensor_msgs/msg/NavSatFix
        mount: [-0.1, 0.0, 0.2]
      imu:
        type: imu
        message: sensor_msgs/msg/Imu
        fuse: [wx, wy, wz, ax, ay, az]
        calibrate:
          bias: {wx: 0.005, wy: 0.005, wz: 0.005, ax: 0.1, ay: 0.1, az: 0.1}
