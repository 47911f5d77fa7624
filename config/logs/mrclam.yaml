# A robot that knows only its commanded velocity, and sees landmarks with a camera.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: wheeled
      noise: {acceleration: 0.05, angular_acceleration: 0.4, slip: 0.05}
    sensors:
      range_bearing:
        type: range_bearing
        # A range from apparent size is a depth, and is wrong in the same way for many frames.
        depth: true
        sigma: {range: 0.5, bearing: 0.01}
        robust: huber
        calibrate:
          scale: {range: 0.05}
      odom:
        type: control
        fuse: [vx, wz]
        response_time: 0.4
        timeout: 10.0
        calibrate: {scale: 0.1}
