# A turning target, seen by a lidar and a radar that both stand at the origin.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: constant_turn
      noise: {acceleration: 0.3, angular_acceleration: 0.2}
    initial:
      # Road speeds, and no guess at the direction.
      sigma: {vx: 5.0, vy: 5.0, yaw_rate: 0.3}
    sensors:
      position:
        type: position
        sigma: 0.15
      radar:
        type: radar
        sigma: {range: 0.3, bearing: 0.03, range_rate: 0.3}
