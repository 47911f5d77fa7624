/**:
  ros__parameters:
    filter: ekf
    model:
      type: wheeled
    sensors:
      gps:
        type: gps
        sigma: 0.5
      wheels:
        type: velocity
        sigma: 0.02
        calibrate:
          scale: {vx: 0.05}
