# A robot that knows only its commanded velocity, and sees landmarks with a camera.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: wheeled
      noise: {acceleration: 0.1, angular_acceleration: 0.5, slip: 0.05}
    sensors:
      range_bearing:
        type: range_bearing
        sigma: {range: 0.5, bearing: 0.02}
        robust: huber
        calibrate:
          scale: {range: 0.05}
      odom:
        type: velocity
        sigma: {vx: 0.05, wz: 0.2}
        calibrate: {scale: 0.1}
