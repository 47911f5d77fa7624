# A g-h filter. One second stands for one day.
/**:
  ros__parameters:
    filter: gh
    gh: {g: 0.6, h: 0.666666666667}
    model:
      type: equations
      states: [weight, gain]
      derivatives: {weight: gain}
    initial:
      state: {weight: 160.0, gain: 1.0}
      sigma: {weight: 2.0, gain: 1.0}
    sensors:
      scale:
        type: state
        message: std_msgs/msg/Float64MultiArray
        fuse: [weight]
        gate: 1.0
