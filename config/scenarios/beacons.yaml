# Two ranges also fit a mirror image, so the start says which side it is.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: constant_velocity
      dimensions: 2
      noise: {acceleration: 0.01}
    initial:
      state: {x: 0.0, y: 0.0, vx: 1.0, vy: 1.0}
      sigma: {x: 3.0, y: 3.0, vx: 0.3, vy: 0.3}
    anchors:
      east: [100.0, -20.0]
      west: [-100.0, -20.0]
    sensors:
      beacons:
        type: range  # each message's frame_id names its beacon
        message: sensor_msgs/msg/Range
        sigma: 3.0
