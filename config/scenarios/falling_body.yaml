# In feet. Add "estimate: {beta: 150.0}" to the model to make beta a state.
/**:
  ros__parameters:
    filter: ekf
    model:
      type: equations
      states: [altitude, velocity]
      parameters: {g: 32.2, beta: 500.0}
      derivatives:
        altitude: velocity
        velocity: 0.0034 * g * exp(-altitude / 20000) * velocity**2 / (2 * beta) - g
    initial:
      state: {altitude: 200025.0, velocity: -6150.0}
      sigma: {altitude: 100.0, velocity: 150.0}
    sensors:
      radar:
        type: equations
        message: sensor_msgs/msg/Range
        equations: {range: altitude}
        sigma: 25.0
