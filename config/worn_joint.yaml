# The demo: a driven joint whose friction is an unknown function of its speed. No sensor sees the
# friction. After 30 s the bearing wears, and within half a second friction grows by 80%.
format: 1
name: worn joint
period: 0.02
states:
  angle: {range: [-100, 100], initial: [-1, 1], next: angle + dt*speed, noise: 2.0e-5, unit: rad}
  speed:
    range: [-4, 4]
    initial: [-1, 1]
    next: speed + dt*(torque + friction)
    noise: 1.0e-3
    unit: rad/s
inputs:
  torque: {range: [-3, 3], unit: N m, topic: joint_states, field: "effort[elbow]"}
unknowns:
  friction: {range: [-3, 3], lipschitz: {speed: 1.5}, noise: 0.002, unit: N m}
outputs:
  encoder: {value: angle, noise: 2.0e-4, topic: joint_states, field: "position[elbow]"}
  tachometer: {value: speed, noise: 0.01, topic: joint_states, field: "velocity[elbow]"}
simulation:
  initial: {angle: 0, speed: 0, friction: 0}
  inputs:
    torque: 1.6*sin(1.1*t) + 0.5*sin(2.9*t + 1)
  unknowns:
    friction: (-0.4*tanh(1.2*speed) - 0.35*speed) * (1 + 0.8*min(1, max(0, 2*(t - 30))))
