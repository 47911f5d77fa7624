# A ball with air drag, among false blobs. The track starts from the detections alone.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: equations
      states: [x, "y", vx, vy]  # a bare y is a boolean to ROS
      parameters: {g: 9.8, wind: 0.0}
      definitions:
        airspeed: hypot(vx - wind, vy)
        drag: (0.0039 + 0.0058 / (1 + exp((airspeed - 35) / 5))) * airspeed
      derivatives:
        x: vx
        y: vy
        vx: -drag * (vx - wind)
        vy: -drag * vy - g
    initial:
      sigma: {vx: 30.0, vy: 30.0}  # the launch is unknown, but it is a baseball
    sensors:
      camera:
        type: position
        message: geometry_msgs/msg/PoseArray
        candidates: true
        sigma: 0.3
