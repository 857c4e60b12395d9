# A car's sideways speed and yaw rate at 20 m/s, from its steering angle and a gyro.
format: 1
name: bicycle
period: 0.02
states:
  vy: {range: [-5, 5], rate: -5.333*vy + (1.067 - 20)*r + 53.33*u, noise: 0.1, unit: m/s}
  r: {range: [-2, 2], rate: 0.64*vy - 6.4*r + 38.4*u, noise: 0.02, unit: rad/s}
inputs:
  u: {range: [-0.1, 0.1], unit: rad}
outputs:
  y: {value: r, noise: 0.005, unit: rad/s}
simulation:
  inputs: {u: 0.03*sign(sin(2*t)) + 0.02*sin(5*t)}
