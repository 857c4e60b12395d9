# The tutorial's robot: a joint that moves in continuous time, with a friction that no sensor sees.
# After 30 s the bearing wears, and within half a second friction grows by 80%.
format: 1
name: worn elbow
period: 0.02
states:
  angle: {range: [-100, 100], rate: speed, unit: rad}
  speed: {range: [-4, 4], rate: torque + friction, noise: 0.05, unit: rad/s}
inputs:
  torque: {range: [-3, 3], unit: N m, topic: joint_states, field: "effort[elbow]"}
unknowns:
  friction: {kind: static, range: [-3, 3], lipschitz: {speed: 1.5}, unit: N m}
outputs:
  encoder: {value: angle, noise: 2.0e-4, topic: joint_states, field: "position[elbow]"}
  tachometer: {value: speed, noise: 0.01, topic: joint_states, field: "velocity[elbow]"}
simulation:
  inputs:
    torque: 1.6*sin(1.1*t) + 0.5*sin(2.9*t + 1)
  unknowns:
    friction: (-0.4*tanh(1.2*speed) - 0.35*speed) * (1 + 0.8*min(1, max(0, 2*(t - 30))))
