# Poor GPS, a velocity sensor, and the commanded acceleration as the control.
/**:
  ros__parameters:
    filter: kf
    model:
      type: constant_velocity
      dimensions: 2
      noise: {acceleration: 0.2}  # gusts and slip
    datum: {latitude: 47.0, longitude: 8.0, altitude: 500.0}
    sensors:
      gps:
        type: gps
        message: sensor_msgs/msg/NavSatFix
      velocity:
        type: velocity
        message: geometry_msgs/msg/TwistWithCovarianceStamped
        frame: world
      command:
        type: control
        message: geometry_msgs/msg/AccelStamped
