# A small robot indoors, with UWB ranges to four anchors and wheel odometry.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: wheeled
      noise: {acceleration: 0.3, angular_acceleration: 6.0, slip: 0.03}
    sensors:
      range:
        type: range
        sigma: 0.08
        # Walls lengthen some ranges, and the same ones for a moment.
        reflections: {share: 0.3, size: 0.15}
        repeats: 1.5
        calibrate: {scale: 0.05, bias: 0.2}
      odom:
        type: velocity
        sigma: {vx: 0.03, wz: 0.1}
        calibrate: {scale: 0.1}
